//! [`ModelKind`]: a [`Learner`] with its type erased, so that one list can hold every learned
//! method.

use std::any::Any;
use std::sync::Arc;

use seine_engine::{Graph, Plan};

use super::{Checkpoint, Learner, ModelUse, SavedModel, TrainingContext, TrialWithAnswer};
use crate::workload::{LearningCurve, QueryCase};
use crate::{ComputeDevice, ModelError};

/// Any learner's [`Learner::Prepared`], to be downcast by the code that knows its kind.
pub type PreparedModel = dyn Any + Send + Sync;

/// Keeps the signatures of the function pointers short.
type ModelResult<T> = Result<T, ModelError>;
/// Loads a model, trains it, and saves it again.
type FitFn = fn(
    &TrainingContext<'_>,
    &SavedModel,
    &[QueryCase],
) -> ModelResult<(SavedModel, Vec<LearningCurve>)>;
/// [`Learner::run`], for a model whose type is erased.
type RunFn =
    fn(ModelUse<'_, PreparedModel>, &Arc<Graph>, &QueryCase) -> ModelResult<TrialWithAnswer>;
/// Loads a model, and calls [`Learner::prepare`].
type PrepareFn = fn(&SavedModel, &ComputeDevice, &Arc<Graph>) -> ModelResult<Arc<PreparedModel>>;

/// One learned method, as a table of its [`Learner`]'s constants and functions.
#[derive(Debug)]
pub struct ModelKind {
    /// [`Learner::KIND`].
    pub name: &'static str,
    /// [`Learner::DESCRIPTION`].
    pub description: &'static str,
    /// [`Learner::EPOCHS`].
    pub epochs: usize,
    /// [`Learner::METHODS`].
    pub methods: &'static [(&'static str, &'static str)],
    /// [`Learner::HAS_EXACT_USE`].
    pub has_exact_use: bool,
    /// [`Learner::QUALITY_TARGET`].
    pub quality_target: Option<f64>,
    /// [`Learner::applies_to`].
    pub applies_to: fn(&QueryCase) -> bool,
    /// [`Learner::is_named_by`].
    pub is_named_by: fn(&Plan) -> bool,
    /// [`Learner::untrained`].
    pub untrained: fn(Option<&str>, u64) -> ModelResult<SavedModel>,
    /// [`Learner::run`].
    pub run: RunFn,
    pub(super) feature_version: u32,
    pub(super) fit: FitFn,
    pub(super) prepare: PrepareFn,
    pub(super) paper_plans: fn() -> Vec<(String, Plan)>,
    check: fn(&SavedModel) -> ModelResult<()>,
}

impl ModelKind {
    /// The kind of one learner.
    pub const fn of<L: Learner>() -> Self {
        Self {
            name: L::KIND,
            description: L::DESCRIPTION,
            epochs: L::EPOCHS,
            methods: L::METHODS,
            has_exact_use: L::HAS_EXACT_USE,
            quality_target: L::QUALITY_TARGET,
            applies_to: L::applies_to,
            is_named_by: L::is_named_by,
            untrained: |method, seed| L::untrained(method, seed).save(),
            run: run::<L>,
            feature_version: L::FEATURE_VERSION,
            fit: |training, start, cases| {
                let mut model = L::load(start, &ComputeDevice::cpu())?;
                let curves = model.train(training, cases)?;
                Ok((model.save()?, curves))
            },
            prepare: |saved, device, graph| Ok(Arc::new(L::load(saved, device)?.prepare(graph)?)),
            paper_plans: L::paper_plans,
            check: |saved| L::load(saved, &ComputeDevice::cpu()).map(drop),
        }
    }

    /// The passes that `seine train --resume` makes by default.
    pub fn resume_epochs(&self) -> usize {
        self.epochs.div_ceil(5)
    }

    /// A checkpoint's model, ready for `graph`, and inferring on `device`.
    pub fn prepare(
        &self,
        checkpoint: &Checkpoint,
        device: &ComputeDevice,
        graph: &Arc<Graph>,
    ) -> ModelResult<Arc<PreparedModel>> {
        let saved = self.saved_model(checkpoint)?;
        device.catch_loss(|| (self.prepare)(&saved, device, graph))
    }

    /// Fails unless this release can load the checkpoint as a model of this kind.
    pub(super) fn check(&self, checkpoint: &Checkpoint) -> ModelResult<()> {
        (self.check)(&self.saved_model(checkpoint)?)
    }

    /// The checkpoint's model, if it is of this kind and version.
    pub fn saved_model(&self, checkpoint: &Checkpoint) -> ModelResult<SavedModel> {
        let metadata = &checkpoint.metadata;
        if metadata.kind != self.name {
            let cause = format!("it is of the kind {:?}, not {:?}", metadata.kind, self.name);
            return Err(ModelError::Incompatible(cause));
        }
        if metadata.feature_version != self.feature_version {
            return Err(ModelError::Incompatible(format!(
                "its features are version {}, and this release's are {}; train again",
                metadata.feature_version, self.feature_version
            )));
        }
        Ok(SavedModel {
            settings: metadata.settings.clone(),
            networks: checkpoint.networks.clone(),
            extras: checkpoint.extras.clone(),
        })
    }
}

/// Downcasts the model to `L`'s own type, and calls [`Learner::run`].
fn run<L: Learner>(
    model_use: ModelUse<'_, PreparedModel>,
    graph: &Arc<Graph>,
    case: &QueryCase,
) -> ModelResult<TrialWithAnswer> {
    fn typed<L: Learner>(model: &PreparedModel) -> ModelResult<&L::Prepared> {
        let foreign = || ModelError::Incompatible(format!("it is not of the kind {:?}", L::KIND));
        model.downcast_ref().ok_or_else(foreign)
    }
    let model_use = match model_use {
        ModelUse::None => ModelUse::None,
        ModelUse::Exact(model) => ModelUse::Exact(typed::<L>(model)?),
        ModelUse::Lossy(model) => ModelUse::Lossy(typed::<L>(model)?),
    };
    L::run(model_use, graph, case)
}

impl Checkpoint {
    /// Restores the model as an `L` that infers on `device`, whichever device trained it.
    pub fn load<L: Learner>(&self, device: &ComputeDevice) -> ModelResult<L> {
        L::load(&ModelKind::of::<L>().saved_model(self)?, device)
    }
}
