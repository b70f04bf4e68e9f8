//! Builds orders a vertex at a time, several in one batch.

use burn::tensor::Tensor;

use super::gcn::{ActionBatch, GcnInput, VertexScorer};
use super::maths::argmax;
use super::prefix::{OrderPrefix, STEP_FEATURES};
use super::query_features::{PAPER_FEATURES, QueryFeatures, VERTEX_FEATURES};
use super::settings::{OrderMethod, OrderSettings};
use crate::ModelError;
use crate::neural::read_tensor;

/// A network, and how it is shown the states.
#[derive(Clone, Copy, Debug)]
pub(super) struct OrderPolicy {
    method: OrderMethod,
    pub(super) network: VertexScorer,
}

/// A step that had more than one action.
#[derive(Clone, Debug)]
pub(super) struct OrderDecision {
    /// Its place in the order.
    pub(super) position: usize,
    pub(super) actions: Vec<usize>,
    /// Of each action.
    pub(super) features: Vec<f32>,
    /// Within `actions`.
    pub(super) chosen: usize,
    pub(super) log_probability: f32,
    /// Whether an action had the best score of all vertices, before any was masked.
    pub(super) is_valid: bool,
}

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

    /// Whether the graph layers see the prefix, and so run at every step.
    pub(super) fn embeds_each_step(&self) -> bool {
        self.method == OrderMethod::Paper
    }

    /// Makes `count` orders. `choose` picks an action by its score.
    /// Validity is judged only if `scores_all`, since that scores the masked vertices too.
    pub(super) fn decode(
        &self,
        matrices: &[Tensor<2>],
        sketch: &QueryFeatures,
        (count, scores_all): (usize, bool),
        mut choose: impl FnMut(&[f32]) -> usize,
    ) -> Result<Vec<OrderEpisode>, ModelError> {
        let mut prefixes = vec![OrderPrefix::new(sketch); count];
        let mut decisions = vec![Vec::new(); count];
        let mut embedding = None;
        for _ in 0..sketch.len() {
            let (mut choices, mut views, mut pending) =
                (ActionBatch::default(), Vec::new(), Vec::new());
            for (number, prefix) in prefixes.iter_mut().enumerate() {
                let Some(decision) = self.next_decision(prefix) else {
                    continue;
                };
                choices.add_group(views.len(), &decision.actions, &decision.features);
                let masked: Vec<usize> = (0..if scores_all { sketch.len() } else { 0 })
                    .filter(|vertex| !decision.actions.contains(vertex))
                    .collect();
                choices.add_group(views.len(), &masked, &self.features(prefix, &masked));
                if self.embeds_each_step() {
                    views.push(self.gcn_input(sketch, &prefix.order));
                }
                pending.push((number, decision, masked.len()));
            }
            if pending.is_empty() {
                continue;
            }
            let embedding = if self.embeds_each_step() {
                embedding.insert(self.network.embed(matrices, &views))
            } else {
                let embed = || self.network.embed(matrices, &[self.gcn_input(sketch, &[])]);
                embedding.get_or_insert_with(embed)
            };
            let scores = read_tensor(self.network.score(matrices, embedding, &choices))?;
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

    /// Makes an order with no network, as the policy would have recorded it.
    pub(super) fn demonstrate(
        &self,
        sketch: &QueryFeatures,
        mut score: impl FnMut(&OrderPrefix<'_>, usize) -> f32,
    ) -> OrderEpisode {
        let (mut prefix, mut decisions) = (OrderPrefix::new(sketch), Vec::new());
        for _ in 0..sketch.len() {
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

    pub(super) fn gcn_input<'a>(
        &self,
        sketch: &'a QueryFeatures,
        ordered: &[usize],
    ) -> GcnInput<'a> {
        match self.method {
            OrderMethod::Paper => (sketch, sketch.paper_features(ordered)),
            OrderMethod::Extended => (sketch, sketch.extended_features()),
        }
    }

    /// The decision that is due; or if there is only one action, takes it.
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

    fn features(&self, prefix: &OrderPrefix<'_>, vertices: &[usize]) -> Vec<f32> {
        match self.method {
            OrderMethod::Paper => Vec::new(),
            OrderMethod::Extended => (vertices.iter())
                .flat_map(|&vertex| prefix.step_features(vertex).to_array())
                .collect(),
        }
    }
}
