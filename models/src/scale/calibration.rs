//! Chooses the bounds of a selection: those with the least work that keep the target accuracy.

use seine_engine::{ScaleSearch, SelectionBounds, SubgraphSelector};

use crate::ModelError;
use crate::ranked_training::{ValidationScore, ValidationSet};

const SIZES: [usize; 5] = [2048, 512, 256, 128, 64];
const SLACKS: [f32; 6] = [0.005, 0.015, 0.03, 0.06, 0.09, 0.13];
/// The cutoffs tried are this many, evenly spaced up to the highest.
const CUTOFFS: usize = 31;
const HIGHEST_CUTOFF: f32 = 0.0;
const CUTOFF_SPACING: f32 = 0.33;

/// Bounds, and how a selector did with them.
pub(super) type ScoredBounds = (SelectionBounds, ValidationScore);

pub(super) struct BoundsCalibrator<'a>(pub(super) ValidationSet<'a>);

impl BoundsCalibrator<'_> {
    /// The best of all bounds with the selector's beam.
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
                let (bounds, verdict) = self.best_cutoff(&selector)?;
                if verdict.beats(&best.1) {
                    best = (bounds, verdict);
                }
                if !verdict.meets_target {
                    break;
                }
            }
        }
        Ok(best)
    }

    /// With the selector's other bounds.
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
        let (level, verdict) = self.0.highest_passing_level(CUTOFFS, |level, query| {
            let bounds = bounds(level);
            ScaleSearch::new(
                query,
                SubgraphSelector {
                    bounds,
                    ..selector.clone()
                },
            )
        })?;
        Ok((bounds(level), verdict))
    }
}
