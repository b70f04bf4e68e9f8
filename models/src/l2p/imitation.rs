//! Imitation learning for L2P: fits a network to the labelled decisions of all episodes so far.

use burn::tensor::activation::{log_sigmoid, softmax};
use burn::tensor::{Device, Tensor};
use rand::Rng;
use rand::seq::{IndexedRandom, SliceRandom};

use super::episode::PlannerExample;
use super::network::{FEATURES, HALT, SCORE, SIZE, size_output};
use crate::neural::{TensorParameters, linear_decay, mlp, tensor};
use crate::{ModelError, TrainingContext};

/// Keeps a long episode from filling the memory or outweighing the others.
const MAX_EXAMPLES_PER_EPISODE: usize = 16;
const BATCH_SIZE: usize = 128;
/// The most stars of one decision that an optimiser step compares.
const STARS_PER_EXAMPLE: usize = 8;
const MAX_OPTIMISER_STEPS: usize = 250;
const LEARNING_RATE: f64 = 0.02;
/// The weight of the loss on fetch sizes, which matter less than the choice of star.
const SIZE_LOSS_WEIGHT: f64 = 0.1;
/// Added to the expected merit before its logarithm is taken, which bounds one example's loss.
const MIN_MERIT: f64 = 0.02;
/// An example is weighted by this power of its steps at stake, so that a few huge queries do not
/// dominate the loss.
const STAKE_POWER: f32 = 0.5;

/// DAgger's aggregated training set: examples from the episodes of every round so far.
#[derive(Debug, Default)]
pub(super) struct L2pDataset(Vec<PlannerExample>);

impl L2pDataset {
    /// Adds a random sample of one episode's examples.
    pub(super) fn add(&mut self, mut episode: Vec<PlannerExample>, random: &mut impl Rng) {
        episode.shuffle(random);
        episode.truncate(MAX_EXAMPLES_PER_EPISODE);
        self.0.append(&mut episode);
    }

    /// Takes optimiser steps on random minibatches, fewer if there are few examples.
    pub(super) fn fit(
        &self,
        training: &TrainingContext<'_>,
        parameters: &mut TensorParameters,
        random: &mut impl Rng,
    ) -> Result<(), ModelError> {
        let steps = MAX_OPTIMISER_STEPS.min(self.0.len().div_ceil(8));
        for step in 0..steps {
            training.report_progress("imitating", step, steps)?;
            let mut batch = PlannerMinibatch::default();
            for _ in 0..BATCH_SIZE {
                if let Some(example) = self.0.choose(random) {
                    batch.add(example, random);
                }
            }
            let rate = linear_decay(LEARNING_RATE, 1.0, step, steps);
            parameters.adam_step(rate, |matrices| {
                batch.loss(matrices, &training.device.handle)
            });
        }
        Ok(())
    }
}

/// The inputs and labels of one optimiser step of L2P's network.
///
/// Each example has [`STARS_PER_EXAMPLE`] rows, each for one star. The first is the star taken, and
/// the expert's star comes next if it differs.
#[derive(Default)]
struct PlannerMinibatch {
    features: Vec<f32>,
    /// For each row, what is added to its score: 0, or a large negative number that hides a padding
    /// row from the softmax.
    padding: Vec<f32>,
    /// For each row, the expert's merit of the star.
    merits: Vec<f32>,
    /// For each row, 1 if the expert chose the star, and otherwise 0.
    is_expert_star: Vec<f32>,
    /// For each example, the weight of its losses on the star and the size.
    weights: Vec<f32>,
    /// For each example, the expert's fetch size, as the network should output it.
    sizes: Vec<f32>,
    /// For each example, 1 if halting is right, and otherwise -1.
    halts: Vec<f32>,
    /// For each example, what the wrong choice about halting would cost.
    halt_weights: Vec<f32>,
}

impl PlannerMinibatch {
    fn add(&mut self, example: &PlannerExample, random: &mut impl Rng) {
        let (features, expert) = (&example.features, example.expert_action.as_ref());
        let expert_star = expert.map(|expert| expert.star);
        let mut stars = Vec::from_iter(0..features.stars.len());
        stars.shuffle(random);
        stars.sort_by_key(|&star| (star != example.star_taken, Some(star) != expert_star));
        for row in 0..STARS_PER_EXAMPLE {
            let star = stars.get(row).copied();
            self.features.extend(features.search);
            self.features.extend(features.stars[star.unwrap_or(0)]);
            self.padding.push(if star.is_some() { 0.0 } else { -1e4 });
            (self.merits).push(expert.zip(star).map_or(0.0, |(it, star)| it.merits[star]));
            self.is_expert_star
                .push(f32::from(star.is_some() && star == expert_star));
        }
        self.weights
            .push(expert.map_or(0.0, |_| example.steps_at_stake.powf(STAKE_POWER)));
        self.sizes
            .push(expert.map_or(0.0, |it| size_output(it.steps)));
        self.halts.push(example.gain_by_halting.signum());
        self.halt_weights.push(example.gain_by_halting.abs());
    }

    /// The sum of three losses: the negative logarithm of the chosen star's expected merit, the
    /// squared error of the fetch size, and a logistic loss on halting.
    fn loss(self, matrices: &[Tensor<2>], device: &Device) -> Tensor<1> {
        let by_row = |values| tensor(values, [BATCH_SIZE, STARS_PER_EXAMPLE], device);
        let by_example = |values| tensor(values, [BATCH_SIZE, 1], device);
        let shares = |weights: Vec<f32>| {
            let sum = weights.iter().sum::<f32>().max(1.0);
            by_example(weights.iter().map(|weight| weight / sum).collect())
        };
        let features = tensor(
            self.features,
            [BATCH_SIZE * STARS_PER_EXAMPLE, FEATURES],
            device,
        );
        let outputs = mlp::forward(matrices, features);
        let output = |column| {
            outputs
                .clone()
                .narrow(1, column, 1)
                .reshape([BATCH_SIZE, STARS_PER_EXAMPLE])
        };

        let chances = softmax(output(SCORE) + by_row(self.padding), 1);
        let merit = (chances * by_row(self.merits))
            .sum_dim(1)
            .add_scalar(MIN_MERIT);
        let error =
            (output(SIZE) * by_row(self.is_expert_star)).sum_dim(1) - by_example(self.sizes);
        let fetching =
            (error.square().mul_scalar(SIZE_LOSS_WEIGHT) - merit.log()) * shares(self.weights);
        let halting = log_sigmoid(output(HALT).narrow(1, 0, 1) * by_example(self.halts));
        (fetching - halting * shares(self.halt_weights)).sum()
    }
}
