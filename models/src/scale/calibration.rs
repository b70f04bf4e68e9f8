//! Chooses the bounds of a selection: those with the least work that keep the target accuracy.

use std::sync::Arc;

use seine_engine::{RankedRun, RankedSearch, SelectedSearch, SelectionBounds, Selector};

use super::solved::{Solved, finish};
use crate::{ModelError, Training, parallel};

const SIZES: [usize; 5] = [2048, 512, 256, 128, 64];
const SLACKS: [f32; 4] = [0.005, 0.015, 0.03, 0.06];
/// The cutoffs tried are this many, evenly spaced up to the highest.
const CUTOFFS: usize = 31;
const HIGHEST_CUTOFF: f32 = 0.0;
const CUTOFF_SPACING: f32 = 0.33;
/// Standard errors by which the accuracy must pass the target, to hold on other queries too.
const CAUTION: f64 = 1.5;

/// How a selector did on the validation queries.
#[derive(Clone, Copy, Debug)]
pub(super) struct Verdict {
    pub(super) bounds: SelectionBounds,
    pub(super) accuracy: f64,
    /// The steps of `star` for each of its own.
    pub(super) saving: f64,
    keeps_target: bool,
}

impl Verdict {
    /// The faster of two that keep the target, and else the more accurate.
    pub(super) fn beats(&self, other: &Self) -> bool {
        match (self.keeps_target, other.keeps_target) {
            (true, true) => self.saving > other.saving,
            (false, false) => self.accuracy > other.accuracy,
            (own, _) => own,
        }
    }
}

pub(super) struct Calibration<'a> {
    pub(super) training: &'a Training<'a>,
    pub(super) queries: &'a [Solved],
    pub(super) target: f64,
}

impl Calibration<'_> {
    /// The best of all bounds with the selector's beam.
    pub(super) fn best(&self, selector: &Selector) -> Result<Verdict, ModelError> {
        let mut selector = selector.clone();
        let mut best = self.best_cutoff(&selector)?;
        for (done, slack) in SLACKS.into_iter().enumerate() {
            for size in SIZES {
                self.training.step("calibrating", done, SLACKS.len())?;
                (selector.bounds.slack, selector.bounds.size) = (slack, size);
                let verdict = self.best_cutoff(&selector)?;
                if verdict.beats(&best) {
                    best = verdict;
                }
                if !verdict.keeps_target {
                    break;
                }
            }
        }
        Ok(best)
    }

    /// With the selector's other bounds. Accuracy falls as the cutoff rises, so it bisects.
    pub(super) fn best_cutoff(&self, selector: &Selector) -> Result<Verdict, ModelError> {
        let mut selector = selector.clone();
        let (mut low, mut high, mut kept) = (0, CUTOFFS, None);
        while low < high {
            let middle = (low + high) / 2;
            let below_highest = (CUTOFFS - 1 - middle) as f32 * CUTOFF_SPACING;
            selector.bounds.cutoff = HIGHEST_CUTOFF - below_highest;
            let verdict = self.judge(&selector)?;
            match verdict.keeps_target {
                true => (low, kept) = (middle + 1, Some(verdict)),
                false => high = middle,
            }
        }
        selector.bounds.cutoff = SelectionBounds::NONE.cutoff;
        kept.map_or_else(|| self.judge(&selector), Ok)
    }

    fn judge(&self, selector: &Selector) -> Result<Verdict, ModelError> {
        let run = |at: usize| {
            self.training.pace.breathe()?;
            let exact = &self.queries[at];
            let mut run = SelectedSearch::new(Arc::clone(&exact.query), selector.clone());
            finish(self.training, &mut run)?;
            let score = run.search().map_or(0.0, RankedSearch::total_score);
            let share = if exact.total_score > 0.0 {
                score / exact.total_score
            } else {
                1.0
            };
            Ok((share, run.steps()))
        };
        let runs = parallel::map(self.training.threads, self.queries.len(), run);
        let runs: Vec<(f64, u64)> = runs.into_iter().collect::<Result<_, ModelError>>()?;
        let count = runs.len().max(1) as f64;
        let accuracy = runs.iter().map(|run| run.0).sum::<f64>() / count;
        let squares: f64 = runs.iter().map(|run| (run.0 - accuracy).powi(2)).sum();
        let exact_steps: u64 = self.queries.iter().map(|exact| exact.steps).sum();
        let steps: u64 = runs.iter().map(|run| run.1).sum();
        Ok(Verdict {
            bounds: selector.bounds,
            accuracy,
            saving: exact_steps as f64 / steps.max(1) as f64,
            keeps_target: accuracy - CAUTION * squares.sqrt() / count >= self.target,
        })
    }
}
