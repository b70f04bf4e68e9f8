//! Trains the policy: a warm start by imitation, then PPO on the real search.

use crate::workload::{Case, Curve};
use rand::Rng;
use rand::seq::SliceRandom;
use seine_engine::{Candidates, Filtering, Order, Search};

use super::numbers::{best, draw, mean};
use super::objective::{self, DECAY, Group};
use super::policy::{Episode, Policy};
use super::rollout::{Budget, race};
use super::sketch::Sketch;
use super::{OrderModel, OrderSettings, hand_made};
use crate::examples::{self, Example};
use crate::parameters::Parameters;
use crate::{Device, ModelError, Training, parallel};

const LEARNING_RATE: f64 = 1e-3;
/// The patterns whose orders are sampled with the same weights, and those of one gradient step.
const BATCH: usize = 16;
const MINIBATCH: usize = 8;
const PASSES: usize = 2;
const ORDERS_PER_PATTERN: usize = 8;
const DEMONSTRATIONS_PER_PATTERN: usize = 16;
const IMITATION_PASSES: usize = 10;

const BUDGET: Budget = Budget {
    work: 1 << 19,
    behind: 32,
};
/// Added to every cost: a saving far below the cost of inference is not worth learning.
const OVERHEAD: f32 = 8192.0;
/// Orders whose rewards differ by less teach nothing.
const LEAST_SPREAD: f32 = 0.1;
/// As the paper asks, the punishment is greater than the reward.
const VALID: f32 = 1.0;
const INVALID: f32 = -2.0;

pub(super) struct Trainer<'a> {
    pub(super) training: &'a Training<'a>,
    pub(super) settings: &'a OrderSettings,
    pub(super) policy: Policy,
    /// On the training device.
    pub(super) parameters: Parameters,
}

impl Trainer<'_> {
    pub(super) fn imitate(
        &mut self,
        cases: &[Case],
        random: &mut impl Rng,
    ) -> Result<(), ModelError> {
        let examples = examples::epoch(cases, self.settings.sampled_patterns, random);
        let mut groups = Vec::new();
        for batch in examples.chunks(BATCH) {
            (self.training.progress)("warming up", groups.len(), examples.len());
            groups.extend(self.each(batch, |example| self.best_demonstration(example))?);
        }
        groups.retain(Group::has_decisions);
        for _ in 0..IMITATION_PASSES {
            groups.shuffle(random);
            for groups in groups.chunks(MINIBATCH) {
                let loss = |matrices: &_| objective::imitation(&self.policy, matrices, groups);
                self.training.pace.breathe()?;
                self.parameters.descend(3.0 * LEARNING_RATE, loss);
            }
        }
        Ok(())
    }

    fn best_demonstration(&self, example: &Example<'_>) -> Result<Group, ModelError> {
        let (candidates, sketch) = self.prepare(example)?;
        let mut random = example.random();
        let mut episodes: Vec<_> = (0..DEMONSTRATIONS_PER_PATTERN)
            .map(|_| hand_made::episode(&self.policy, &sketch, &mut random))
            .collect();
        let budget = Budget {
            behind: 1,
            ..BUDGET
        };
        let costs = race(searches(&candidates, &episodes), budget);
        let winner = best(&Vec::from_iter(costs.iter().map(|cost| -cost)));
        let episodes = vec![(episodes.swap_remove(winner), 1.0)];
        Ok(Group { sketch, episodes })
    }

    pub(super) fn reinforce(
        &mut self,
        cases: &[Case],
        random: &mut impl Rng,
    ) -> Result<Curve, ModelError> {
        let (epochs, mut speedups) = (self.training.epochs, Vec::new());
        for epoch in 0..epochs {
            let rate = LEARNING_RATE * (1.0 - 0.8 * epoch as f64 / epochs as f64);
            let examples = examples::epoch(cases, self.settings.sampled_patterns, random);
            let mut rewards = Vec::new();
            for batch in examples.chunks(BATCH) {
                let done = epoch * examples.len() + rewards.len();
                (self.training.progress)("learning orders", done, epochs * examples.len());
                // Sampling is many small inferences in a row, which a GPU only slows.
                let sampler = self.parameters.copy_to(&Device::cpu())?;
                let mut groups = Vec::new();
                for (group, reward) in self.each(batch, |one| self.explore(&sampler, one))? {
                    rewards.push(reward);
                    groups.extend(is_instructive(&group).then_some(group));
                }
                self.improve(&mut groups, rate, random)?;
            }
            speedups.push(f64::from(mean(rewards.into_iter())).exp());
        }
        let name = "Sampled orders against RI's";
        Ok(Curve { name, speedups })
    }

    fn improve(
        &mut self,
        groups: &mut [Group],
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
        for _ in 0..PASSES {
            groups.shuffle(random);
            for groups in groups.chunks(size) {
                let loss = |matrices: &_| objective::ppo(&self.policy, matrices, groups, entropy);
                self.training.pace.breathe()?;
                self.parameters.descend(rate, loss);
            }
        }
        Ok(())
    }

    /// Samples orders and runs them. Also gives their mean enumeration reward.
    fn explore(
        &self,
        sampler: &Parameters,
        example: &Example<'_>,
    ) -> Result<(Group, f32), ModelError> {
        let (candidates, sketch) = self.prepare(example)?;
        let mut random = example.random();
        let orders = (ORDERS_PER_PATTERN, self.settings.validity > 0.0);
        let choose = |scores: &[f32]| draw(scores, &mut random);
        let episodes = self
            .policy
            .decode(&sampler.matrices, &sketch, orders, choose)?;

        let mut searches = searches(&candidates, &episodes);
        searches.push(Search::new(candidates));
        let costs = race(searches, BUDGET);
        let (costs, ri) = (&costs[..episodes.len()], costs[episodes.len()]);
        let rewards = costs
            .iter()
            .map(|cost| ((ri + OVERHEAD) / (cost + OVERHEAD)).ln());
        let returns: Vec<f32> = (rewards.clone().zip(&episodes))
            .map(|(reward, episode)| reward + self.settings.validity * validity(episode))
            .collect();
        // The other orders of the same pattern are the baseline, so no critic is needed.
        let baseline = mean(returns.iter().copied());
        let advantages = returns.iter().map(|value| value - baseline);
        let episodes = episodes.into_iter().zip(advantages).collect();
        Ok((Group { sketch, episodes }, mean(rewards)))
    }

    fn prepare(&self, example: &Example<'_>) -> Result<(Candidates, Sketch), ModelError> {
        let query = example.bind(self.training.graph, OrderModel::paper_plan(Order::Ri))?;
        let candidates = Filtering::new(query).finish();
        let sketch = Sketch::new(&candidates);
        Ok((candidates, sketch))
    }

    fn each<T: Send>(
        &self,
        batch: &[Example<'_>],
        job: impl Fn(&Example<'_>) -> Result<T, ModelError> + Sync,
    ) -> Result<Vec<T>, ModelError> {
        let results = parallel::map(self.training.threads, batch.len(), |at| {
            self.training.pace.breathe()?;
            job(&batch[at])
        });
        results.into_iter().collect()
    }
}

fn searches(candidates: &Candidates, episodes: &[Episode]) -> Vec<Search> {
    let search = |episode: &Episode| Search::with_order(candidates.clone(), episode.order.clone());
    episodes.iter().map(search).collect()
}

fn is_instructive(group: &Group) -> bool {
    let stands_out = |(_, advantage): &(Episode, f32)| advantage.abs() > LEAST_SPREAD;
    group.has_decisions() && group.episodes.iter().any(stands_out)
}

/// The decayed mean of an episode's validity rewards.
fn validity(episode: &Episode) -> f32 {
    let (mut total, mut weights) = (0.0, f32::MIN_POSITIVE);
    for decision in &episode.decisions {
        let weight = DECAY.powi(decision.step as i32);
        total += weight * if decision.is_valid { VALID } else { INVALID };
        weights += weight;
    }
    total / weights
}
