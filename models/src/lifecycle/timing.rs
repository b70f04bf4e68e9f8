//! Times a model and its rivals on held-out queries, for `comparison` to judge.

use std::sync::Arc;
use std::time::{Duration, Instant};

use cpu_time::ThreadTime;
use seine_engine::Plan;

use super::comparison::{ModelComparison, TimedRun};
use super::evaluation::{BASELINE_PLAN, EXACT_PLAN, LOSSY_PLAN};
use super::{
    ModelEvaluation, ModelKind, ModelUse, ModelsInService, NamedPlanVerdict, PreparedModel,
    SavedModel, StoredModel, TrainingContext, TrialWithAnswer,
};
use crate::workload::QueryCase;
use crate::{ComputeDevice, ModelError};

/// Caps each query's timeout. Evaluation runs a query many times, so it cannot wait as long as a
/// user would.
const MAX_TRIAL_TIME: Duration = Duration::from_secs(1);
const MAX_WARM_UP_TIME: Duration = Duration::from_millis(2);
/// How often each plan runs each query. The least time is kept, as the one that other work on the
/// machine disturbed least.
const TIMINGS: usize = 3;

impl TrainingContext<'_> {
    /// Evaluates `model` against `auto` with no model, and with those in service. Each case comes
    /// with the number of queries that it stands for. The `reported` plans are timed too, but have
    /// no part in the verdict.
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

        let uses = [
            Some(ModelUse::None),
            old_exact.as_deref().map(ModelUse::Exact),
            old_lossy.as_deref().map(ModelUse::Lossy),
            kind.has_exact_use.then_some(ModelUse::Exact(&*model)),
            target.map(|_| ModelUse::Lossy(&*model)),
        ];
        let mut trials = uses.map(|_| Vec::new());
        let mut reported_trials = vec![Vec::new(); reported.len()];
        for (done, (case, _)) in cases.iter().enumerate() {
            (self.progress)("evaluating", done, cases.len());
            self.warm_up(kind, case)?;
            // The plans take turns, so that a busy moment does not fall on one of them alone.
            for _ in 0..TIMINGS {
                for (trials, model_use) in trials.iter_mut().zip(uses) {
                    let Some(model_use) = model_use else { continue };
                    if is_worth_timing(trials, done) {
                        let timed = self.time(kind, model_use, case, Plan::default())?;
                        keep_fastest(trials, done, timed);
                    }
                }
            }
            for (trials, &(_, plan)) in reported_trials.iter_mut().zip(reported) {
                trials.push(self.time(kind, ModelUse::Lossy(&*model), case, plan)?);
            }
        }

        let [baseline, old_exact, old_lossy, exact, lossy] = trials;
        let run = |name, trials: Vec<_>| (!trials.is_empty()).then(|| TimedRun::new(name, trials));
        let comparison = ModelComparison {
            weights: cases.iter().map(|&(_, weight)| weight).collect(),
            baseline: TimedRun::new(BASELINE_PLAN, baseline),
            old_exact: run("auto, with the model in service", old_exact),
            old_lossy: run("approximate, with the model in service", old_lossy),
            exact: run(EXACT_PLAN, exact),
            lossy: run(LOSSY_PLAN, lossy).zip(target),
            reported: (reported.iter().zip(reported_trials))
                .map(|((name, _), trials)| TimedRun::new(name, trials))
                .collect(),
        };
        Ok(comparison.evaluate())
    }

    /// Evaluates `model` against `rival` on the cases that name a plan of this kind, each under its
    /// own plan. `None` if no case does.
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
        let (mut baseline, mut trials) = (Vec::new(), [Vec::new(), Vec::new()]);
        for (done, case) in cases.into_iter().enumerate() {
            baseline.push(self.time(kind, ModelUse::None, case, Plan::default())?);
            for _ in 0..TIMINGS {
                for (trials, model) in trials.iter_mut().zip(&models) {
                    if is_worth_timing(trials, done) {
                        let model_use = ModelUse::Lossy(&**model);
                        keep_fastest(
                            trials,
                            done,
                            self.time(kind, model_use, case, case.options.plan)?,
                        );
                    }
                }
            }
        }
        let [challenger, rival] = trials.map(|trials| TimedRun::new("", trials));
        let target = self.quality_target.or(kind.quality_target).unwrap_or(0.0);
        let comparison = ModelComparison::new(weights, TimedRun::new("", baseline));
        Ok(Some(comparison.compare_named(&challenger, &rival, target)))
    }

    /// Runs the query briefly, as otherwise the first plan to be timed would pay for filling the
    /// caches.
    fn warm_up(&self, kind: &ModelKind, case: &QueryCase) -> Result<(), ModelError> {
        let mut case = case.clone();
        case.timeout = case.timeout.min(MAX_WARM_UP_TIME);
        (self.time(kind, ModelUse::None, &case, Plan::default())).map(drop)
    }

    /// Runs one query under one plan, and leaves out the time for which the thread was not running.
    fn time(
        &self,
        kind: &ModelKind,
        model_use: ModelUse<'_, PreparedModel>,
        case: &QueryCase,
        plan: Plan,
    ) -> Result<TrialWithAnswer, ModelError> {
        self.throttle.pause_if_due()?;
        let mut case = case.with_plan(plan);
        case.timeout = case.timeout.min(MAX_TRIAL_TIME);
        let (start, cpu) = (Instant::now(), ThreadTime::try_now());
        let mut timed = (kind.run)(model_use, self.graph, &case)?;
        // At low priority, a run may wait longer for a core than it works.
        if let Ok(worked) = cpu.and_then(|cpu| cpu.try_elapsed())
            && timed.trial.is_solved()
        {
            let waited = start.elapsed().saturating_sub(worked).as_secs_f64();
            let seconds = timed.trial.seconds;
            timed.trial.seconds = (seconds - waited).max(seconds.min(worked.as_secs_f64()));
        }
        Ok(timed)
    }
}

/// Whether query `at` should be run again. One that timed out would only do so again.
fn is_worth_timing(trials: &[TrialWithAnswer], at: usize) -> bool {
    trials.get(at).is_none_or(|kept| kept.trial.is_solved())
}

/// Keeps the faster of this trial of query `at` and the one kept so far.
fn keep_fastest(trials: &mut Vec<TrialWithAnswer>, at: usize, timed: TrialWithAnswer) {
    match trials.get_mut(at) {
        Some(kept) if kept.trial.seconds <= timed.trial.seconds => {}
        Some(kept) => *kept = timed,
        None => trials.push(timed),
    }
}
