//! Chooses the bounds at which a selection stops: those with the fewest steps that still meet the
//! accuracy target.
//!
//! This is a grid search over slack and size, with a binary search for the cutoff at each point.

use seine_engine::{ScaleSearch, SelectionBounds, SubgraphSelector};

use crate::ModelError;
use crate::ranked_training::{ValidationScore, ValidationSet};

/// The sizes to try. They descend, so the first that misses the target ends the sweep.
const SIZES: [usize; 5] = [2048, 512, 256, 128, 64];
const SLACKS: [f32; 6] = [0.005, 0.015, 0.03, 0.06, 0.09, 0.13];
/// The number of cutoffs to try, evenly spaced up to [`HIGHEST_CUTOFF`].
const CUTOFFS: usize = 31;
const HIGHEST_CUTOFF: f32 = 0.0;
const CUTOFF_SPACING: f32 = 0.33;

/// Selection bounds, with the validation score that a selector reached with them.
pub(super) type ScoredBounds = (SelectionBounds, ValidationScore);

/// Searches for the best selection bounds on a validation set.
pub(super) struct BoundsCalibrator<'a>(pub(super) ValidationSet<'a>);

impl BoundsCalibrator<'_> {
    /// The best size, slack and cutoff for the selector's policy and beam width.
    pub(super) fn best_bounds(
        &self,
        selector: &SubgraphSelector,
    ) -> Result<ScoredBounds, ModelError> {
        let mut selector = selector.clone();
        let mut best = self.best_cutoff(&selector)?;
        for (done, slack) in SLACKS.into_iter().enumerate() {
            for size in SIZES {
                self.0
                    .training
                    .report_progress("calibrating", done, SLACKS.len())?;
                (selector.bounds.slack, selector.bounds.size) = (slack, size);
                let (bounds, score) = self.best_cutoff(&selector)?;
                if score.beats(&best.1) {
                    best = (bounds, score);
                }
                if !score.meets_target {
                    break;
                }
            }
        }
        Ok(best)
    }

    /// The highest cutoff that meets the target, with the selector's other bounds unchanged.
    pub(super) fn best_cutoff(
        &self,
        selector: &SubgraphSelector,
    ) -> Result<ScoredBounds, ModelError> {
        let bounds = |level: usize| SelectionBounds {
            cutoff: match level {
                0 => SelectionBounds::NONE.cutoff,
                _ => HIGHEST_CUTOFF - (CUTOFFS - level) as f32 * CUTOFF_SPACING,
            },
            ..selector.bounds
        };
        let (level, score) = self.0.highest_passing_level(CUTOFFS, |level, query| {
            let bounds = bounds(level);
            ScaleSearch::new(
                query,
                SubgraphSelector {
                    bounds,
                    ..selector.clone()
                },
            )
        })?;
        Ok((bounds(level), score))
    }
}
