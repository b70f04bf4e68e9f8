//! What the policy's gradient steps minimise: imitation, and clipped PPO.

use burn::tensor::Tensor;

use super::gcn::ActionBatch;
use super::policy::{OrderEpisode, OrderPolicy};
use super::query_features::QueryFeatures;
use crate::neural::tensor;

/// Each step counts this much less than the one before: the first vertices matter most.
pub(super) const DECAY: f32 = 0.95;
/// How far one batch may move an action's probability.
const CLIP: f32 = 0.2;

/// Orders of one pattern, each with how much better it was than the others.
#[derive(Debug)]
pub(super) struct EpisodeGroup {
    pub(super) query: QueryFeatures,
    pub(super) episodes: Vec<(OrderEpisode, f32)>,
}

/// Columns with a row for each decision of a batch.
struct PolicyOutputs {
    log_probability: Tensor<2>,
    entropy: Tensor<2>,
    old_log_probability: Tensor<2>,
    advantage: Tensor<2>,
    decay: Tensor<2>,
}

impl EpisodeGroup {
    pub(super) fn has_decisions(&self) -> bool {
        (self.episodes.iter()).any(|(episode, _)| !episode.decisions.is_empty())
    }
}

/// The cross-entropy of the groups' choices.
pub(super) fn imitation(
    policy: &OrderPolicy,
    matrices: &[Tensor<2>],
    groups: &[EpisodeGroup],
) -> Tensor<1> {
    let replay = evaluate_policy(policy, matrices, groups);
    -(replay.log_probability * replay.decay).mean()
}

/// PPO's clipped objective. The entropy reward is a known function of the weights, so it is
/// differentiated here instead of being sampled with the other rewards.
pub(super) fn ppo(
    policy: &OrderPolicy,
    matrices: &[Tensor<2>],
    groups: &[EpisodeGroup],
    entropy_weight: f32,
) -> Tensor<1> {
    let replay = evaluate_policy(policy, matrices, groups);
    let ratio = (replay.log_probability - replay.old_log_probability).exp();
    let clipped = ratio.clone().clamp(1.0 - CLIP, 1.0 + CLIP) * replay.advantage.clone();
    let gain = (ratio * replay.advantage).min_pair(clipped);
    -((gain + replay.entropy.mul_scalar(entropy_weight)) * replay.decay).mean()
}

/// Puts every decision to the network again, in one batch. There must be at least one.
fn evaluate_policy(
    policy: &OrderPolicy,
    matrices: &[Tensor<2>],
    groups: &[EpisodeGroup],
) -> PolicyOutputs {
    let (mut views, mut choices, mut decisions) = (Vec::new(), ActionBatch::default(), Vec::new());
    for EpisodeGroup {
        query: sketch,
        episodes,
    } in groups
    {
        if !policy.embeds_each_step() {
            views.push(policy.gcn_input(sketch, &[]));
        }
        for (episode, advantage) in episodes {
            for decision in &episode.decisions {
                if policy.embeds_each_step() {
                    views.push(policy.gcn_input(sketch, &episode.order[..decision.position]));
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
        decays.push(DECAY.powi(decision.position as i32));
    }
    let column = |values| tensor(values, [rows, 1], &device);
    PolicyOutputs {
        log_probability: (all.clone() * tensor(is_chosen, [rows, width], &device)).sum_dim(1),
        entropy: -(all.clone().exp() * all).sum_dim(1),
        old_log_probability: column(then),
        advantage: column(advantages),
        decay: column(decays),
    }
}
