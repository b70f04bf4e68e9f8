//! The steps from a model's first weights to a checkpoint: fit, evaluate, and put the two together.

use std::time::SystemTime;

use super::{
    Checkpoint, CheckpointMetadata, Learner, ModelEvaluation, ModelKind, ModelsInService,
    SavedModel, TrainTestSplit, TrainingContext,
};
use crate::ModelError;
use crate::workload::{LearningCurve, QueryCase};

impl TrainingContext<'_> {
    /// The mean quality that the learner's lossy plan will be held to.
    pub fn quality_target<L: Learner>(&self) -> f64 {
        self.quality_target.or(L::QUALITY_TARGET).unwrap_or(1.0)
    }

    /// Trains `model` on the split's training queries, and evaluates it on the held-out ones,
    /// against `auto` with no model and with those in service.
    pub fn run<L: Learner>(
        &self,
        model: L,
        in_service: Option<&ModelsInService>,
        split: &TrainTestSplit,
    ) -> Result<(Checkpoint, Vec<LearningCurve>), ModelError> {
        self.run_kind(&ModelKind::of::<L>(), &model.save()?, in_service, split)
    }

    /// As [`Self::run`], for a learner whose type is erased. The evaluation also reports the times
    /// of [`Learner::paper_plans`].
    pub fn run_kind(
        &self,
        kind: &ModelKind,
        start: &SavedModel,
        in_service: Option<&ModelsInService>,
        split: &TrainTestSplit,
    ) -> Result<(Checkpoint, Vec<LearningCurve>), ModelError> {
        let (model, curves) = self.fit(kind, start, &split.training)?;
        let held_out: Vec<_> = split.held_out.iter().map(|case| (case, 1.0)).collect();
        let plans = (kind.paper_plans)();
        let evaluation = self.evaluate(kind, &model, in_service, &held_out, &plans)?;
        let trained_on = split.training.len();
        Ok((self.checkpoint(kind, model, trained_on, evaluation), curves))
    }

    /// Trains a model that starts as `start`. If the device is lost and the CPU may take over, the
    /// training begins again there.
    pub fn fit(
        &self,
        kind: &ModelKind,
        start: &SavedModel,
        cases: &[QueryCase],
    ) -> Result<(SavedModel, Vec<LearningCurve>), ModelError> {
        self.device.run_with_fallback(|device| {
            tracing::info!(kind = kind.name, "training on {device}");
            (kind.fit)(&TrainingContext { device, ..*self }, start, cases)
        })
    }

    /// Makes a checkpoint of a model that learned from `trained_on` queries.
    pub fn checkpoint(
        &self,
        kind: &ModelKind,
        model: SavedModel,
        trained_on: usize,
        mut evaluation: ModelEvaluation,
    ) -> Checkpoint {
        evaluation.trained_on = trained_on;
        let metadata = CheckpointMetadata {
            kind: kind.name.to_owned(),
            feature_version: kind.feature_version,
            settings: model.settings,
            trained_at: (SystemTime::UNIX_EPOCH.elapsed()).map_or(0, |time| time.as_secs()),
            graph_size: [self.graph.vertex_count(), self.graph.edge_count()].map(|n| n as u64),
            evaluation,
            online: self.online,
        };
        Checkpoint {
            metadata,
            networks: model.networks,
            extras: model.extras,
        }
    }
}
