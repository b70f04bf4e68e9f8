//! A graph's models, as the stages find them.
//!
//! This crate knows no learner. A model is whatever its kind prepares, and the stage that uses it
//! asks for that type.

use std::any::Any;
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};
use seine_engine::{Graph, Order, Orderer};

use crate::protocol::{ErrorCode, QueryError, Stats, UsedModel};

type Prepared = Arc<dyn Any + Send + Sync>;
type Prepare = Box<dyn Fn(&Arc<Graph>) -> Option<Prepared> + Send + Sync>;

/// One generation of a model, which can be readied for any version of its graph.
pub struct Model {
    kind: &'static str,
    generation: u64,
    prepare: Prepare,
    /// With the base that it was prepared for.
    last_prepared: Mutex<Option<(u64, Prepared)>>,
    /// The lossy plans that fell short of their target.
    stopped: RwLock<Vec<String>>,
}

impl Model {
    /// The name that the audit gives to the lossy plan that `auto` chose.
    pub const AUTO: &str = "auto";

    /// `prepare` is called once for each base of the graph, and never by a query.
    pub fn new(
        kind: &'static str,
        generation: u64,
        prepare: impl Fn(&Arc<Graph>) -> Option<Prepared> + Send + Sync + 'static,
    ) -> Arc<Self> {
        Arc::new(Self {
            kind,
            generation,
            prepare: Box::new(prepare),
            last_prepared: Mutex::default(),
            stopped: RwLock::default(),
        })
    }

    /// Its number in the store.
    pub fn generation(&self) -> u64 {
        self.generation
    }

    /// Has requests for this lossy plan answered exactly from now on.
    pub fn stop(&self, plan: &str) {
        if !self.is_stopped(plan) {
            self.stopped.write().push(plan.to_owned());
        }
    }

    /// Whether [`Self::stop`] was called for the plan.
    pub fn is_stopped(&self, plan: &str) -> bool {
        self.stopped.read().iter().any(|stopped| stopped == plan)
    }

    fn prepared_for(&self, graph: &Arc<Graph>) -> Option<Prepared> {
        let mut last = self.last_prepared.lock();
        if !matches!(*last, Some((base, _)) if base == graph.base_id()) {
            *last = Some((graph.base_id(), (self.prepare)(graph)?));
        }
        last.as_ref().map(|(_, prepared)| Arc::clone(prepared))
    }
}

/// The requests that get a model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Those that name a learned plan.
    Named,
    /// Those under `auto`.
    Adopted,
    /// Those under `auto` with `approximate: true`.
    Approximate,
}

/// A model in a role.
#[derive(Clone)]
pub struct Assignment {
    /// The model.
    pub model: Arc<Model>,
    /// Its role.
    pub role: Role,
    /// What it gained over no model in that role when it was judged.
    pub speedup: f64,
}

/// The models of one snapshot, each ready for its graph.
#[derive(Clone, Default)]
pub struct Models(Arc<[(Assignment, Option<Prepared>)]>);

/// A model that a query may use.
#[derive(Clone)]
pub struct Chosen<T> {
    /// What its kind prepares.
    pub model: T,
    /// How many times faster than no model it was when it was judged.
    pub speedup: f64,
    source: Arc<Model>,
}

impl<T> Chosen<T> {
    pub(crate) fn map<U>(self, convert: impl FnOnce(T) -> U) -> Chosen<U> {
        Chosen {
            model: convert(self.model),
            speedup: self.speedup,
            source: self.source,
        }
    }

    /// Whether the audit has stopped this lossy plan. The query is then to be answered exactly.
    pub fn is_stopped(&self, plan: &str) -> bool {
        self.source.is_stopped(plan)
    }

    /// What to tell the sender of such a query.
    pub(crate) fn stopped_warning(&self, plan: &str) -> String {
        format!("the plan {plan:?} fell short of its target in the audit, so this answer is exact")
    }
}

impl Stats {
    /// Names a model that cannot change the answer.
    pub(crate) fn used<T>(&mut self, chosen: &Chosen<T>) {
        self.name_model(&chosen.source, None);
    }

    /// Names a model that may lose matches under `plan`, which opens the answer to the audit.
    pub fn used_lossy<T>(&mut self, chosen: &Chosen<T>, plan: &'static str) {
        self.name_model(&chosen.source, Some(plan));
    }

    fn name_model(&mut self, model: &Model, lossy_plan: Option<&'static str>) {
        self.models.retain(|used| used.kind != model.kind);
        self.models.push(UsedModel {
            kind: model.kind,
            generation: model.generation,
            lossy_plan,
        });
    }
}

impl Models {
    /// Prepares each model for `graph`, which may take a while.
    pub fn new(assignments: impl IntoIterator<Item = Assignment>, graph: &Arc<Graph>) -> Self {
        let ready = |assignment: Assignment| {
            let prepared = assignment.model.prepared_for(graph);
            (assignment, prepared)
        };
        Self(assignments.into_iter().map(ready).collect())
    }

    /// The same models, for another base.
    pub(crate) fn prepared_for(&self, graph: &Arc<Graph>) -> Self {
        Self::new(self.0.iter().map(|(one, _)| one.clone()), graph)
    }

    /// These, with `new` in place of the models of one kind.
    pub(crate) fn replacing(&self, kind: &str, new: &Self) -> Self {
        let kept = self.0.iter().filter(|(one, _)| one.model.kind != kind);
        Self(kept.chain(&*new.0).cloned().collect())
    }

    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// The models of one kind.
    pub fn of_kind<'a>(&'a self, kind: &'a str) -> impl Iterator<Item = &'a Assignment> {
        let assignments = self.0.iter().map(|(one, _)| one);
        assignments.filter(move |one| one.model.kind == kind)
    }

    /// The model for a request whose `field` names the learned `plan`.
    pub(crate) fn named<T: Clone + 'static>(
        &self,
        kind: &str,
        field: &str,
        plan: &str,
    ) -> Result<Chosen<T>, QueryError> {
        self.find(kind, Role::Named).ok_or_else(|| {
            let message = format!(
                "{field}: {plan:?} needs a trained model, and the graph has none; \
                 `seine train {kind}` makes one for a stored graph"
            );
            QueryError::new(ErrorCode::NoModel, message)
        })
    }

    /// The model that has proved to make exact answers faster.
    pub fn adopted<T: Clone + 'static>(&self, kind: &str) -> Option<Chosen<T>> {
        self.find(kind, Role::Adopted)
    }

    /// The model whose lossy plan has proved faster, unless the audit has stopped it. Only for a
    /// request with `approximate: true`.
    pub fn approximate<T: Clone + 'static>(&self, kind: &str) -> Option<Chosen<T>> {
        (self.find(kind, Role::Approximate)).filter(|chosen| !chosen.is_stopped(Model::AUTO))
    }

    /// The order model, if any, for a query that asks for this order.
    pub fn orderer(&self, order: Order) -> Result<Option<Chosen<Arc<dyn Orderer>>>, QueryError> {
        match order {
            Order::Learned => self.named("order", "plan.order", order.name()).map(Some),
            Order::Auto => Ok(self.adopted("order")),
            _ => Ok(None),
        }
    }

    fn find<T: Clone + 'static>(&self, kind: &str, role: Role) -> Option<Chosen<T>> {
        let is_wanted = |one: &Assignment| one.role == role && one.model.kind == kind;
        let (assignment, prepared) = self.0.iter().find(|(one, _)| is_wanted(one))?;
        Some(Chosen {
            model: prepared.as_ref()?.downcast_ref::<T>()?.clone(),
            speedup: assignment.speedup,
            source: Arc::clone(&assignment.model),
        })
    }
}
