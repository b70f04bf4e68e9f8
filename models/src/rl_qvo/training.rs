//! Trains the ordering policy: a warm start that imitates heuristic orders, and then proximal
//! policy optimisation (PPO) with rewards from real searches.

use rand::Rng;
use rand::seq::SliceRandom;
use seine_engine::{Candidates, Filtering, Order, Search, run_to_end};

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
/// The number of queries whose orders are sampled with the same weights.
const BATCH: usize = 16;
/// The number of queries in one optimiser step.
const MINIBATCH: usize = 8;
/// How often PPO goes over each batch.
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
/// A query is skipped unless one of its orders differs from their mean reward by more than this.
const MIN_ADVANTAGE: f32 = 0.1;
/// The paper's validity reward, for a decision whose best-scoring vertex is a legal action.
const VALID_REWARD: f32 = 1.0;
/// The penalty otherwise. As the paper asks, it is larger than the reward.
const INVALID_REWARD: f32 = -2.0;

/// One training run of RL-QVO's ordering policy.
pub(super) struct PolicyTrainer<'a> {
    pub(super) training: &'a TrainingContext<'a>,
    pub(super) settings: &'a OrderSettings,
    pub(super) policy: OrderPolicy,
    /// The weights being trained, on the training device.
    pub(super) parameters: TensorParameters,
}

impl PolicyTrainer<'_> {
    /// The warm start: fits the policy to the best heuristic order of each query.
    pub(super) fn imitate(
        &mut self,
        cases: &[QueryCase],
        random: &mut impl Rng,
    ) -> Result<(), ModelError> {
        let queries = training_queries::sample_epoch(cases, self.settings.sampled_patterns, random);
        let mut groups = Vec::new();
        for batch in queries.chunks(BATCH) {
            (self.training.progress)("warming up", groups.len(), queries.len());
            groups.extend(self.map_batch(batch, |training_query| {
                self.best_demonstration(training_query)
            })?);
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

    /// Runs several heuristic orders of a query, and keeps the cheapest.
    fn best_demonstration(
        &self,
        training_query: &TrainingQuery<'_>,
    ) -> Result<EpisodeGroup, ModelError> {
        let (candidates, query) = self.prepare(training_query)?;
        let mut random = training_query.random();
        let mut episodes: Vec<_> = (0..DEMONSTRATIONS_PER_PATTERN)
            .map(|_| run_to_end(heuristic::episode(&self.policy, &query, &mut random)))
            .collect();
        let budget = RolloutBudget {
            max_slowdown: 1,
            ..BUDGET
        };
        let costs = measure_costs(searches(&candidates, &episodes), budget);
        let winner = argmax(&Vec::from_iter(costs.iter().map(|cost| -cost)));
        let episodes = vec![(episodes.swap_remove(winner), 1.0)];
        Ok(EpisodeGroup { query, episodes })
    }

    /// Runs PPO. The curve has each epoch's geometric mean speedup over RI's order.
    pub(super) fn reinforce(
        &mut self,
        cases: &[QueryCase],
        random: &mut impl Rng,
    ) -> Result<LearningCurve, ModelError> {
        let (epochs, mut speedups) = (self.training.epochs, Vec::new());
        for epoch in 0..epochs {
            let rate = linear_decay(LEARNING_RATE, 0.8, epoch, epochs);
            let queries =
                training_queries::sample_epoch(cases, self.settings.sampled_patterns, random);
            let mut rewards = Vec::new();
            for batch in queries.chunks(BATCH) {
                let done = epoch * queries.len() + rewards.len();
                (self.training.progress)("learning orders", done, epochs * queries.len());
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

    /// Takes PPO's optimiser steps on one batch of episodes.
    fn ppo_update(
        &mut self,
        groups: &mut [EpisodeGroup],
        rate: f64,
        random: &mut impl Rng,
    ) -> Result<(), ModelError> {
        // With a GCN input for every position, one query is already a large minibatch.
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

    /// Samples orders for a query and runs them. Also returns their mean enumeration reward, which
    /// is the logarithm of the speedup over RI's order.
    fn sample_episodes(
        &self,
        sampler: &TensorParameters,
        training_query: &TrainingQuery<'_>,
    ) -> Result<(EpisodeGroup, f32), ModelError> {
        let (candidates, query) = self.prepare(training_query)?;
        let mut random = training_query.random();
        let orders = (ORDERS_PER_PATTERN, self.settings.validity > 0.0);
        let choose = |scores: &[f32]| sample_softmax(scores, &mut random);
        let episodes = run_to_end(
            self.policy
                .decode(&sampler.matrices, &query, orders, choose),
        )?;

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
        Ok((EpisodeGroup { query, episodes }, mean(rewards)))
    }

    /// Filters a query under the paper's plan, and computes its features.
    fn prepare(
        &self,
        training_query: &TrainingQuery<'_>,
    ) -> Result<(Candidates, QueryFeatures), ModelError> {
        let bound = training_query.bind(self.training.graph, paper_plan(Order::Ri))?;
        let candidates = Filtering::new(bound).finish();
        let query = QueryFeatures::new(&candidates);
        Ok((candidates, query))
    }

    /// Runs `job` for each query of a batch, on the training's threads.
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

/// Whether a group's orders differ enough in reward to give a useful gradient.
fn is_instructive(group: &EpisodeGroup) -> bool {
    let stands_out = |(_, advantage): &(OrderEpisode, f32)| advantage.abs() > MIN_ADVANTAGE;
    group.has_decisions() && group.episodes.iter().any(stands_out)
}

/// The mean of an episode's validity rewards, weighted by [`DECAY`].
fn validity_reward(episode: &OrderEpisode) -> f32 {
    let (mut total, mut weights) = (0.0, f32::MIN_POSITIVE);
    for decision in &episode.decisions {
        let weight = DECAY.powi(decision.position as i32);
        let reward = match decision.is_valid {
            true => VALID_REWARD,
            false => INVALID_REWARD,
        };
        total += weight * reward;
        weights += weight;
    }
    total / weights
}
