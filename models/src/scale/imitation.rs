//! Imitation learning for SCALE: collects actions that the expert has labelled good or bad, and
//! fits the policy so that it scores the good ones higher.

use burn::tensor::Tensor;
use burn::tensor::activation::log_sigmoid;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use seine_engine::{
    ACTION_FEATURES, ActionFeatures, SelectionExample, SubgraphSelector, selection_examples,
};

use crate::neural::{TensorParameters, linear_decay, mlp, tensor};
use crate::ranked_training::SolvedQuery;
use crate::{ModelError, TrainingContext, parallel};

/// The most good actions that are kept from one selection, and the most bad ones.
const MAX_SAMPLED_ACTIONS: usize = 32;
/// The pairs of a good and a bad action in one optimiser step.
const PAIRS_PER_BATCH: usize = 256;
const LEARNING_RATE: f64 = 0.02;

/// A random sample of one selection's good actions, or of its bad ones.
#[derive(Debug)]
struct ActionSample {
    actions: Vec<ActionFeatures>,
    /// The weight in the loss of an action drawn from the sample. It is 0 if there is none.
    weight: f32,
}

impl ActionSample {
    fn new(examples: &[SelectionExample], is_good: bool, random: &mut impl Rng) -> Self {
        let alike = examples.iter().filter(|example| example.is_good == is_good);
        let mut actions: Vec<_> = alike.map(|example| example.features).collect();
        // Good actions share the value of one query's answer, so their total weight is capped.
        // Every bad action wastes the same work, so theirs is not.
        let weight = match is_good {
            true => actions.len().min(MAX_SAMPLED_ACTIONS / 2),
            false => actions.len(),
        };
        actions.shuffle(random);
        actions.truncate(MAX_SAMPLED_ACTIONS);
        actions.shrink_to_fit();
        Self {
            actions,
            weight: weight as f32 / MAX_SAMPLED_ACTIONS as f32,
        }
    }
}

/// DAgger's aggregated training set: for each selection of every round so far, a sample of its good
/// actions and then one of its bad actions.
#[derive(Debug, Default)]
pub(super) struct ScaleDataset(Vec<[ActionSample; 2]>);

impl ScaleDataset {
    /// Runs a selection for every query, and adds its labelled actions. The expert chooses each
    /// action with `expert_probability`, and otherwise the selector's policy does.
    pub(super) fn aggregate(
        &mut self,
        training: &TrainingContext<'_>,
        queries: &[SolvedQuery],
        selector: &SubgraphSelector,
        expert_probability: f64,
    ) -> Result<(), ModelError> {
        let first = self.0.len();
        let select = |at: usize| -> Result<_, ModelError> {
            training.report_progress("selecting", at, queries.len())?;
            let mut random = Pcg64::seed_from_u64(training.seed ^ ((first + at) as u64) << 16);
            let SolvedQuery {
                query, top_matches, ..
            } = &queries[at];
            let examples = selection_examples(
                query,
                top_matches,
                selector,
                expert_probability,
                &mut random,
            );
            Ok([true, false].map(|is_good| ActionSample::new(&examples, is_good, &mut random)))
        };
        let selections = parallel::try_map(training.threads, queries.len(), select)?;
        self.0.extend(selections);
        Ok(())
    }

    /// Takes up to `steps` optimiser steps. The loss has two parts: a pairwise ranking loss over a
    /// good and a bad action of one selection, and a logistic loss on each of them. The second
    /// turns scores into log-odds, so that one cutoff suits every query.
    pub(super) fn fit(
        &self,
        training: &TrainingContext<'_>,
        parameters: &mut TensorParameters,
        steps: usize,
        random: &mut impl Rng,
    ) -> Result<(), ModelError> {
        if self.0.is_empty() {
            return Ok(());
        }
        let device = &training.device.handle;
        // More steps would overfit a small training set.
        let steps = steps.min(2 * self.0.len());
        for step in 0..steps {
            training.report_progress("imitating", step, steps)?;
            let selections = (0..PAIRS_PER_BATCH).filter_map(|_| self.0.choose(random));
            let selections: Vec<_> = selections.collect();
            let [good, bad] = [0, 1].map(|side| {
                let (mut features, mut weights) = (Vec::new(), Vec::new());
                for sample in selections.iter().map(|selection| &selection[side]) {
                    features.extend(sample.actions.choose(random).copied().unwrap_or_default().0);
                    weights.push(sample.weight);
                }
                (
                    tensor(features, [PAIRS_PER_BATCH, ACTION_FEATURES], device),
                    weights,
                )
            });
            let has_both = |(good, bad): (&f32, &f32)| f32::from(*good > 0.0 && *bad > 0.0);
            let pairs = good.1.iter().zip(&bad.1).map(has_both).collect();
            let column = |values: Vec<f32>| tensor(values, [PAIRS_PER_BATCH, 1], device);
            let rate = linear_decay(LEARNING_RATE, 1.0, step, steps);
            parameters.adam_step(rate, |matrices| {
                let score = |features: Tensor<2>| mlp::forward(matrices, features);
                let (good_score, bad_score) = (score(good.0), score(bad.0));
                let ranking = log_sigmoid(good_score.clone() - bad_score.clone()) * column(pairs);
                let odds = log_sigmoid(good_score) * column(good.1)
                    + log_sigmoid(-bad_score) * column(bad.1);
                -(ranking.mul_scalar(0.25) + odds).mean()
            });
        }
        Ok(())
    }
}
