//! Trains the network for one goal: finds target plans, imitates them exactly, and goes on with
//! DAgger.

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

/// The number of halting thresholds to try, evenly spaced down from [`HIGHEST_THRESHOLD`].
const THRESHOLDS: usize = 63;
const HIGHEST_THRESHOLD: f32 = 6.0;
const THRESHOLD_SPACING: f32 = 0.2;
/// A query's whole score is taken to be worth this many times the mean steps of a target plan.
const ACCURACY_PRICE: f64 = 8.0;

/// One of L2P's two planners in trainable form: its network, and what was tuned with it.
#[derive(Clone, Debug)]
pub(super) struct L2pPolicy {
    pub(super) network: TensorParameters,
    pub(super) settings: L2pPolicySettings,
}

/// What a checkpoint stores for one L2P planner, besides its weights.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct L2pPolicySettings {
    /// The weights for the beam search, which are tuned in the first training only.
    pub(super) heuristics: HeuristicWeights,
    /// The log-odds above which the planner halts, or `None` if it never does.
    pub(super) threshold: Option<f32>,
    /// The speedup in steps of the target plans over `star`, on the training queries.
    pub(super) target_saving: f64,
    /// The mean accuracy on the validation queries.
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
    /// Runs a DAgger round for each expert probability in `schedule`, and returns each round's
    /// speedup. The network of the round that does best on `validation` is kept, on `device`.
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
        let star_steps: f64 = queries.iter().map(|solved| solved.steps as f64).sum();
        self.settings.target_saving = star_steps / target_steps.max(1.0);

        let mut network = self.network.copy_to(training.device)?;
        let (mut dataset, mut speedups) = (L2pDataset::default(), Vec::new());
        let mut best: Option<ValidationScore> = None;
        for (round, &expert_probability) in schedule.iter().enumerate() {
            let runner = EpisodeRunner {
                training,
                goal,
                policy: &MlpPlanner::new(&network)?,
                expert_probability,
                accuracy_price: ACCURACY_PRICE * target_steps / queries.len().max(1) as f64,
            };
            let episodes = parallel::try_map(training.threads, queries.len(), |at| {
                training.report_progress("planning", at, queries.len())?;
                let seed = training.seed ^ ((round * queries.len() + at) as u64) << 16;
                let (mut plans, mut random) = (plans[at].clone(), Pcg64::seed_from_u64(seed));
                let examples = runner.run(&queries[at], &mut plans, &mut random)?;
                Ok((plans, examples))
            })?;
            for (known, (updated, examples)) in plans.iter_mut().zip(episodes) {
                *known = updated;
                dataset.add(examples, &mut random);
            }
            dataset.fit(training, &mut network, &mut random)?;
            let (threshold, score) =
                calibrate_halting(goal, &MlpPlanner::new(&network)?, validation)?;
            speedups.push(score.speedup);
            if best.is_none_or(|best| score.beats(&best)) {
                (best, self.network) = (Some(score), network.copy_to(device)?);
                (self.settings.threshold, self.settings.accuracy) = (threshold, score.accuracy);
            }
        }
        Ok(speedups)
    }

    /// The target plans of each query. An untrained policy first tunes the beam search.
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

/// The lowest halting threshold that meets the accuracy target, with its score. There is none if
/// the goal is a proof, or if no threshold meets the target.
fn calibrate_halting(
    goal: PlanGoal,
    network: &MlpPlanner,
    validation: &ValidationSet<'_>,
) -> Result<(Option<f32>, ValidationScore), ModelError> {
    let threshold =
        |level| (level > 0).then_some(HIGHEST_THRESHOLD - level as f32 * THRESHOLD_SPACING);
    let highest = if goal == PlanGoal::Proof {
        0
    } else {
        THRESHOLDS
    };
    let (level, score) = validation.highest_passing_level(highest, |level, query| {
        let planner = match goal {
            PlanGoal::Proof => network.clone(),
            PlanGoal::Accuracy(_) => network.halting_above(threshold(level)),
        };
        RankedSearch::with_planner(query, Arc::new(planner))
    })?;
    Ok((threshold(level), score))
}
