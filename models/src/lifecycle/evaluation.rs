//! The result of evaluating a model on held-out queries. These types are stored in checkpoints and
//! in the promotion log, and served as JSON.

use serde::{Deserialize, Serialize};

/// The names in [`ModelEvaluation::plans`] of `auto` with no model, and of the exact and the lossy
/// use of the evaluated one.
pub(super) const BASELINE_PLAN: &str = "auto";
pub(super) const EXACT_PLAN: &str = "auto, with this model";
pub(super) const LOSSY_PLAN: &str = "approximate, with this model";

/// How a model did on held-out queries, with its inference counted.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ModelEvaluation {
    /// How many queries it learned from.
    pub trained_on: usize,
    /// How many it was evaluated on.
    pub held_out: usize,
    /// The totals of each plan that was run on them.
    pub plans: Vec<PlanTotal>,
    /// How many times faster `auto` was with it than the best rival: `auto` with no model, or with
    /// the one in service.
    pub speedup: f64,
    /// A lower confidence bound: the speed-up that 90% of bootstrap resamples of the queries reach.
    pub sure_speedup: f64,
    /// Whether it was slower than the best rival, by more than noise.
    #[serde(default)]
    pub lost: bool,
    /// Whether `auto` should use it.
    pub won: bool,
    /// The same for requests that permit a lossy plan, if the kind has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub approximate: Option<LossyPlanVerdict>,
    /// How it did on requests that name a learned plan, if a daemon has seen any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub named: Option<NamedPlanVerdict>,
}

/// How a model did against another model, on requests that name a learned plan. These cannot be
/// answered without a model, so `auto` is no rival.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NamedPlanVerdict {
    /// How many such requests it was evaluated on.
    pub held_out: usize,
    /// How many times faster it was than the other model.
    pub speedup: f64,
    /// As [`ModelEvaluation::sure_speedup`].
    pub sure_speedup: f64,
    /// As [`LossyPlanVerdict::quality`].
    pub quality: f64,
    /// Whether it serves them better.
    pub won: bool,
    /// Whether it serves them worse.
    pub lost: bool,
}

/// How a model did on requests with `approximate: true`, where it may lose matches.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LossyPlanVerdict {
    /// How many times faster it was than the best rival that kept the quality target.
    pub speedup: f64,
    /// As [`ModelEvaluation::sure_speedup`].
    pub sure_speedup: f64,
    /// Whether it was slower than that rival, by more than noise.
    pub lost: bool,
    /// The mean recall or, for ranked queries, the mean share of the exact total score.
    pub quality: f64,
    /// The quality that it must keep, in service too.
    pub target: f64,
    /// Whether `auto` should use it for requests with `approximate: true`.
    pub won: bool,
}

/// The totals of one plan over all the held-out queries.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PlanTotal {
    /// The plan's name.
    pub plan: String,
    /// The total time, in which an unsolved query counts as its timeout.
    pub seconds: f64,
    /// The search's steps.
    pub steps: u64,
    /// How many queries had no answer in time.
    pub unsolved: usize,
    /// As [`LossyPlanVerdict::quality`], if the kind has a lossy plan.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub quality: Option<f64>,
}

impl ModelEvaluation {
    /// Whether `auto` should use it for requests with `approximate: true`.
    pub(super) fn won_lossy(&self) -> bool {
        self.approximate.as_ref().is_some_and(|lossy| lossy.won)
    }

    /// Whether `auto` should use it for any request.
    pub fn won_any(&self) -> bool {
        self.won || self.won_lossy()
    }

    /// Whether, for some class of requests, it beat everything that serves them.
    pub fn earns_promotion(&self) -> bool {
        self.won_any() || self.named.as_ref().is_some_and(|named| named.won)
    }

    /// Whether it served named plans worse than the model that it was compared with.
    pub(super) fn lost_named(&self) -> bool {
        self.named.as_ref().is_some_and(|named| named.lost)
    }

    /// How many times faster it was than `auto` with no model. A verdict's rival varies, but this
    /// baseline does not, so these figures can be compared across kinds and generations.
    pub fn speedup_over_baseline(&self, is_lossy: bool) -> f64 {
        let seconds = |name| Some(self.plans.iter().find(|it| it.plan == name)?.seconds);
        let times =
            seconds(BASELINE_PLAN).zip(seconds(if is_lossy { LOSSY_PLAN } else { EXACT_PLAN }));
        times.map_or(1.0, |(baseline, own)| baseline / own.max(1e-9))
    }

    /// Marks it as not having won under `auto`, exact or approximate.
    pub(super) fn clear_wins(&mut self) {
        self.won = false;
        self.approximate.iter_mut().for_each(|it| it.won = false);
    }
}
