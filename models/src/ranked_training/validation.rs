//! Measures the speed and accuracy of a learned plan on validation queries, which it did not train
//! on.

use std::sync::Arc;

use seine_engine::{RankedExecution, RankedQuery, RankedSearch};

use super::solved::{SolvedQuery, run_to_end, solve_exactly};
use crate::workload::QueryCase;
use crate::{Learner, ModelError, TrainingContext, parallel};

/// The number of standard errors by which the mean accuracy must exceed the target, so that the
/// target also holds on other queries. Two are not enough, because many plans are tried and the
/// most aggressive one that passes has usually been lucky.
const STANDARD_ERRORS: f64 = 3.0;

/// How fast and how accurate a plan was on a validation set.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ValidationScore {
    /// The mean ratio of an answer's total score to that of the exact answer.
    pub(crate) accuracy: f64,
    /// The steps of the exact plan `star`, divided by the steps of this plan.
    pub(crate) speedup: f64,
    /// Whether the accuracy exceeds the target by [`STANDARD_ERRORS`].
    pub(crate) meets_target: bool,
}

impl ValidationScore {
    /// Whether this score is the better one. Meeting the target counts first. If both meet it, the
    /// faster wins, and if neither does, the more accurate.
    pub(crate) fn beats(&self, other: &Self) -> bool {
        match (self.meets_target, other.meets_target) {
            (true, true) => self.speedup > other.speedup,
            (false, false) => self.accuracy > other.accuracy,
            (own, _) => own,
        }
    }
}

/// Ranked queries with their exact answers, on which rounds and thresholds are compared.
pub(crate) struct ValidationSet<'a> {
    pub(crate) training: &'a TrainingContext<'a>,
    queries: Vec<SolvedQuery>,
    /// The mean accuracy that a plan must reach.
    target: f64,
}

impl<'a> ValidationSet<'a> {
    /// Answers `cases` exactly, and takes the accuracy target of the learner `L`.
    pub(crate) fn new<L: Learner>(
        training: &'a TrainingContext<'a>,
        cases: &[QueryCase],
    ) -> Result<Self, ModelError> {
        Ok(Self {
            training,
            queries: solve_exactly(training, cases)?,
            target: training.quality_target::<L>(),
        })
    }

    /// Binary search for the most aggressive plan that meets the target.
    ///
    /// `start` begins a search at a level from 0 to `highest`, and a higher level must trade more
    /// accuracy for speed. If no level meets the target, the result is level 0.
    pub(crate) fn highest_passing_level<R: RankedExecution>(
        &self,
        highest: usize,
        start: impl Fn(usize, Arc<RankedQuery>) -> R + Sync,
    ) -> Result<(usize, ValidationScore), ModelError> {
        let (mut low, mut high, mut kept) = (0, highest, None);
        while low < high {
            let middle = (low + high).div_ceil(2);
            let score = self.evaluate(|query| start(middle, query))?;
            match score.meets_target {
                true => (low, kept) = (middle, Some(score)),
                false => high = middle - 1,
            }
        }
        let score = kept.map_or_else(|| self.evaluate(|query| start(0, query)), Ok)?;
        Ok((low, score))
    }

    /// Runs the search that `start` begins for each query, and compares it with the exact one.
    pub(crate) fn evaluate<R: RankedExecution>(
        &self,
        start: impl Fn(Arc<RankedQuery>) -> R + Sync,
    ) -> Result<ValidationScore, ModelError> {
        let run = |at: usize| {
            self.training.throttle.pause_if_due()?;
            let exact = &self.queries[at];
            let mut run = start(Arc::clone(&exact.query));
            run_to_end(self.training, &mut run)?;
            let score = run.search().map_or(0.0, RankedSearch::total_score);
            Ok((exact.accuracy_of(score), run.steps()))
        };
        let runs = parallel::try_map(self.training.threads, self.queries.len(), run)?;
        let count = runs.len().max(1) as f64;
        let accuracy = runs.iter().map(|run| run.0).sum::<f64>() / count;
        let squares: f64 = runs.iter().map(|run| (run.0 - accuracy).powi(2)).sum();
        let exact_steps: u64 = self.queries.iter().map(|exact| exact.steps).sum();
        let steps: u64 = runs.iter().map(|run| run.1).sum();
        // The small constant allows for rounding: sums of the same scores may differ in their last
        // bits.
        let assured = accuracy - STANDARD_ERRORS * squares.sqrt() / count + 1e-9;
        Ok(ValidationScore {
            accuracy,
            speedup: exact_steps as f64 / steps.max(1) as f64,
            meets_target: assured >= self.target,
        })
    }
}
