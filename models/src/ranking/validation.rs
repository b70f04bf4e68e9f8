//! Judges a plan by its steps and its accuracy, on queries that it did not learn from.

use std::sync::Arc;

use crate::workload::Case;
use seine_engine::{RankedQuery, RankedRun, RankedSearch};

use super::solved::{Solved, finish, solve};
use crate::{Learner, ModelError, Training, parallel};

/// Standard errors by which the accuracy must pass the target, to hold on other queries too. The
/// boldest of many plans that pass has usually been lucky, so two are not enough.
const CAUTION: f64 = 3.0;

/// How a plan did.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Verdict {
    pub(crate) accuracy: f64,
    /// The steps of `star` for each of its own.
    pub(crate) saving: f64,
    pub(crate) keeps_target: bool,
}

impl Verdict {
    /// The faster of two that keep the target, and else the more accurate.
    pub(crate) fn beats(&self, other: &Self) -> bool {
        match (self.keeps_target, other.keeps_target) {
            (true, true) => self.saving > other.saving,
            (false, false) => self.accuracy > other.accuracy,
            (own, _) => own,
        }
    }
}

pub(crate) struct Validation<'a> {
    pub(crate) training: &'a Training<'a>,
    queries: Vec<Solved>,
    target: f64,
}

impl<'a> Validation<'a> {
    pub(crate) fn new<L: Learner>(
        training: &'a Training<'a>,
        cases: &[Case],
    ) -> Result<Self, ModelError> {
        Ok(Self {
            training,
            queries: solve(training, cases)?,
            target: training.target::<L>(),
        })
    }

    /// Of plans that lose more as their level rises from 0 to `highest`, the last that keeps the
    /// target, or else the first.
    pub(crate) fn boldest<R: RankedRun>(
        &self,
        highest: usize,
        start: impl Fn(usize, Arc<RankedQuery>) -> R + Sync,
    ) -> Result<(usize, Verdict), ModelError> {
        let (mut low, mut high, mut kept) = (0, highest, None);
        while low < high {
            let middle = (low + high).div_ceil(2);
            let verdict = self.judge(|query| start(middle, query))?;
            match verdict.keeps_target {
                true => (low, kept) = (middle, Some(verdict)),
                false => high = middle - 1,
            }
        }
        let verdict = kept.map_or_else(|| self.judge(|query| start(0, query)), Ok)?;
        Ok((low, verdict))
    }

    pub(crate) fn judge<R: RankedRun>(
        &self,
        start: impl Fn(Arc<RankedQuery>) -> R + Sync,
    ) -> Result<Verdict, ModelError> {
        let run = |at: usize| {
            self.training.pace.breathe()?;
            let exact = &self.queries[at];
            let mut run = start(Arc::clone(&exact.query));
            finish(self.training, &mut run)?;
            let score = run.search().map_or(0.0, RankedSearch::total_score);
            Ok((exact.share(score), run.steps()))
        };
        let runs = parallel::map(self.training.threads, self.queries.len(), run);
        let runs: Vec<(f64, u64)> = runs.into_iter().collect::<Result<_, ModelError>>()?;
        let count = runs.len().max(1) as f64;
        let accuracy = runs.iter().map(|run| run.0).sum::<f64>() / count;
        let squares: f64 = runs.iter().map(|run| (run.0 - accuracy).powi(2)).sum();
        let exact_steps: u64 = self.queries.iter().map(|exact| exact.steps).sum();
        let steps: u64 = runs.iter().map(|run| run.1).sum();
        // Sums of the same scores may differ in their last bits.
        let assured = accuracy - CAUTION * squares.sqrt() / count + 1e-9;
        Ok(Verdict {
            accuracy,
            saving: exact_steps as f64 / steps.max(1) as f64,
            keeps_target: assured >= self.target,
        })
    }
}
