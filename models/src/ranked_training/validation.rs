//! Judges a plan by its steps and its accuracy, on queries that it did not learn from.

use std::sync::Arc;

use seine_engine::{RankedExecution, RankedQuery, RankedSearch};

use super::solved::{SolvedQuery, run_to_end, solve_exactly};
use crate::workload::QueryCase;
use crate::{Learner, ModelError, TrainingContext, parallel};

/// Standard errors by which the accuracy must pass the target, to hold on other queries too. The
/// boldest of many plans that pass has usually been lucky, so two are not enough.
const STANDARD_ERRORS: f64 = 3.0;

/// How a plan did.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ValidationScore {
    pub(crate) accuracy: f64,
    /// The steps of `star` for each of its own.
    pub(crate) speedup: f64,
    pub(crate) meets_target: bool,
}

impl ValidationScore {
    /// The faster of two that keep the target, and else the more accurate.
    pub(crate) fn beats(&self, other: &Self) -> bool {
        match (self.meets_target, other.meets_target) {
            (true, true) => self.speedup > other.speedup,
            (false, false) => self.accuracy > other.accuracy,
            (own, _) => own,
        }
    }
}

pub(crate) struct ValidationSet<'a> {
    pub(crate) training: &'a TrainingContext<'a>,
    queries: Vec<SolvedQuery>,
    target: f64,
}

impl<'a> ValidationSet<'a> {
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

    /// Of plans that lose more as their level rises from 0 to `highest`, the last that keeps the
    /// target, or else the first.
    pub(crate) fn highest_passing_level<R: RankedExecution>(
        &self,
        highest: usize,
        start: impl Fn(usize, Arc<RankedQuery>) -> R + Sync,
    ) -> Result<(usize, ValidationScore), ModelError> {
        let (mut low, mut high, mut kept) = (0, highest, None);
        while low < high {
            let middle = (low + high).div_ceil(2);
            let verdict = self.evaluate(|query| start(middle, query))?;
            match verdict.meets_target {
                true => (low, kept) = (middle, Some(verdict)),
                false => high = middle - 1,
            }
        }
        let verdict = kept.map_or_else(|| self.evaluate(|query| start(0, query)), Ok)?;
        Ok((low, verdict))
    }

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
        // Sums of the same scores may differ in their last bits.
        let assured = accuracy - STANDARD_ERRORS * squares.sqrt() / count + 1e-9;
        Ok(ValidationScore {
            accuracy,
            speedup: exact_steps as f64 / steps.max(1) as f64,
            meets_target: assured >= self.target,
        })
    }
}
