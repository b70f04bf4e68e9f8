//! A graph's models, as the stages find them.
//!
//! This crate knows no learner. A model is whatever its kind prepares, and the stage that uses it
//! asks for that type.

use std::any::Any;
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};
use seine_engine::{Graph, Order, OrderPredictor};

use crate::protocol::{ErrorCode, QueryError, QueryStats, UsedModel};

type ErasedModel = Arc<dyn Any + Send + Sync>;
type ErasedPrepareFn = Box<dyn Fn(&Arc<Graph>) -> Option<ErasedModel> + Send + Sync>;

/// One generation of a model, which can be readied for any version of its graph.
pub struct ServedModel {
    kind: &'static str,
    generation: u64,
    prepare: ErasedPrepareFn,
    /// With the base that it was prepared for.
    last_prepared: Mutex<Option<(u64, ErasedModel)>>,
    /// The lossy plans that fell short of their target.
    stopped_plans: RwLock<Vec<String>>,
}

impl ServedModel {
    /// The name that the audit gives to the lossy plan that `auto` chose.
    pub const AUTO: &str = "auto";

    /// `prepare` is called once for each base of the graph, and never by a query.
    pub fn new(
        kind: &'static str,
        generation: u64,
        prepare: impl Fn(&Arc<Graph>) -> Option<ErasedModel> + Send + Sync + 'static,
    ) -> Arc<Self> {
        Arc::new(Self {
            kind,
            generation,
            prepare: Box::new(prepare),
            last_prepared: Mutex::default(),
            stopped_plans: RwLock::default(),
        })
    }

    /// Its number in the store.
    pub fn generation(&self) -> u64 {
        self.generation
    }

    /// Has requests for this lossy plan answered exactly from now on.
    pub fn stop_plan(&self, plan: &str) {
        if !self.is_stopped(plan) {
            self.stopped_plans.write().push(plan.to_owned());
        }
    }

    /// Whether [`Self::stop`] was called for the plan.
    pub fn is_stopped(&self, plan: &str) -> bool {
        self.stopped_plans
            .read()
            .iter()
            .any(|stopped| stopped == plan)
    }

    fn prepared_for(&self, graph: &Arc<Graph>) -> Option<ErasedModel> {
        let mut last = self.last_prepared.lock();
        if !matches!(*last, Some((base, _)) if base == graph.base_id()) {
            *last = Some((graph.base_id(), (self.prepare)(graph)?));
        }
        last.as_ref().map(|(_, prepared)| Arc::clone(prepared))
    }
}

/// The requests that get a model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ModelRole {
    /// Those that name a learned plan.
    Named,
    /// Those under `auto`.
    Adopted,
    /// Those under `auto` with `approximate: true`.
    Approximate,
}

/// A model in a role.
#[derive(Clone)]
pub struct ModelAssignment {
    /// The model.
    pub model: Arc<ServedModel>,
    /// Its role.
    pub role: ModelRole,
    /// What it gained over no model in that role when it was judged.
    pub speedup: f64,
}

/// The models of one snapshot, each ready for its graph.
#[derive(Clone, Default)]
pub struct ModelSet(Arc<[(ModelAssignment, Option<ErasedModel>)]>);

/// A model that a query may use.
#[derive(Clone)]
pub struct ChosenModel<T> {
    /// What its kind prepares.
    pub model: T,
    /// How many times faster than no model it was when it was judged.
    pub speedup: f64,
    served: Arc<ServedModel>,
}

impl<T> ChosenModel<T> {
    pub(crate) fn map<U>(self, convert: impl FnOnce(T) -> U) -> ChosenModel<U> {
        ChosenModel {
            model: convert(self.model),
            speedup: self.speedup,
            served: self.served,
        }
    }

    /// Whether the audit has stopped this lossy plan. The query is then to be answered exactly.
    pub fn is_stopped(&self, plan: &str) -> bool {
        self.served.is_stopped(plan)
    }

    /// What to tell the sender of such a query.
    pub(crate) fn stopped_warning(&self, plan: &str) -> String {
        format!("the plan {plan:?} fell short of its target in the audit, so this answer is exact")
    }
}

impl QueryStats {
    /// Names a model that cannot change the answer.
    pub(crate) fn record_model<T>(&mut self, chosen: &ChosenModel<T>) {
        self.set_model(&chosen.served, None);
    }

    /// Names a model that may lose matches under `plan`, which opens the answer to the audit.
    pub fn record_lossy_model<T>(&mut self, chosen: &ChosenModel<T>, plan: &'static str) {
        self.set_model(&chosen.served, Some(plan));
    }

    fn set_model(&mut self, model: &ServedModel, lossy_plan: Option<&'static str>) {
        self.models.retain(|used| used.kind != model.kind);
        self.models.push(UsedModel {
            kind: model.kind,
            generation: model.generation,
            lossy_plan,
        });
    }
}

impl ModelSet {
    /// Prepares each model for `graph`, which may take a while.
    pub fn new(assignments: impl IntoIterator<Item = ModelAssignment>, graph: &Arc<Graph>) -> Self {
        let ready = |assignment: ModelAssignment| {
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

    pub(crate) fn ptr_eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// The models of one kind.
    pub fn of_kind<'a>(&'a self, kind: &'a str) -> impl Iterator<Item = &'a ModelAssignment> {
        let assignments = self.0.iter().map(|(one, _)| one);
        assignments.filter(move |one| one.model.kind == kind)
    }

    /// The model for a request whose `field` names the learned `plan`.
    pub(crate) fn named<T: Clone + 'static>(
        &self,
        kind: &str,
        field: &str,
        plan: &str,
    ) -> Result<ChosenModel<T>, QueryError> {
        self.find(kind, ModelRole::Named).ok_or_else(|| {
            let message = format!(
                "{field}: {plan:?} needs a trained model, and the graph has none; \
                 `seine train {kind}` makes one for a stored graph"
            );
            QueryError::new(ErrorCode::NoModel, message)
        })
    }

    /// The model that has proved to make exact answers faster.
    pub fn adopted<T: Clone + 'static>(&self, kind: &str) -> Option<ChosenModel<T>> {
        self.find(kind, ModelRole::Adopted)
    }

    /// The model whose lossy plan has proved faster, unless the audit has stopped it. Only for a
    /// request with `approximate: true`.
    pub fn approximate<T: Clone + 'static>(&self, kind: &str) -> Option<ChosenModel<T>> {
        (self.find(kind, ModelRole::Approximate))
            .filter(|chosen| !chosen.is_stopped(ServedModel::AUTO))
    }

    /// The order model, if any, for a query that asks for this order.
    pub fn orderer(
        &self,
        order: Order,
    ) -> Result<Option<ChosenModel<Arc<dyn OrderPredictor>>>, QueryError> {
        match order {
            Order::Learned => self.named("order", "plan.order", order.name()).map(Some),
            Order::Auto => Ok(self.adopted("order")),
            _ => Ok(None),
        }
    }

    fn find<T: Clone + 'static>(&self, kind: &str, role: ModelRole) -> Option<ChosenModel<T>> {
        let is_wanted = |one: &ModelAssignment| one.role == role && one.model.kind == kind;
        let (assignment, prepared) = self.0.iter().find(|(one, _)| is_wanted(one))?;
        Some(ChosenModel {
            model: prepared.as_ref()?.downcast_ref::<T>()?.clone(),
            speedup: assignment.speedup,
            served: Arc::clone(&assignment.model),
        })
    }
}
