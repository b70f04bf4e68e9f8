//! Races a model against its rivals, on queries that it never saw.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::workload::Case;
use cpu_time::ThreadTime;
use seine_engine::Plan;

use super::contest::{Contest, Lap};
use super::evaluation::{EXACT, LOSSY, PLAIN};
use super::{
    Evaluation, Help, InService, Kind, NamedVerdict, Outcome, Prepared, Saved, Stored, Training,
};
use crate::{Device, ModelError};

/// Evaluation runs each query several times, so it cannot wait as long as a user would.
const LONGEST_TRIAL: Duration = Duration::from_secs(1);
const LONGEST_WARM_UP: Duration = Duration::from_millis(2);
/// The least of several times is the one that other work on the machine disturbed least.
const TIMINGS: usize = 3;

impl Training<'_> {
    /// Judges `model` against `auto` with no model, and with those in service. Each case comes
    /// with the number of queries that it stands for. `reported` have no part in the verdict.
    pub fn judge(
        &self,
        kind: &Kind,
        model: &Saved,
        in_service: Option<&InService>,
        cases: &[(&Case, f64)],
        reported: &[(String, Plan)],
    ) -> Result<Evaluation, ModelError> {
        let cpu = Device::cpu();
        let model = (kind.prepare)(model, &cpu, self.graph)?;
        let prepare = |stored: Option<&Stored>| -> Result<Option<Arc<Prepared>>, ModelError> {
            let prepare = |stored: &Stored| kind.prepare(&stored.checkpoint, &cpu, self.graph);
            stored.map(prepare).transpose()
        };
        let old_exact = prepare(in_service.and_then(|old| old.adopted.as_ref()))?;
        let old_lossy = prepare(in_service.and_then(|old| old.approximate.as_ref()))?;
        let target = kind.target.map(|default| self.target.unwrap_or(default));

        let helps = [
            Some(Help::None),
            old_exact.as_deref().map(Help::Exact),
            old_lossy.as_deref().map(Help::Lossy),
            kind.has_exact_use.then_some(Help::Exact(&*model)),
            target.map(|_| Help::Lossy(&*model)),
        ];
        let mut outcomes = helps.map(|_| Vec::new());
        let mut others = vec![Vec::new(); reported.len()];
        for (done, (case, _)) in cases.iter().enumerate() {
            (self.progress)("evaluating", done, cases.len());
            self.warm_up(kind, case)?;
            // In turns, so that a busy moment does not fall on one contender alone.
            for _ in 0..TIMINGS {
                for (outcomes, help) in outcomes.iter_mut().zip(helps) {
                    let Some(help) = help else { continue };
                    if is_worth_timing(outcomes, done) {
                        let outcome = self.time(kind, help, case, Plan::default())?;
                        keep_fastest(outcomes, done, outcome);
                    }
                }
            }
            for (outcomes, &(_, plan)) in others.iter_mut().zip(reported) {
                outcomes.push(self.time(kind, Help::Lossy(&*model), case, plan)?);
            }
        }

        let [plain, old_exact, old_lossy, exact, lossy] = outcomes;
        let lap = |name, outcomes: Vec<_>| (!outcomes.is_empty()).then(|| Lap::new(name, outcomes));
        let contest = Contest {
            weights: cases.iter().map(|&(_, weight)| weight).collect(),
            plain: Lap::new(PLAIN, plain),
            old_exact: lap("auto, with the model in service", old_exact),
            old_lossy: lap("approximate, with the model in service", old_lossy),
            exact: lap(EXACT, exact),
            lossy: lap(LOSSY, lossy).zip(target),
            others: (reported.iter().zip(others))
                .map(|((name, _), outcomes)| Lap::new(name, outcomes))
                .collect(),
        };
        Ok(contest.evaluate())
    }

    /// Judges `model` against `rival` on the cases that name a plan of this kind, each under its
    /// own plan. `None` if none does.
    pub fn judge_named(
        &self,
        kind: &Kind,
        model: &Saved,
        rival: &Stored,
        cases: &[(&Case, f64)],
    ) -> Result<Option<NamedVerdict>, ModelError> {
        let is_named = |(case, _): &(&Case, f64)| (kind.is_named_by)(&case.options.plan);
        let (cases, weights): (Vec<_>, Vec<_>) = cases.iter().copied().filter(is_named).unzip();
        if cases.is_empty() {
            return Ok(None);
        }
        let cpu = Device::cpu();
        let models = [
            (kind.prepare)(model, &cpu, self.graph)?,
            kind.prepare(&rival.checkpoint, &cpu, self.graph)?,
        ];
        let (mut plain, mut outcomes) = (Vec::new(), [Vec::new(), Vec::new()]);
        for (done, case) in cases.into_iter().enumerate() {
            plain.push(self.time(kind, Help::None, case, Plan::default())?);
            for _ in 0..TIMINGS {
                for (outcomes, model) in outcomes.iter_mut().zip(&models) {
                    if is_worth_timing(outcomes, done) {
                        let help = Help::Lossy(&**model);
                        keep_fastest(
                            outcomes,
                            done,
                            self.time(kind, help, case, case.options.plan)?,
                        );
                    }
                }
            }
        }
        let [candidate, rival] = outcomes.map(|outcomes| Lap::new("", outcomes));
        let target = self.target.or(kind.target).unwrap_or(0.0);
        let contest = Contest::new(weights, Lap::new("", plain));
        Ok(Some(contest.duel(&candidate, &rival, target)))
    }

    /// Otherwise the first contender would pay for filling the caches.
    fn warm_up(&self, kind: &Kind, case: &Case) -> Result<(), ModelError> {
        let mut case = case.clone();
        case.timeout = case.timeout.min(LONGEST_WARM_UP);
        (self.time(kind, Help::None, &case, Plan::default())).map(drop)
    }

    fn time(
        &self,
        kind: &Kind,
        help: Help<'_, Prepared>,
        case: &Case,
        plan: Plan,
    ) -> Result<Outcome, ModelError> {
        self.pace.breathe()?;
        let mut case = case.with_plan(plan);
        case.timeout = case.timeout.min(LONGEST_TRIAL);
        let (start, cpu) = (Instant::now(), ThreadTime::try_now());
        let mut outcome = (kind.run)(help, self.graph, &case)?;
        // At low priority, a run may wait longer for a core than it takes.
        if let Ok(worked) = cpu.and_then(|cpu| cpu.try_elapsed())
            && outcome.trial.is_solved()
        {
            let waited = start.elapsed().saturating_sub(worked).as_secs_f64();
            let seconds = outcome.trial.seconds;
            outcome.trial.seconds = (seconds - waited).max(seconds.min(worked.as_secs_f64()));
        }
        Ok(outcome)
    }
}

/// One that ran out of time would only do so again.
fn is_worth_timing(outcomes: &[Outcome], at: usize) -> bool {
    outcomes.get(at).is_none_or(|kept| kept.trial.is_solved())
}

fn keep_fastest(outcomes: &mut Vec<Outcome>, at: usize, outcome: Outcome) {
    match outcomes.get_mut(at) {
        Some(kept) if kept.trial.seconds <= outcome.trial.seconds => {}
        Some(kept) => *kept = outcome,
        None => outcomes.push(outcome),
    }
}
