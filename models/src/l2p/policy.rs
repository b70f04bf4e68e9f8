//! Trains the network for one goal: target plans, exact imitation, then DAgger.

use std::sync::Arc;

use rand::SeedableRng;
use rand_pcg::Pcg64;
use seine_engine::RankedSearch;
use serde::{Deserialize, Serialize};

use super::beam_search::{self, HeuristicWeights};
use super::episode::EpisodeRunner;
use super::imitation::L2pDataset;
use super::network::MlpPlanner;
use super::target_plans::{PlanGoal, TargetPlans};
use crate::neural::TensorParameters;
use crate::ranked_training::{SolvedQuery, ValidationScore, ValidationSet};
use crate::{ComputeDevice, ModelError, parallel};

/// The thresholds tried for halting are this many, evenly spaced down from the highest.
const THRESHOLDS: usize = 63;
const HIGHEST_THRESHOLD: f32 = 6.0;
const THRESHOLD_SPACING: f32 = 0.2;
/// A query's whole score is worth so many times the steps of a mean target plan.
const ACCURACY_PRICE: f64 = 8.0;

#[derive(Clone, Debug)]
pub(super) struct L2pPolicy {
    pub(super) network: TensorParameters,
    pub(super) settings: L2pPolicySettings,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct L2pPolicySettings {
    pub(super) heuristics: HeuristicWeights,
    /// The log-odds above which it halts, if it does.
    pub(super) threshold: Option<f32>,
    /// On the training queries: the steps of `star` for each of a target plan's.
    pub(super) target_saving: f64,
    /// On the validation queries.
    pub(super) accuracy: f64,
}

impl Default for L2pPolicySettings {
    fn default() -> Self {
        Self {
            heuristics: beam_search::INITIAL_WEIGHTS,
            threshold: None,
            target_saving: 1.0,
            accuracy: 1.0,
        }
    }
}

impl L2pPolicy {
    /// Keeps the round that does best in `validation`, on `device`. Gives each round's saving.
    pub(super) fn train(
        &mut self,
        goal: PlanGoal,
        queries: &[SolvedQuery],
        validation: &ValidationSet<'_>,
        (schedule, device): (&[f64], &ComputeDevice),
    ) -> Result<Vec<f64>, ModelError> {
        let training = validation.training;
        let mut random = Pcg64::seed_from_u64(training.seed);
        let mut plans = self.find_target_plans(goal, queries, validation, &mut random)?;
        let target_steps: f64 = plans.iter().map(|it| it.least_steps() as f64).sum();
        let star_steps: f64 = queries.iter().map(|exact| exact.steps as f64).sum();
        self.settings.target_saving = star_steps / target_steps.max(1.0);

        let mut network = self.network.copy_to(training.device)?;
        let (mut experience, mut savings) = (L2pDataset::default(), Vec::new());
        let mut best: Option<ValidationScore> = None;
        for (round, &guidance) in schedule.iter().enumerate() {
            let coach = EpisodeRunner {
                training,
                goal,
                policy: &MlpPlanner::new(&network)?,
                expert_probability: guidance,
                accuracy_price: ACCURACY_PRICE * target_steps / queries.len().max(1) as f64,
            };
            let episodes = parallel::try_map(training.threads, queries.len(), |at| {
                training.report_progress("planning", at, queries.len())?;
                let seed = training.seed ^ ((round * queries.len() + at) as u64) << 16;
                let (mut plans, mut random) = (plans[at].clone(), Pcg64::seed_from_u64(seed));
                let lessons = coach.run(&queries[at], &mut plans, &mut random)?;
                Ok((plans, lessons))
            })?;
            for (known, (updated, lessons)) in plans.iter_mut().zip(episodes) {
                *known = updated;
                experience.add(lessons, &mut random);
            }
            experience.fit(training, &mut network, &mut random)?;
            let (threshold, verdict) =
                calibrate_halting(goal, &MlpPlanner::new(&network)?, validation)?;
            savings.push(verdict.speedup);
            if best.is_none_or(|best| verdict.beats(&best)) {
                (best, self.network) = (Some(verdict), network.copy_to(device)?);
                (self.settings.threshold, self.settings.accuracy) = (threshold, verdict.accuracy);
            }
        }
        Ok(savings)
    }

    fn find_target_plans(
        &mut self,
        goal: PlanGoal,
        queries: &[SolvedQuery],
        ValidationSet { training, .. }: &ValidationSet<'_>,
        random: &mut Pcg64,
    ) -> Result<Vec<TargetPlans>, ModelError> {
        if !self.network.is_trained() {
            self.settings.heuristics = beam_search::tune_weights(training, queries, goal, random)?;
        }
        let weights = self.settings.heuristics;
        parallel::try_map(training.threads, queries.len(), |at| {
            training.report_progress("finding target plans", at, queries.len())?;
            beam_search::target_plans(training, &queries[at], goal, weights)
        })
    }
}

/// The lowest threshold for halting that keeps the target.
fn calibrate_halting(
    goal: PlanGoal,
    frozen: &MlpPlanner,
    validation: &ValidationSet<'_>,
) -> Result<(Option<f32>, ValidationScore), ModelError> {
    let threshold =
        |level| (level > 0).then_some(HIGHEST_THRESHOLD - level as f32 * THRESHOLD_SPACING);
    let highest = if goal == PlanGoal::Proof {
        0
    } else {
        THRESHOLDS
    };
    let (level, verdict) = validation.highest_passing_level(highest, |level, query| {
        let planner = match goal {
            PlanGoal::Proof => frozen.clone(),
            PlanGoal::Accuracy(_) => frozen.halting_above(threshold(level)),
        };
        RankedSearch::with_planner(query, Arc::new(planner))
    })?;
    Ok((threshold(level), verdict))
}
