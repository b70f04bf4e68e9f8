//! Trains the policy: a warm start by imitation, then PPO on the real search.

use rand::Rng;
use rand::seq::SliceRandom;
use seine_engine::{Candidates, Filtering, Order, Search};

use super::heuristic;
use super::loss::{self, DECAY, EpisodeGroup};
use super::maths::{argmax, mean, sample_softmax};
use super::policy::{OrderEpisode, OrderPolicy};
use super::query_features::QueryFeatures;
use super::rollout::{RolloutBudget, measure_costs};
use super::settings::{OrderSettings, paper_plan};
use crate::neural::{TensorParameters, linear_decay};
use crate::training_queries::{self, TrainingQuery};
use crate::workload::{LearningCurve, QueryCase};
use crate::{ComputeDevice, ModelError, TrainingContext, parallel};

const LEARNING_RATE: f64 = 1e-3;
/// The patterns whose orders are sampled with the same weights, and those of one gradient step.
const BATCH: usize = 16;
const MINIBATCH: usize = 8;
const PPO_PASSES: usize = 2;
const ORDERS_PER_PATTERN: usize = 8;
const DEMONSTRATIONS_PER_PATTERN: usize = 16;
const IMITATION_PASSES: usize = 10;

const BUDGET: RolloutBudget = RolloutBudget {
    work: 1 << 19,
    max_slowdown: 32,
};
/// Added to every cost: a saving far below the cost of inference is not worth learning.
const OVERHEAD: f32 = 8192.0;
/// Orders whose rewards differ by less teach nothing.
const MIN_ADVANTAGE: f32 = 0.1;
/// As the paper asks, the punishment is greater than the reward.
const VALID_REWARD: f32 = 1.0;
const INVALID_REWARD: f32 = -2.0;

pub(super) struct PolicyTrainer<'a> {
    pub(super) training: &'a TrainingContext<'a>,
    pub(super) settings: &'a OrderSettings,
    pub(super) policy: OrderPolicy,
    /// On the training device.
    pub(super) parameters: TensorParameters,
}

impl PolicyTrainer<'_> {
    pub(super) fn imitate(
        &mut self,
        cases: &[QueryCase],
        random: &mut impl Rng,
    ) -> Result<(), ModelError> {
        let examples =
            training_queries::sample_epoch(cases, self.settings.sampled_patterns, random);
        let mut groups = Vec::new();
        for batch in examples.chunks(BATCH) {
            (self.training.progress)("warming up", groups.len(), examples.len());
            groups.extend(self.map_batch(batch, |example| self.best_demonstration(example))?);
        }
        groups.retain(EpisodeGroup::has_decisions);
        for _ in 0..IMITATION_PASSES {
            groups.shuffle(random);
            for groups in groups.chunks(MINIBATCH) {
                let loss = |matrices: &_| loss::imitation(&self.policy, matrices, groups);
                self.training.throttle.pause_if_due()?;
                self.parameters.adam_step(3.0 * LEARNING_RATE, loss);
            }
        }
        Ok(())
    }

    fn best_demonstration(&self, example: &TrainingQuery<'_>) -> Result<EpisodeGroup, ModelError> {
        let (candidates, sketch) = self.prepare(example)?;
        let mut random = example.random();
        let mut episodes: Vec<_> = (0..DEMONSTRATIONS_PER_PATTERN)
            .map(|_| heuristic::episode(&self.policy, &sketch, &mut random))
            .collect();
        let budget = RolloutBudget {
            max_slowdown: 1,
            ..BUDGET
        };
        let costs = measure_costs(searches(&candidates, &episodes), budget);
        let winner = argmax(&Vec::from_iter(costs.iter().map(|cost| -cost)));
        let episodes = vec![(episodes.swap_remove(winner), 1.0)];
        Ok(EpisodeGroup {
            query: sketch,
            episodes,
        })
    }

    pub(super) fn reinforce(
        &mut self,
        cases: &[QueryCase],
        random: &mut impl Rng,
    ) -> Result<LearningCurve, ModelError> {
        let (epochs, mut speedups) = (self.training.epochs, Vec::new());
        for epoch in 0..epochs {
            let rate = linear_decay(LEARNING_RATE, 0.8, epoch, epochs);
            let examples =
                training_queries::sample_epoch(cases, self.settings.sampled_patterns, random);
            let mut rewards = Vec::new();
            for batch in examples.chunks(BATCH) {
                let done = epoch * examples.len() + rewards.len();
                (self.training.progress)("learning orders", done, epochs * examples.len());
                // Sampling is many small inferences in a row, which a GPU only slows.
                let sampler = self.parameters.copy_to(&ComputeDevice::cpu())?;
                let mut groups = Vec::new();
                for (group, reward) in
                    self.map_batch(batch, |one| self.sample_episodes(&sampler, one))?
                {
                    rewards.push(reward);
                    groups.extend(is_instructive(&group).then_some(group));
                }
                self.ppo_update(&mut groups, rate, random)?;
            }
            speedups.push(f64::from(mean(rewards.into_iter())).exp());
        }
        let name = "Sampled orders against RI's";
        Ok(LearningCurve { name, speedups })
    }

    fn ppo_update(
        &mut self,
        groups: &mut [EpisodeGroup],
        rate: f64,
        random: &mut impl Rng,
    ) -> Result<(), ModelError> {
        // With a view for every step, one pattern is already a large batch.
        let size = if self.policy.embeds_each_step() {
            1
        } else {
            MINIBATCH
        };
        let entropy = self.settings.entropy;
        for _ in 0..PPO_PASSES {
            groups.shuffle(random);
            for groups in groups.chunks(size) {
                let loss = |matrices: &_| loss::ppo(&self.policy, matrices, groups, entropy);
                self.training.throttle.pause_if_due()?;
                self.parameters.adam_step(rate, loss);
            }
        }
        Ok(())
    }

    /// Samples orders and runs them. Also gives their mean enumeration reward.
    fn sample_episodes(
        &self,
        sampler: &TensorParameters,
        example: &TrainingQuery<'_>,
    ) -> Result<(EpisodeGroup, f32), ModelError> {
        let (candidates, sketch) = self.prepare(example)?;
        let mut random = example.random();
        let orders = (ORDERS_PER_PATTERN, self.settings.validity > 0.0);
        let choose = |scores: &[f32]| sample_softmax(scores, &mut random);
        let episodes = self
            .policy
            .decode(&sampler.matrices, &sketch, orders, choose)?;

        let mut searches = searches(&candidates, &episodes);
        searches.push(Search::new(candidates));
        let costs = measure_costs(searches, BUDGET);
        let (costs, ri) = (&costs[..episodes.len()], costs[episodes.len()]);
        let rewards = costs
            .iter()
            .map(|cost| ((ri + OVERHEAD) / (cost + OVERHEAD)).ln());
        let returns: Vec<f32> = (rewards.clone().zip(&episodes))
            .map(|(reward, episode)| reward + self.settings.validity * validity_reward(episode))
            .collect();
        // The other orders of the same pattern are the baseline, so no critic is needed.
        let baseline = mean(returns.iter().copied());
        let advantages = returns.iter().map(|value| value - baseline);
        let episodes = episodes.into_iter().zip(advantages).collect();
        Ok((
            EpisodeGroup {
                query: sketch,
                episodes,
            },
            mean(rewards),
        ))
    }

    fn prepare(
        &self,
        example: &TrainingQuery<'_>,
    ) -> Result<(Candidates, QueryFeatures), ModelError> {
        let query = example.bind(self.training.graph, paper_plan(Order::Ri))?;
        let candidates = Filtering::new(query).finish();
        let sketch = QueryFeatures::new(&candidates);
        Ok((candidates, sketch))
    }

    fn map_batch<T: Send>(
        &self,
        batch: &[TrainingQuery<'_>],
        job: impl Fn(&TrainingQuery<'_>) -> Result<T, ModelError> + Sync,
    ) -> Result<Vec<T>, ModelError> {
        parallel::try_map(self.training.threads, batch.len(), |at| {
            self.training.throttle.pause_if_due()?;
            job(&batch[at])
        })
    }
}

fn searches(candidates: &Candidates, episodes: &[OrderEpisode]) -> Vec<Search> {
    let search =
        |episode: &OrderEpisode| Search::with_order(candidates.clone(), episode.order.clone());
    episodes.iter().map(search).collect()
}

fn is_instructive(group: &EpisodeGroup) -> bool {
    let stands_out = |(_, advantage): &(OrderEpisode, f32)| advantage.abs() > MIN_ADVANTAGE;
    group.has_decisions() && group.episodes.iter().any(stands_out)
}

/// The decayed mean of an episode's validity rewards.
fn validity_reward(episode: &OrderEpisode) -> f32 {
    let (mut total, mut weights) = (0.0, f32::MIN_POSITIVE);
    for decision in &episode.decisions {
        let weight = DECAY.powi(decision.position as i32);
        total += weight
            * if decision.is_valid {
                VALID_REWARD
            } else {
                INVALID_REWARD
            };
        weights += weight;
    }
    total / weights
}
