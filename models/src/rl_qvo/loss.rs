//! The policy's two loss functions: cross-entropy for the warm start by imitation, and the clipped
//! objective of proximal policy optimisation (PPO).

use burn::tensor::Tensor;

use super::gcn::ActionBatch;
use super::policy::{OrderEpisode, OrderPolicy};
use super::query_features::QueryFeatures;
use crate::neural::tensor;

/// The paper's γ. Each position of an order counts this much of the one before, because the first
/// vertices matter most.
pub(super) const DECAY: f32 = 0.95;
/// PPO's ε: an update gains nothing by changing an action's probability by more than this share.
const CLIP: f32 = 0.2;

/// Several orders of one query, each with its advantage: how much better it was than their mean.
#[derive(Debug)]
pub(super) struct EpisodeGroup {
    pub(super) query: QueryFeatures,
    pub(super) episodes: Vec<(OrderEpisode, f32)>,
}

/// The terms of the losses for a batch. Each is a column with a row for each decision.
struct PolicyOutputs {
    /// The log-probability of the chosen action under the current weights.
    log_probability: Tensor<2>,
    /// The entropy of the current distribution over the actions.
    entropy: Tensor<2>,
    /// The log-probability of the chosen action when it was sampled.
    old_log_probability: Tensor<2>,
    advantage: Tensor<2>,
    /// [`DECAY`] to the power of the decision's position in its order.
    decay: Tensor<2>,
}

impl EpisodeGroup {
    pub(super) fn has_decisions(&self) -> bool {
        (self.episodes.iter()).any(|(episode, _)| !episode.decisions.is_empty())
    }
}

/// The cross-entropy between the policy and the actions that the episodes took.
pub(super) fn imitation(
    policy: &OrderPolicy,
    matrices: &[Tensor<2>],
    groups: &[EpisodeGroup],
) -> Tensor<1> {
    let outputs = evaluate_policy(policy, matrices, groups);
    -(outputs.log_probability * outputs.decay).mean()
}

/// PPO's clipped objective. The entropy reward is a known function of the weights, so it is
/// differentiated here instead of being sampled with the other rewards.
pub(super) fn ppo(
    policy: &OrderPolicy,
    matrices: &[Tensor<2>],
    groups: &[EpisodeGroup],
    entropy_weight: f32,
) -> Tensor<1> {
    let outputs = evaluate_policy(policy, matrices, groups);
    let ratio = (outputs.log_probability - outputs.old_log_probability).exp();
    let clipped = ratio.clone().clamp(1.0 - CLIP, 1.0 + CLIP) * outputs.advantage.clone();
    let gain = (ratio * outputs.advantage).min_pair(clipped);
    -((gain + outputs.entropy.mul_scalar(entropy_weight)) * outputs.decay).mean()
}

/// Runs the network on every recorded decision, in one batch. There must be at least one.
fn evaluate_policy(
    policy: &OrderPolicy,
    matrices: &[Tensor<2>],
    groups: &[EpisodeGroup],
) -> PolicyOutputs {
    let (mut inputs, mut batch, mut decisions) = (Vec::new(), ActionBatch::default(), Vec::new());
    for EpisodeGroup { query, episodes } in groups {
        if !policy.embeds_each_step() {
            inputs.push(policy.gcn_input(query, &[]));
        }
        for (episode, advantage) in episodes {
            for decision in &episode.decisions {
                if policy.embeds_each_step() {
                    inputs.push(policy.gcn_input(query, &episode.order[..decision.position]));
                }
                batch.add_group(inputs.len() - 1, &decision.actions, &decision.features);
                decisions.push((decision, *advantage));
            }
        }
    }
    let embedding = policy.network.embed(matrices, &inputs);
    let all = batch.log_probabilities(policy.network.score(matrices, &embedding, &batch));

    let (device, [rows, width]) = (all.device(), all.dims());
    let mut is_chosen = vec![0.0; rows * width];
    let (mut old_log_probabilities, mut advantages, mut decays) =
        (Vec::new(), Vec::new(), Vec::new());
    for (row, (decision, advantage)) in decisions.into_iter().enumerate() {
        is_chosen[row * width + decision.chosen] = 1.0;
        old_log_probabilities.push(decision.log_probability);
        advantages.push(advantage);
        decays.push(DECAY.powi(decision.position as i32));
    }
    let column = |values| tensor(values, [rows, 1], &device);
    PolicyOutputs {
        log_probability: (all.clone() * tensor(is_chosen, [rows, width], &device)).sum_dim(1),
        entropy: -(all.clone().exp() * all).sum_dim(1),
        old_log_probability: column(old_log_probabilities),
        advantage: column(advantages),
        decay: column(decays),
    }
}
