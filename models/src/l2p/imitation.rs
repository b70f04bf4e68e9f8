//! Fits a network to the lessons of all episodes so far, as DAgger aggregates them.

use burn::tensor::activation::{log_sigmoid, softmax};
use burn::tensor::{Device, Tensor};
use rand::Rng;
use rand::seq::{IndexedRandom, SliceRandom};

use super::episode::PlannerExample;
use super::network::{FEATURES, HALT, SCORE, SIZE, size_output};
use crate::neural::{TensorParameters, linear_decay, mlp, tensor};
use crate::{ModelError, TrainingContext};

/// Of one episode, so that a long one neither fills the memory nor drowns the rest.
const MAX_EXAMPLES_PER_EPISODE: usize = 16;
const BATCH_SIZE: usize = 128;
/// The stars of a decision that a step of training compares.
const STARS_PER_EXAMPLE: usize = 8;
const MAX_OPTIMISER_STEPS: usize = 250;
const LEARNING_RATE: f64 = 0.02;
/// The weight of the loss on sizes. They matter less than the star.
const SIZE_LOSS_WEIGHT: f64 = 0.1;
/// Bounds what a decision can add to the loss.
const MIN_MERIT: f64 = 0.02;
/// Lessons count by this power of their stakes, which keeps a few huge queries from ruling.
const STAKE_POWER: f32 = 0.5;

#[derive(Debug, Default)]
pub(super) struct L2pDataset(Vec<PlannerExample>);

impl L2pDataset {
    pub(super) fn add(&mut self, mut episode: Vec<PlannerExample>, random: &mut impl Rng) {
        episode.shuffle(random);
        episode.truncate(MAX_EXAMPLES_PER_EPISODE);
        self.0.append(&mut episode);
    }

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
                if let Some(lesson) = self.0.choose(random) {
                    batch.add(lesson, random);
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

/// Each lesson has [`STARS_PER_EXAMPLE`] rows, which begin with the star taken and the star advised.
#[derive(Default)]
struct PlannerMinibatch {
    features: Vec<f32>,
    /// By row: 0, or a score that hides a row which only fills the place.
    padding: Vec<f32>,
    merits: Vec<f32>,
    /// By row: 1 for the star advised.
    is_expert_star: Vec<f32>,
    /// The rest are by lesson.
    weights: Vec<f32>,
    sizes: Vec<f32>,
    /// 1 if halting is right, and else -1.
    halts: Vec<f32>,
    halt_weights: Vec<f32>,
}

impl PlannerMinibatch {
    fn add(&mut self, lesson: &PlannerExample, random: &mut impl Rng) {
        let (situation, advice) = (&lesson.features, lesson.expert_action.as_ref());
        let advised = advice.map(|advice| advice.star);
        let mut stars = Vec::from_iter(0..situation.stars.len());
        stars.shuffle(random);
        stars.sort_by_key(|&star| (star != lesson.star_taken, Some(star) != advised));
        for row in 0..STARS_PER_EXAMPLE {
            let star = stars.get(row).copied();
            self.features.extend(situation.search);
            self.features.extend(situation.stars[star.unwrap_or(0)]);
            self.padding.push(if star.is_some() { 0.0 } else { -1e4 });
            (self.merits).push(advice.zip(star).map_or(0.0, |(it, star)| it.merits[star]));
            self.is_expert_star
                .push(f32::from(star.is_some() && star == advised));
        }
        self.weights
            .push(advice.map_or(0.0, |_| lesson.steps_at_stake.powf(STAKE_POWER)));
        self.sizes
            .push(advice.map_or(0.0, |it| size_output(it.steps)));
        self.halts.push(lesson.gain_by_halting.signum());
        self.halt_weights.push(lesson.gain_by_halting.abs());
    }

    /// Classification for the star, regression for the size, and classification for the halt.
    fn loss(self, matrices: &[Tensor<2>], device: &Device) -> Tensor<1> {
        let by_row = |values| tensor(values, [BATCH_SIZE, STARS_PER_EXAMPLE], device);
        let by_lesson = |values| tensor(values, [BATCH_SIZE, 1], device);
        let shares = |weights: Vec<f32>| {
            let sum = weights.iter().sum::<f32>().max(1.0);
            by_lesson(weights.iter().map(|weight| weight / sum).collect())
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
        let error = (output(SIZE) * by_row(self.is_expert_star)).sum_dim(1) - by_lesson(self.sizes);
        let fetching =
            (error.square().mul_scalar(SIZE_LOSS_WEIGHT) - merit.log()) * shares(self.weights);
        let halting = log_sigmoid(output(HALT).narrow(1, 0, 1) * by_lesson(self.halts));
        (fetching - halting * shares(self.halt_weights)).sum()
    }
}
