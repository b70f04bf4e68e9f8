//! [`TrainingContext`]: the part of a training run that a learner sees.
//!
//! The steps that drive a learner are methods of the same type, in `training` and `timing`. They
//! are kept apart so that this file, which the learners depend on, does not depend on them.

use std::sync::Arc;

use seine_engine::Graph;

use super::CpuThrottle;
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
}
