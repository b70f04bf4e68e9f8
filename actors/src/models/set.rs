//! The models of one snapshot, looked up by kind and role.

use std::sync::Arc;

use seine_engine::{Graph, Order, OrderPredictor};

use super::served::{ChosenModel, ErasedModel, ModelAssignment, ModelRole, ServedModel};
use crate::protocol::{ErrorCode, QueryError};

/// An immutable set of models in their roles, each prepared for one snapshot's graph. Clones share
/// it.
#[derive(Clone, Default)]
pub struct ModelSet(Arc<[(ModelAssignment, Option<ErasedModel>)]>);

impl ModelSet {
    /// Prepares each model for `graph`, which may take a while.
    pub fn new(assignments: impl IntoIterator<Item = ModelAssignment>, graph: &Arc<Graph>) -> Self {
        let ready = |assignment: ModelAssignment| {
            let prepared = assignment.model.prepared_for(graph);
            (assignment, prepared)
        };
        Self(assignments.into_iter().map(ready).collect())
    }

    /// The same models, prepared for a graph with another base.
    pub(crate) fn prepared_for(&self, graph: &Arc<Graph>) -> Self {
        Self::new(
            self.0.iter().map(|(assignment, _)| assignment.clone()),
            graph,
        )
    }

    /// A copy of this set in which `new` replaces the models of one kind.
    pub(crate) fn replacing(&self, kind: &str, new: &Self) -> Self {
        let kept = self
            .0
            .iter()
            .filter(|(assignment, _)| assignment.model.kind != kind);
        Self(kept.chain(&*new.0).cloned().collect())
    }

    pub(crate) fn ptr_eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// The assignments of the models of one kind.
    pub fn of_kind<'a>(&'a self, kind: &'a str) -> impl Iterator<Item = &'a ModelAssignment> {
        let assignments = self.0.iter().map(|(assignment, _)| assignment);
        assignments.filter(move |assignment| assignment.model.kind == kind)
    }

    /// The model for a request whose `field` names the learned `plan`, or a `no_model` error.
    pub(super) fn named<T: Clone + 'static>(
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

    /// The model whose lossy plan has proved faster, unless the audit has stopped that plan. Only a
    /// request with `approximate: true` may use it.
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
        let is_wanted =
            |assignment: &ModelAssignment| assignment.role == role && assignment.model.kind == kind;
        let (assignment, prepared) = self
            .0
            .iter()
            .find(|(assignment, _)| is_wanted(assignment))?;
        Some(ChosenModel {
            model: prepared.as_ref()?.downcast_ref::<T>()?.clone(),
            speedup: assignment.speedup,
            served: Arc::clone(&assignment.model),
        })
    }
}
