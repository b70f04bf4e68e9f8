//! Builds orders a vertex at a time, several in one batch.

use burn::tensor::Tensor;

use super::network::{Choices, Network, View};
use super::numbers::best;
use super::prefix::{Prefix, STEP_FEATURES};
use super::settings::{Method, OrderSettings};
use super::sketch::{PAPER_FEATURES, Sketch, VERTEX_FEATURES};
use crate::ModelError;
use crate::parameters::read;

/// A network, and how it is shown the states.
#[derive(Clone, Copy, Debug)]
pub(super) struct Policy {
    method: Method,
    pub(super) network: Network,
}

/// A step that had more than one action.
#[derive(Clone, Debug)]
pub(super) struct Decision {
    /// Its place in the order.
    pub(super) step: usize,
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
pub(super) struct Episode {
    pub(super) order: Vec<usize>,
    pub(super) decisions: Vec<Decision>,
}

impl Policy {
    pub(super) fn new(settings: &OrderSettings) -> Self {
        let (vertex_features, step_features) = match settings.method {
            Method::Paper => (PAPER_FEATURES, 0),
            Method::Extended => (VERTEX_FEATURES, STEP_FEATURES),
        };
        Self {
            method: settings.method,
            network: Network {
                vertex_features,
                step_features,
                graph_layers: settings.graph_layers,
                skips: settings.method == Method::Extended,
            },
        }
    }

    /// Whether the graph layers see the prefix, and so run at every step.
    pub(super) fn embeds_each_step(&self) -> bool {
        self.method == Method::Paper
    }

    /// Makes `count` orders. `choose` picks an action by its score.
    /// Validity is judged only if `scores_all`, since that scores the masked vertices too.
    pub(super) fn decode(
        &self,
        matrices: &[Tensor<2>],
        sketch: &Sketch,
        (count, scores_all): (usize, bool),
        mut choose: impl FnMut(&[f32]) -> usize,
    ) -> Result<Vec<Episode>, ModelError> {
        let mut prefixes = vec![Prefix::new(sketch); count];
        let mut decisions = vec![Vec::new(); count];
        let mut embedding = None;
        for _ in 0..sketch.len() {
            let (mut choices, mut views, mut pending) =
                (Choices::default(), Vec::new(), Vec::new());
            for (number, prefix) in prefixes.iter_mut().enumerate() {
                let Some(decision) = self.offer(prefix) else {
                    continue;
                };
                choices.add_group(views.len(), &decision.actions, &decision.features);
                let masked: Vec<usize> = (0..if scores_all { sketch.len() } else { 0 })
                    .filter(|vertex| !decision.actions.contains(vertex))
                    .collect();
                choices.add_group(views.len(), &masked, &self.features(prefix, &masked));
                if self.embeds_each_step() {
                    views.push(self.view(sketch, &prefix.order));
                }
                pending.push((number, decision, masked.len()));
            }
            if pending.is_empty() {
                continue;
            }
            let embedding = if self.embeds_each_step() {
                embedding.insert(self.network.embed(matrices, &views))
            } else {
                let embed = || self.network.embed(matrices, &[self.view(sketch, &[])]);
                embedding.get_or_insert_with(embed)
            };
            let scores = read(self.network.score(matrices, embedding, &choices))?;
            let mut rest = &scores[..];
            for (number, mut decision, masked) in pending {
                let (scores, others);
                (scores, rest) = rest.split_at(decision.actions.len());
                (others, rest) = rest.split_at(masked);
                let top = scores[best(scores)];
                let total: f32 = scores.iter().map(|score| (score - top).exp()).sum();
                decision.chosen = choose(scores);
                decision.log_probability = scores[decision.chosen] - top - total.ln();
                decision.is_valid = others.iter().all(|&other| other <= top);
                prefixes[number].push(decision.actions[decision.chosen]);
                decisions[number].push(decision);
            }
        }
        let episode = |(prefix, decisions): (Prefix<'_>, _)| Episode {
            order: prefix.order,
            decisions,
        };
        Ok(prefixes.into_iter().zip(decisions).map(episode).collect())
    }

    /// Makes an order with no network, as the policy would have recorded it.
    pub(super) fn demonstrate(
        &self,
        sketch: &Sketch,
        mut score: impl FnMut(&Prefix<'_>, usize) -> f32,
    ) -> Episode {
        let (mut prefix, mut decisions) = (Prefix::new(sketch), Vec::new());
        for _ in 0..sketch.len() {
            if let Some(mut decision) = self.offer(&mut prefix) {
                let scores = decision.actions.iter().map(|&one| score(&prefix, one));
                decision.chosen = best(&Vec::from_iter(scores));
                prefix.push(decision.actions[decision.chosen]);
                decisions.push(decision);
            }
        }
        Episode {
            order: prefix.order,
            decisions,
        }
    }

    pub(super) fn view<'a>(&self, sketch: &'a Sketch, ordered: &[usize]) -> View<'a> {
        match self.method {
            Method::Paper => (sketch, sketch.paper_features(ordered)),
            Method::Extended => (sketch, sketch.features()),
        }
    }

    /// The decision that is due; or if there is only one action, takes it.
    fn offer(&self, prefix: &mut Prefix<'_>) -> Option<Decision> {
        let actions = match self.method {
            Method::Paper => prefix.actions(),
            Method::Extended => prefix.actions_that_matter(),
        };
        if let [only] = actions[..] {
            prefix.push(only);
            return None;
        }
        Some(Decision {
            step: prefix.order.len(),
            features: self.features(prefix, &actions),
            actions,
            chosen: 0,
            log_probability: 0.0,
            is_valid: true,
        })
    }

    fn features(&self, prefix: &Prefix<'_>, vertices: &[usize]) -> Vec<f32> {
        match self.method {
            Method::Paper => Vec::new(),
            Method::Extended => (vertices.iter())
                .flat_map(|&vertex| prefix.prospect(vertex).features())
                .collect(),
        }
    }
}
