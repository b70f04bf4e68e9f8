//! What the policy's gradient steps minimise: imitation, and clipped PPO.

use burn::tensor::Tensor;

use super::network::Choices;
use super::policy::{Episode, Policy};
use super::sketch::Sketch;
use crate::parameters::tensor;

/// Each step counts this much less than the one before: the first vertices matter most.
pub(super) const DECAY: f32 = 0.95;
/// How far one batch may move an action's probability.
const CLIP: f32 = 0.2;

/// Orders of one pattern, each with how much better it was than the others.
#[derive(Debug)]
pub(super) struct Group {
    pub(super) sketch: Sketch,
    pub(super) episodes: Vec<(Episode, f32)>,
}

/// Columns with a row for each decision of a batch.
struct Replay {
    log_probability: Tensor<2>,
    entropy: Tensor<2>,
    log_probability_then: Tensor<2>,
    advantage: Tensor<2>,
    decay: Tensor<2>,
}

impl Group {
    pub(super) fn has_decisions(&self) -> bool {
        (self.episodes.iter()).any(|(episode, _)| !episode.decisions.is_empty())
    }
}

/// The cross-entropy of the groups' choices.
pub(super) fn imitation(policy: &Policy, matrices: &[Tensor<2>], groups: &[Group]) -> Tensor<1> {
    let replay = replay(policy, matrices, groups);
    -(replay.log_probability * replay.decay).mean()
}

/// PPO's clipped objective. The entropy reward is a known function of the weights, so it is
/// differentiated here instead of being sampled with the other rewards.
pub(super) fn ppo(
    policy: &Policy,
    matrices: &[Tensor<2>],
    groups: &[Group],
    entropy_weight: f32,
) -> Tensor<1> {
    let replay = replay(policy, matrices, groups);
    let ratio = (replay.log_probability - replay.log_probability_then).exp();
    let clipped = ratio.clone().clamp(1.0 - CLIP, 1.0 + CLIP) * replay.advantage.clone();
    let gain = (ratio * replay.advantage).min_pair(clipped);
    -((gain + replay.entropy.mul_scalar(entropy_weight)) * replay.decay).mean()
}

/// Puts every decision to the network again, in one batch. There must be at least one.
fn replay(policy: &Policy, matrices: &[Tensor<2>], groups: &[Group]) -> Replay {
    let (mut views, mut choices, mut decisions) = (Vec::new(), Choices::default(), Vec::new());
    for Group { sketch, episodes } in groups {
        if !policy.embeds_each_step() {
            views.push(policy.view(sketch, &[]));
        }
        for (episode, advantage) in episodes {
            for decision in &episode.decisions {
                if policy.embeds_each_step() {
                    views.push(policy.view(sketch, &episode.order[..decision.step]));
                }
                choices.add_group(views.len() - 1, &decision.actions, &decision.features);
                decisions.push((decision, *advantage));
            }
        }
    }
    let embedding = policy.network.embed(matrices, &views);
    let all = choices.log_probabilities(policy.network.score(matrices, &embedding, &choices));

    let (device, [rows, width]) = (all.device(), all.dims());
    let mut is_chosen = vec![0.0; rows * width];
    let (mut then, mut advantages, mut decays) = (Vec::new(), Vec::new(), Vec::new());
    for (row, (decision, advantage)) in decisions.into_iter().enumerate() {
        is_chosen[row * width + decision.chosen] = 1.0;
        then.push(decision.log_probability);
        advantages.push(advantage);
        decays.push(DECAY.powi(decision.step as i32));
    }
    let column = |values| tensor(values, [rows, 1], &device);
    Replay {
        log_probability: (all.clone() * tensor(is_chosen, [rows, width], &device)).sum_dim(1),
        entropy: -(all.clone().exp() * all).sum_dim(1),
        log_probability_then: column(then),
        advantage: column(advantages),
        decay: column(decays),
    }
}
