//! The audit of lossy plans: some approximate answers are computed again exactly, to estimate the
//! quality that a plan has in service.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use rand::{Rng, RngExt};
use seine_engine::{Graph, Plan};
use seine_models::{CpuThrottle, ModelError, ModelKind, ModelUse};

use super::traffic::ObservedQuery;

/// A plan's quality is the mean over its last so many checks. The short window shows a sudden
/// fall, and the long one a slight and lasting one.
const WINDOWS: [usize; 2] = [100, 1000];
/// So many of a plan's first answers are all checked, so that a bad plan is soon stopped.
const FIRST_CHECKS: usize = 20;
/// The most checks that may wait, as each keeps a snapshot of the graph alive.
const MAX_WAITING: usize = 16;
/// Nothing can interrupt a check, so it is given up after this long.
const MAX_CHECK_TIME: Duration = Duration::from_secs(5);
/// How many standard errors the mean must be below the target. The test is repeated after every
/// check, so a narrower margin would stop good plans by chance.
const STANDARD_ERRORS: f64 = 3.0;

/// The audit of one lossy plan of one generation: the qualities found, and the checks still to run.
pub(crate) struct PlanAudit {
    pub(crate) generation: u64,
    pub(crate) plan: &'static str,
    pub(crate) checked: u64,
    qualities: VecDeque<f64>,
    waiting: Vec<AuditCheck>,
}

/// An approximate answer that is to be checked, with the snapshot of the graph that gave it.
pub(crate) struct AuditCheck {
    pub(crate) query: Arc<ObservedQuery>,
    pub(crate) graph: Arc<Graph>,
    /// The answer's number of matches or, for a ranked query, the sum of their scores.
    pub(crate) answer_value: f64,
}

impl PlanAudit {
    pub(crate) fn new(generation: u64, plan: &'static str) -> Self {
        Self {
            generation,
            plan,
            checked: 0,
            qualities: VecDeque::new(),
            waiting: Vec::new(),
        }
    }

    /// Queues the check with probability `share`, or for certain if it is among the plan's first. A
    /// `share` of 0 turns the audit off.
    pub(crate) fn offer(&mut self, check: AuditCheck, share: f64, random: &mut impl Rng) {
        let is_new = self.qualities.len() + self.waiting.len() < FIRST_CHECKS;
        if share > 0.0 && self.waiting.len() < MAX_WAITING && (is_new || random.random_bool(share))
        {
            self.waiting.push(check);
        }
    }

    pub(crate) fn take_waiting(&mut self) -> Vec<AuditCheck> {
        std::mem::take(&mut self.waiting)
    }

    pub(crate) fn record(&mut self, quality: f64) {
        self.checked += 1;
        self.qualities.push_back(quality);
        if self.qualities.len() > WINDOWS[1] {
            self.qualities.pop_front();
        }
    }

    /// The mean quality over the short window.
    pub(crate) fn quality(&self) -> Option<f64> {
        (!self.qualities.is_empty()).then(|| self.estimate(WINDOWS[0]).0)
    }

    /// Whether the mean of either window is significantly below `target`.
    pub(crate) fn falls_short_of(&self, target: f64) -> bool {
        // Sums of the same scores may differ in their last bits.
        let is_short = |(mean, error): (f64, f64)| mean + STANDARD_ERRORS * error < target - 1e-9;
        self.qualities.len() >= FIRST_CHECKS / 2
            && WINDOWS
                .iter()
                .any(|&window| is_short(self.estimate(window)))
    }

    /// The mean of the last checks, and its standard error.
    fn estimate(&self, window: usize) -> (f64, f64) {
        let last = self.qualities.iter().rev().take(window);
        let count = last.len() as f64;
        let mean = last.clone().sum::<f64>() / count;
        let squares: f64 = last.map(|it| (it - mean).powi(2)).sum();
        (mean, (squares / (count * (count - 1.0))).sqrt())
    }
}

impl AuditCheck {
    /// Runs the query exactly, and gives the approximate answer's quality. `None` if that timed
    /// out.
    pub(crate) fn run(
        &self,
        kind: &ModelKind,
        throttle: &CpuThrottle,
    ) -> Result<Option<f64>, ModelError> {
        throttle.pause_if_due()?;
        let mut case = self.query.case.with_plan(Plan::default());
        case.timeout = MAX_CHECK_TIME;
        Ok((kind.run)(ModelUse::None, &self.graph, &case)?.quality_of(self.answer_value))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plan_is_stopped_by_a_clear_or_a_lasting_shortfall_and_not_by_one_miss() {
        let is_stopped = |checks: usize, quality: fn(usize) -> f64| {
            let mut audit = PlanAudit::new(1, "auto");
            (0..checks).any(|at| {
                audit.record(quality(at));
                audit.falls_short_of(0.95)
            })
        };
        assert!(!is_stopped(300, |at| f64::from(at % 50 != 0)));
        assert!(is_stopped(10, |_| 0.9));
        assert!(!is_stopped(200, |at| f64::from(at % 12 != 0)));
        assert!(is_stopped(1000, |at| f64::from(at % 12 != 0)));
        assert!(is_stopped(1030, |at| f64::from(at < 1000 || at % 4 == 0)));
    }
}
