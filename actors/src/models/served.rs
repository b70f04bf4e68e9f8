//! One generation of a model in service, its roles, and a query's handle on it.

use std::any::Any;
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};
use seine_engine::Graph;

use crate::protocol::{QueryStats, UsedModel};

/// A model that is ready for inference on one base of a graph. Its real type depends on its kind.
pub(super) type ErasedModel = Arc<dyn Any + Send + Sync>;
/// Builds an [`ErasedModel`] for a graph. With `None`, queries go without the model.
type ErasedPrepareFn = Box<dyn Fn(&Arc<Graph>) -> Option<ErasedModel> + Send + Sync>;

/// One generation of a trained model, which can be prepared for any version of its graph.
pub struct ServedModel {
    pub(super) kind: &'static str,
    generation: u64,
    prepare: ErasedPrepareFn,
    /// The last result of `prepare`, with the id of the base that it was prepared for.
    last_prepared: Mutex<Option<(u64, ErasedModel)>>,
    /// The lossy plans that the audit found to be below their target quality.
    stopped_plans: RwLock<Vec<String>>,
}

impl ServedModel {
    /// The name under which the audit follows whichever lossy plan `auto` chose.
    pub const AUTO: &str = "auto";

    /// Wraps a model of the given kind, such as `order`. `prepare` is called once for each base of
    /// the graph, and never by a query.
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

    /// The model's generation number in the store.
    pub fn generation(&self) -> u64 {
        self.generation
    }

    /// Disables a lossy plan of this model, so that later requests for it are answered exactly.
    pub fn stop_plan(&self, plan: &str) {
        if !self.is_stopped(plan) {
            self.stopped_plans.write().push(plan.to_owned());
        }
    }

    /// Whether [`Self::stop_plan`] was called for the plan.
    pub fn is_stopped(&self, plan: &str) -> bool {
        self.stopped_plans
            .read()
            .iter()
            .any(|stopped| stopped == plan)
    }

    pub(super) fn prepared_for(&self, graph: &Arc<Graph>) -> Option<ErasedModel> {
        let mut last = self.last_prepared.lock();
        if !matches!(*last, Some((base, _)) if base == graph.base_id()) {
            *last = Some((graph.base_id(), (self.prepare)(graph)?));
        }
        last.as_ref().map(|(_, prepared)| Arc::clone(prepared))
    }
}

/// Which requests a model serves. Different generations of one kind may hold different roles.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ModelRole {
    /// Requests that name a learned plan.
    Named,
    /// Requests that leave the plan to `auto`. The model has proved to make exact answers faster.
    Adopted,
    /// Requests that leave the plan to `auto` and set `approximate: true`.
    Approximate,
}

/// The assignment of a model to one role.
#[derive(Clone)]
pub struct ModelAssignment {
    /// The model.
    pub model: Arc<ServedModel>,
    /// Its role.
    pub role: ModelRole,
    /// How many times faster than no model it was in that role, when it was evaluated.
    pub speedup: f64,
}

/// A model picked from a [`ModelSet`](super::ModelSet) for one query, downcast to its real type.
#[derive(Clone)]
pub struct ChosenModel<T> {
    /// The model, prepared for the query's graph.
    pub model: T,
    /// How many times faster than no model it was, when it was evaluated.
    pub speedup: f64,
    pub(super) served: Arc<ServedModel>,
}

impl<T> ChosenModel<T> {
    pub(super) fn map<U>(self, convert: impl FnOnce(T) -> U) -> ChosenModel<U> {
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

    /// The warning for a request whose lossy plan the audit has stopped.
    pub(super) fn stopped_warning(&self, plan: &str) -> String {
        format!("the plan {plan:?} fell short of its target in the audit, so this answer is exact")
    }
}

impl QueryStats {
    /// Notes that the query was given a model whose answer is not to be audited.
    pub(crate) fn record_model<T>(&mut self, chosen: &ChosenModel<T>) {
        self.set_model(&chosen.served, None);
    }

    /// Notes that the query was given a model that may lose matches under `plan`. That makes the
    /// answer eligible for the audit.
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
