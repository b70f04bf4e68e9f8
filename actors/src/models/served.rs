//! A graph's models, as the stages find them.
//!
//! This crate knows no learner. A model is whatever its kind prepares, and the stage that uses it
//! asks for that type.

use std::any::Any;
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};
use seine_engine::Graph;

use crate::protocol::{QueryStats, UsedModel};

pub(super) type ErasedModel = Arc<dyn Any + Send + Sync>;
type ErasedPrepareFn = Box<dyn Fn(&Arc<Graph>) -> Option<ErasedModel> + Send + Sync>;

/// One generation of a model, which can be readied for any version of its graph.
pub struct ServedModel {
    pub(super) kind: &'static str,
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

    pub(super) fn prepared_for(&self, graph: &Arc<Graph>) -> Option<ErasedModel> {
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

/// A model that a query may use.
#[derive(Clone)]
pub struct ChosenModel<T> {
    /// What its kind prepares.
    pub model: T,
    /// How many times faster than no model it was when it was judged.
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

    /// What to tell the sender of such a query.
    pub(super) fn stopped_warning(&self, plan: &str) -> String {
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
