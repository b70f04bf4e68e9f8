//! The ordering policy: builds a matching order one query vertex at a time, as RL-QVO's Markov
//! decision process does. Several orders of a query are built in one batch.

use burn::tensor::Tensor;
use seine_engine::end_slice;

use super::gcn::{ActionBatch, GcnInput, VertexScorer};
use super::maths::argmax;
use super::prefix::{OrderPrefix, STEP_FEATURES};
use super::query_features::{PAPER_FEATURES, QueryFeatures, VERTEX_FEATURES};
use super::settings::{OrderMethod, OrderSettings};
use crate::ModelError;
use crate::neural::read_tensor;

/// Turns a network's scores into matching orders. It fixes the architecture, the features and the
/// action space, and its methods are given the weights.
#[derive(Clone, Copy, Debug)]
pub(super) struct OrderPolicy {
    method: OrderMethod,
    pub(super) network: VertexScorer,
}

/// The record of one position in an order at which the policy had more than one action.
#[derive(Clone, Debug)]
pub(super) struct OrderDecision {
    /// How many query vertices were ordered before it.
    pub(super) position: usize,
    /// The query vertices that could come next.
    pub(super) actions: Vec<usize>,
    /// The step features of all the actions, one after another.
    pub(super) features: Vec<f32>,
    /// The index in `actions` of the one that was taken.
    pub(super) chosen: usize,
    /// The log-probability that the policy gave to that action.
    pub(super) log_probability: f32,
    /// Whether the best-scoring of all query vertices was a legal action. This decides the paper's
    /// validity reward.
    pub(super) is_valid: bool,
}

/// A complete matching order, with the decisions that made it.
#[derive(Clone, Debug, Default)]
pub(super) struct OrderEpisode {
    pub(super) order: Vec<usize>,
    pub(super) decisions: Vec<OrderDecision>,
}

impl OrderPolicy {
    pub(super) fn new(settings: &OrderSettings) -> Self {
        let (vertex_features, step_features) = match settings.method {
            OrderMethod::Paper => (PAPER_FEATURES, 0),
            OrderMethod::Extended => (VERTEX_FEATURES, STEP_FEATURES),
        };
        Self {
            method: settings.method,
            network: VertexScorer {
                vertex_features,
                step_features,
                graph_layers: settings.graph_layers,
                skip_connection: settings.method == OrderMethod::Extended,
            },
        }
    }

    /// Whether the graph layers see the order so far, and so must run at every position.
    pub(super) fn embeds_each_step(&self) -> bool {
        self.method == OrderMethod::Paper
    }

    /// Makes `count` orders. `choose` is given the scores of the legal actions, and picks one.
    ///
    /// Validity is judged only if `scores_all`, because it needs the scores of the other vertices
    /// too.
    pub(super) async fn decode(
        &self,
        matrices: &[Tensor<2>],
        query: &QueryFeatures,
        (count, scores_all): (usize, bool),
        mut choose: impl FnMut(&[f32]) -> usize,
    ) -> Result<Vec<OrderEpisode>, ModelError> {
        let mut prefixes = vec![OrderPrefix::new(query); count];
        let mut decisions = vec![Vec::new(); count];
        let mut embedding = None;
        for _ in 0..query.len() {
            end_slice().await;
            let (mut batch, mut inputs, mut pending) =
                (ActionBatch::default(), Vec::new(), Vec::new());
            for (number, prefix) in prefixes.iter_mut().enumerate() {
                let Some(decision) = self.next_decision(prefix) else {
                    continue;
                };
                batch.add_group(inputs.len(), &decision.actions, &decision.features);
                let masked: Vec<usize> = (0..if scores_all { query.len() } else { 0 })
                    .filter(|vertex| !decision.actions.contains(vertex))
                    .collect();
                batch.add_group(inputs.len(), &masked, &self.features(prefix, &masked));
                if self.embeds_each_step() {
                    inputs.push(self.gcn_input(query, &prefix.order));
                }
                pending.push((number, decision, masked.len()));
            }
            if pending.is_empty() {
                continue;
            }
            let embedding = if self.embeds_each_step() {
                embedding.insert(self.network.embed(matrices, &inputs))
            } else {
                let embed = || self.network.embed(matrices, &[self.gcn_input(query, &[])]);
                embedding.get_or_insert_with(embed)
            };
            let scores = read_tensor(self.network.score(matrices, embedding, &batch))?;
            let mut rest = &scores[..];
            for (number, mut decision, masked) in pending {
                let (scores, others);
                (scores, rest) = rest.split_at(decision.actions.len());
                (others, rest) = rest.split_at(masked);
                let top = scores[argmax(scores)];
                let total: f32 = scores.iter().map(|score| (score - top).exp()).sum();
                decision.chosen = choose(scores);
                decision.log_probability = scores[decision.chosen] - top - total.ln();
                decision.is_valid = others.iter().all(|&other| other <= top);
                prefixes[number].push(decision.actions[decision.chosen]);
                decisions[number].push(decision);
            }
        }
        let episode = |(prefix, decisions): (OrderPrefix<'_>, _)| OrderEpisode {
            order: prefix.order,
            decisions,
        };
        Ok(prefixes.into_iter().zip(decisions).map(episode).collect())
    }

    /// Makes the greedy order under `score` with no network, and records its decisions as
    /// [`Self::decode`] would, so that the policy can imitate it.
    pub(super) async fn demonstrate(
        &self,
        query: &QueryFeatures,
        mut score: impl FnMut(&OrderPrefix<'_>, usize) -> f32,
    ) -> OrderEpisode {
        let (mut prefix, mut decisions) = (OrderPrefix::new(query), Vec::new());
        for _ in 0..query.len() {
            end_slice().await;
            if let Some(mut decision) = self.next_decision(&mut prefix) {
                let scores = decision.actions.iter().map(|&one| score(&prefix, one));
                decision.chosen = argmax(&Vec::from_iter(scores));
                prefix.push(decision.actions[decision.chosen]);
                decisions.push(decision);
            }
        }
        OrderEpisode {
            order: prefix.order,
            decisions,
        }
    }

    /// What the graph layers see once the vertices in `ordered` have been chosen.
    pub(super) fn gcn_input<'a>(
        &self,
        query: &'a QueryFeatures,
        ordered: &[usize],
    ) -> GcnInput<'a> {
        match self.method {
            OrderMethod::Paper => (query, query.paper_features(ordered)),
            OrderMethod::Extended => (query, query.extended_features()),
        }
    }

    /// The decision at the next position. If there is only one action, this takes it and returns
    /// `None`, which saves an inference.
    fn next_decision(&self, prefix: &mut OrderPrefix<'_>) -> Option<OrderDecision> {
        let actions = match self.method {
            OrderMethod::Paper => prefix.actions(),
            OrderMethod::Extended => prefix.reduced_actions(),
        };
        if let [only] = actions[..] {
            prefix.push(only);
            return None;
        }
        Some(OrderDecision {
            position: prefix.order.len(),
            features: self.features(prefix, &actions),
            actions,
            chosen: 0,
            log_probability: 0.0,
            is_valid: true,
        })
    }

    /// The step features of each of `vertices`. The paper's method has none.
    fn features(&self, prefix: &OrderPrefix<'_>, vertices: &[usize]) -> Vec<f32> {
        match self.method {
            OrderMethod::Paper => Vec::new(),
            OrderMethod::Extended => (vertices.iter())
                .flat_map(|&vertex| prefix.step_features(vertex).to_array())
                .collect(),
        }
    }
}
