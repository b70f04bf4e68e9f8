//! Whether a model makes `auto` faster, on queries that it never saw.

use serde::{Deserialize, Serialize};

/// What [`ModelEvaluation::plans`] calls the plan without a model, and the two uses of this one.
pub(super) const BASELINE_PLAN: &str = "auto";
pub(super) const EXACT_PLAN: &str = "auto, with this model";
pub(super) const LOSSY_PLAN: &str = "approximate, with this model";

/// How a model did on held-out queries, with its inference counted.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ModelEvaluation {
    /// How many queries it learned from.
    pub trained_on: usize,
    /// How many it was judged on.
    pub held_out: usize,
    /// The totals of each plan that was run on them.
    pub plans: Vec<PlanTotal>,
    /// How many times faster `auto` was with it than the best rival: `auto` with no model, or with
    /// the one in service.
    pub speedup: f64,
    /// The speed-up that 90% of resamplings of the queries reach.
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

/// How a model did against another, on requests that cannot be answered without one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NamedPlanVerdict {
    /// How many of them it was judged on.
    pub held_out: usize,
    /// Over the other model.
    pub speedup: f64,
    /// The speed-up that 90% of resamplings of the queries reach.
    pub sure_speedup: f64,
    /// As [`LossyPlanVerdict::quality`].
    pub quality: f64,
    /// Whether it serves them better.
    pub won: bool,
    /// Whether it serves them worse.
    pub lost: bool,
}

/// How a model did where it was free to lose matches.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LossyPlanVerdict {
    /// Over the best rival that kept the target.
    pub speedup: f64,
    /// The speed-up that 90% of resamplings of the queries reach.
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

/// One plan's run of every held-out query.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PlanTotal {
    /// The plan.
    pub plan: String,
    /// An unsolved query is charged its timeout.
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

    /// Whether it is better for some requests than all that serve them.
    pub fn earns_promotion(&self) -> bool {
        self.won_any() || self.named.as_ref().is_some_and(|named| named.won)
    }

    /// Whether requests that name a learned plan are better off with the model that it faced.
    pub(super) fn lost_named(&self) -> bool {
        self.named.as_ref().is_some_and(|named| named.lost)
    }

    /// How many times faster it was than no model, which unlike a verdict's rival is the same for
    /// every kind and generation.
    pub fn speedup_over_baseline(&self, is_lossy: bool) -> f64 {
        let seconds = |name| Some(self.plans.iter().find(|it| it.plan == name)?.seconds);
        let times =
            seconds(BASELINE_PLAN).zip(seconds(if is_lossy { LOSSY_PLAN } else { EXACT_PLAN }));
        times.map_or(1.0, |(plain, own)| plain / own.max(1e-9))
    }

    /// Takes back its wins.
    pub(super) fn clear_wins(&mut self) {
        self.won = false;
        self.approximate.iter_mut().for_each(|it| it.won = false);
    }
}
