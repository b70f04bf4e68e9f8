//! The review job. It times the models in service again, on queries that came while they served.

use std::sync::Arc;

use seine_engine::Graph;
use seine_models::{
    ComputeDevice, CpuThrottle, ModelError, ModelEvaluation, ModelKind, ModelsInService,
    NamedPlanVerdict, StoredModel, TrainingContext,
};

use super::traffic::{self, MIN_DISTINCT, WeightedQueries};

/// The most distinct queries in one review.
const MAX_REVIEWED: usize = 128;

/// All that a background job needs to evaluate the models in service again.
pub(crate) struct ModelReview {
    kind: &'static ModelKind,
    /// The models that `auto` uses.
    winners: Vec<StoredModel>,
    /// The model that serves named plans and the one that did before it, if they are to be
    /// compared.
    pub(crate) named_and_previous: Option<[StoredModel; 2]>,
    queries: WeightedQueries,
}

/// The result of one comparison in a [`ModelReview`].
pub(crate) enum ReviewFinding {
    /// A model under `auto`, against no model.
    Auto(StoredModel, ModelEvaluation),
    /// The first generation against the second, under named plans.
    Named([u64; 2], NamedPlanVerdict),
}

impl ModelReview {
    /// `None` if there are too few different queries.
    pub(crate) fn new(
        kind: &'static ModelKind,
        old: &ModelsInService,
        queries: WeightedQueries,
    ) -> Option<Self> {
        let mut queries = traffic::distinct(queries);
        queries.truncate(MAX_REVIEWED);
        let mut winners = Vec::from_iter(old.winners().cloned());
        winners.dedup_by_key(|model| model.generation);
        (queries.len() >= MIN_DISTINCT).then_some(Self {
            kind,
            winners,
            named_and_previous: None,
            queries,
        })
    }

    pub(crate) fn has_named_requests(&self) -> bool {
        traffic::any_names_plan(self.kind, &self.queries)
    }

    pub(crate) fn run(
        self,
        graph: &Arc<Graph>,
        throttle: &CpuThrottle,
    ) -> Result<Vec<ReviewFinding>, ModelError> {
        let (kind, cases, device) = (
            self.kind,
            traffic::cases(&self.queries),
            ComputeDevice::cpu(),
        );
        let context_for = |model: &StoredModel| TrainingContext {
            throttle,
            quality_target: model.quality_target(),
            ..TrainingContext::new(graph, &device, 0)
        };
        let mut findings = Vec::new();
        for model in self.winners {
            let saved = kind.saved_model(&model.checkpoint)?;
            let evaluation = context_for(&model).evaluate(kind, &saved, None, &cases, &[])?;
            findings.push(ReviewFinding::Auto(model, evaluation));
        }
        if let Some([model, earlier]) = self.named_and_previous {
            let saved = kind.saved_model(&model.checkpoint)?;
            let verdict = context_for(&model).evaluate_named(kind, &saved, &earlier, &cases)?;
            let generations = [model.generation, earlier.generation];
            findings.extend(verdict.map(|verdict| ReviewFinding::Named(generations, verdict)));
        }
        Ok(findings)
    }
}
