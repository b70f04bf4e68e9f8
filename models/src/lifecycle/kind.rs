//! A [`Learner`] without its type, for code that serves them all.

use std::any::Any;
use std::sync::Arc;

use crate::workload::{Case, Curve};
use seine_engine::{Graph, Plan};

use super::{Checkpoint, Help, Learner, Outcome, Saved, Training};
use crate::{Device, ModelError};

/// A learner's [`Learner::Served`].
pub type Prepared = dyn Any + Send + Sync;

type Fallible<T> = Result<T, ModelError>;
type Fit = fn(&Training<'_>, &Saved, &[Case]) -> Fallible<(Saved, Vec<Curve>)>;
type Run = fn(Help<'_, Prepared>, &Arc<Graph>, &Case) -> Fallible<Outcome>;
type Prepare = fn(&Saved, &Device, &Arc<Graph>) -> Fallible<Arc<Prepared>>;

/// A kind of model. Its fields are those of its [`Learner`].
#[derive(Debug)]
pub struct Kind {
    /// [`Learner::KIND`].
    pub name: &'static str,
    /// [`Learner::ABOUT`].
    pub about: &'static str,
    /// [`Learner::EPOCHS`].
    pub epochs: usize,
    /// [`Learner::METHODS`].
    pub methods: &'static [(&'static str, &'static str)],
    /// [`Learner::HAS_EXACT_USE`].
    pub has_exact_use: bool,
    /// [`Learner::TARGET`].
    pub target: Option<f64>,
    /// [`Learner::takes`].
    pub takes: fn(&Case) -> bool,
    /// [`Learner::is_named_by`].
    pub is_named_by: fn(&Plan) -> bool,
    /// [`Learner::fresh`].
    pub fresh: fn(Option<&str>, u64) -> Fallible<Saved>,
    /// [`Learner::run`].
    pub run: Run,
    pub(super) feature_version: u32,
    pub(super) fit: Fit,
    pub(super) prepare: Prepare,
    pub(super) paper_plans: fn() -> Vec<(String, Plan)>,
    check: fn(&Saved) -> Fallible<()>,
}

impl Kind {
    /// The kind of one learner.
    pub const fn of<L: Learner>() -> Self {
        Self {
            name: L::KIND,
            about: L::ABOUT,
            epochs: L::EPOCHS,
            methods: L::METHODS,
            has_exact_use: L::HAS_EXACT_USE,
            target: L::TARGET,
            takes: L::takes,
            is_named_by: L::is_named_by,
            fresh: |method, seed| L::fresh(method, seed).save(),
            run: run::<L>,
            feature_version: L::FEATURE_VERSION,
            fit: |training, start, cases| {
                let mut model = L::load(start, &Device::cpu())?;
                let curves = model.train(training, cases)?;
                Ok((model.save()?, curves))
            },
            prepare: |saved, device, graph| Ok(Arc::new(L::load(saved, device)?.prepare(graph)?)),
            paper_plans: L::paper_plans,
            check: |saved| L::load(saved, &Device::cpu()).map(drop),
        }
    }

    /// The passes that `seine train` makes when it goes on from a checkpoint.
    pub fn further_epochs(&self) -> usize {
        self.epochs.div_ceil(5)
    }

    /// A checkpoint's model, ready for `graph`, and inferring on `device`.
    pub fn prepare(
        &self,
        checkpoint: &Checkpoint,
        device: &Device,
        graph: &Arc<Graph>,
    ) -> Fallible<Arc<Prepared>> {
        (self.prepare)(&self.open(checkpoint)?, device, graph)
    }

    /// Fails unless this release can load the checkpoint as a model of this kind.
    pub(super) fn check(&self, checkpoint: &Checkpoint) -> Fallible<()> {
        (self.check)(&self.open(checkpoint)?)
    }

    /// The checkpoint's model, if it is of this kind and version.
    pub fn open(&self, checkpoint: &Checkpoint) -> Fallible<Saved> {
        let about = &checkpoint.about;
        if about.kind != self.name {
            let cause = format!("it is of the kind {:?}, not {:?}", about.kind, self.name);
            return Err(ModelError::Incompatible(cause));
        }
        if about.feature_version != self.feature_version {
            return Err(ModelError::Incompatible(format!(
                "its features are version {}, and this release's are {}; train again",
                about.feature_version, self.feature_version
            )));
        }
        Ok(Saved {
            settings: about.settings.clone(),
            networks: checkpoint.networks.clone(),
            extras: checkpoint.extras.clone(),
        })
    }
}

fn run<L: Learner>(help: Help<'_, Prepared>, graph: &Arc<Graph>, case: &Case) -> Fallible<Outcome> {
    fn typed<L: Learner>(model: &Prepared) -> Fallible<&L::Served> {
        let foreign = || ModelError::Incompatible(format!("it is not of the kind {:?}", L::KIND));
        model.downcast_ref().ok_or_else(foreign)
    }
    let help = match help {
        Help::None => Help::None,
        Help::Exact(model) => Help::Exact(typed::<L>(model)?),
        Help::Lossy(model) => Help::Lossy(typed::<L>(model)?),
    };
    L::run(help, graph, case)
}

impl Checkpoint {
    /// The model, inferring on `device`, whichever device trained it.
    pub fn load<L: Learner>(&self, device: &Device) -> Fallible<L> {
        L::load(&Kind::of::<L>().open(self)?, device)
    }
}
