//! Races a model against its rivals, on queries that it never saw.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::workload::QueryCase;
use cpu_time::ThreadTime;
use seine_engine::Plan;

use super::comparison::{ModelComparison, TimedRun};
use super::evaluation::{BASELINE_PLAN, EXACT_PLAN, LOSSY_PLAN};
use super::{
    ModelEvaluation, ModelKind, ModelUse, ModelsInService, NamedPlanVerdict, PreparedModel,
    SavedModel, StoredModel, TrainingContext, ValuedTrial,
};
use crate::{ComputeDevice, ModelError};

/// Evaluation runs each query several times, so it cannot wait as long as a user would.
const MAX_TRIAL_TIME: Duration = Duration::from_secs(1);
const MAX_WARM_UP_TIME: Duration = Duration::from_millis(2);
/// The least of several times is the one that other work on the machine disturbed least.
const TIMINGS: usize = 3;

impl TrainingContext<'_> {
    /// Judges `model` against `auto` with no model, and with those in service. Each case comes
    /// with the number of queries that it stands for. `reported` have no part in the verdict.
    pub fn evaluate(
        &self,
        kind: &ModelKind,
        model: &SavedModel,
        in_service: Option<&ModelsInService>,
        cases: &[(&QueryCase, f64)],
        reported: &[(String, Plan)],
    ) -> Result<ModelEvaluation, ModelError> {
        let cpu = ComputeDevice::cpu();
        let model = (kind.prepare)(model, &cpu, self.graph)?;
        let prepare =
            |stored: Option<&StoredModel>| -> Result<Option<Arc<PreparedModel>>, ModelError> {
                let prepare =
                    |stored: &StoredModel| kind.prepare(&stored.checkpoint, &cpu, self.graph);
                stored.map(prepare).transpose()
            };
        let old_exact = prepare(in_service.and_then(|old| old.adopted.as_ref()))?;
        let old_lossy = prepare(in_service.and_then(|old| old.approximate.as_ref()))?;
        let target = kind
            .quality_target
            .map(|default| self.quality_target.unwrap_or(default));

        let helps = [
            Some(ModelUse::None),
            old_exact.as_deref().map(ModelUse::Exact),
            old_lossy.as_deref().map(ModelUse::Lossy),
            kind.has_exact_use.then_some(ModelUse::Exact(&*model)),
            target.map(|_| ModelUse::Lossy(&*model)),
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
                outcomes.push(self.time(kind, ModelUse::Lossy(&*model), case, plan)?);
            }
        }

        let [plain, old_exact, old_lossy, exact, lossy] = outcomes;
        let lap =
            |name, outcomes: Vec<_>| (!outcomes.is_empty()).then(|| TimedRun::new(name, outcomes));
        let contest = ModelComparison {
            weights: cases.iter().map(|&(_, weight)| weight).collect(),
            baseline: TimedRun::new(BASELINE_PLAN, plain),
            old_exact: lap("auto, with the model in service", old_exact),
            old_lossy: lap("approximate, with the model in service", old_lossy),
            exact: lap(EXACT_PLAN, exact),
            lossy: lap(LOSSY_PLAN, lossy).zip(target),
            reported: (reported.iter().zip(others))
                .map(|((name, _), outcomes)| TimedRun::new(name, outcomes))
                .collect(),
        };
        Ok(contest.evaluate())
    }

    /// Judges `model` against `rival` on the cases that name a plan of this kind, each under its
    /// own plan. `None` if none does.
    pub fn evaluate_named(
        &self,
        kind: &ModelKind,
        model: &SavedModel,
        rival: &StoredModel,
        cases: &[(&QueryCase, f64)],
    ) -> Result<Option<NamedPlanVerdict>, ModelError> {
        let is_named = |(case, _): &(&QueryCase, f64)| (kind.is_named_by)(&case.options.plan);
        let (cases, weights): (Vec<_>, Vec<_>) = cases.iter().copied().filter(is_named).unzip();
        if cases.is_empty() {
            return Ok(None);
        }
        let cpu = ComputeDevice::cpu();
        let models = [
            (kind.prepare)(model, &cpu, self.graph)?,
            kind.prepare(&rival.checkpoint, &cpu, self.graph)?,
        ];
        let (mut plain, mut outcomes) = (Vec::new(), [Vec::new(), Vec::new()]);
        for (done, case) in cases.into_iter().enumerate() {
            plain.push(self.time(kind, ModelUse::None, case, Plan::default())?);
            for _ in 0..TIMINGS {
                for (outcomes, model) in outcomes.iter_mut().zip(&models) {
                    if is_worth_timing(outcomes, done) {
                        let help = ModelUse::Lossy(&**model);
                        keep_fastest(
                            outcomes,
                            done,
                            self.time(kind, help, case, case.options.plan)?,
                        );
                    }
                }
            }
        }
        let [candidate, rival] = outcomes.map(|outcomes| TimedRun::new("", outcomes));
        let target = self.quality_target.or(kind.quality_target).unwrap_or(0.0);
        let contest = ModelComparison::new(weights, TimedRun::new("", plain));
        Ok(Some(contest.compare_named(&candidate, &rival, target)))
    }

    /// Otherwise the first contender would pay for filling the caches.
    fn warm_up(&self, kind: &ModelKind, case: &QueryCase) -> Result<(), ModelError> {
        let mut case = case.clone();
        case.timeout = case.timeout.min(MAX_WARM_UP_TIME);
        (self.time(kind, ModelUse::None, &case, Plan::default())).map(drop)
    }

    fn time(
        &self,
        kind: &ModelKind,
        help: ModelUse<'_, PreparedModel>,
        case: &QueryCase,
        plan: Plan,
    ) -> Result<ValuedTrial, ModelError> {
        self.throttle.pause_if_due()?;
        let mut case = case.with_plan(plan);
        case.timeout = case.timeout.min(MAX_TRIAL_TIME);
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
fn is_worth_timing(outcomes: &[ValuedTrial], at: usize) -> bool {
    outcomes.get(at).is_none_or(|kept| kept.trial.is_solved())
}

fn keep_fastest(outcomes: &mut Vec<ValuedTrial>, at: usize, outcome: ValuedTrial) {
    match outcomes.get_mut(at) {
        Some(kept) if kept.trial.seconds <= outcome.trial.seconds => {}
        Some(kept) => *kept = outcome,
        None => outcomes.push(outcome),
    }
}
