//! The steps from a model's first weights to a checkpoint: fit, evaluate, and put the two together.

use std::sync::Arc;
use std::time::SystemTime;

use seine_engine::Graph;

use super::{
    Checkpoint, CheckpointMetadata, CpuThrottle, Learner, ModelEvaluation, ModelKind,
    ModelsInService, SavedModel, TrainTestSplit,
};
use crate::workload::{LearningCurve, QueryCase};
use crate::{ComputeDevice, ModelError};

/// What a learner is given to train with, apart from the queries: the graph, the settings of this
/// run, and the means to report progress and to be cancelled.
pub struct TrainingContext<'a> {
    /// The graph that the queries are for.
    pub graph: &'a Arc<Graph>,
    /// On the CPU, the same seed and queries give the same weights, whatever `threads` is.
    pub seed: u64,
    /// Passes over the queries.
    pub epochs: usize,
    /// For the searches that training runs.
    pub threads: usize,
    /// Computes the gradients.
    pub device: &'a ComputeDevice,
    /// Called with the name of the current phase, the work done in it, and its total work.
    pub progress: &'a (dyn Fn(&str, usize, usize) + Sync),
    /// Limits the training's share of a core, and cancels it.
    pub throttle: &'a CpuThrottle,
    /// The quality that a lossy plan must keep, if not the learner's default.
    pub quality_target: Option<f64>,
    /// Whether a daemon is training in the background, on its own traffic. A learner may then skip
    /// the parts of the model that this traffic does not use.
    pub online: bool,
}

impl<'a> TrainingContext<'a> {
    /// A context with seed 1, one thread, no throttling and no progress reports.
    pub fn new(graph: &'a Arc<Graph>, device: &'a ComputeDevice, epochs: usize) -> Self {
        Self {
            graph,
            seed: 1,
            epochs,
            threads: 1,
            device,
            progress: &|_, _, _| {},
            throttle: CpuThrottle::unlimited(),
            quality_target: None,
            online: false,
        }
    }

    /// Reports progress, and pauses if the throttle says so. Fails once training is cancelled.
    pub fn report_progress(
        &self,
        phase: &str,
        done: usize,
        total: usize,
    ) -> Result<(), ModelError> {
        (self.progress)(phase, done, total);
        self.throttle.pause_if_due()
    }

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

    /// Trains a model that starts as `start`.
    pub fn fit(
        &self,
        kind: &ModelKind,
        start: &SavedModel,
        cases: &[QueryCase],
    ) -> Result<(SavedModel, Vec<LearningCurve>), ModelError> {
        tracing::info!(kind = kind.name, "training on {}", self.device);
        (kind.fit)(self, start, cases)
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
