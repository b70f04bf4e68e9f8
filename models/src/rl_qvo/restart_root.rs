//! Learns from which query vertex a stalled adaptive search should start again.
//!
//! Any root can simply be tried, so this is regression and needs no reinforcement learning. A GCN
//! is fitted to each root's *gain*: the logarithm of the speedup of restarting there over going on.

use burn::tensor::Tensor;
use rand::Rng;
use rand::seq::{IteratorRandom, SliceRandom};
use seine_engine::{Plan, Search, StalledSearch};

use super::gcn::{ActionBatch, VertexScorer};
use super::maths::{argmax, log_scale, mean};
use super::query_features::{QueryFeatures, VERTEX_FEATURES};
use super::rollout::{RolloutBudget, measure_costs};
use crate::neural::{TensorParameters, mean_squared_error, read_tensor};
use crate::training_queries::{self, TrainingQuery};
use crate::workload::{LearningCurve, QueryCase};
use crate::{ModelError, TrainingContext, parallel};

/// The features of a root that depend on the stalled search, and not only on the query.
const RESTART_FEATURES: usize = 4;
pub(super) const NETWORK: VertexScorer = VertexScorer {
    vertex_features: VERTEX_FEATURES,
    step_features: RESTART_FEATURES,
    graph_layers: true,
    skip_connection: true,
};

/// The highest of many estimates is biased upwards, so a restart needs an estimated gain above
/// this.
const MIN_GAIN: f32 = 0.2;
/// The most roots that are measured for one query. More queries teach more than more roots of each.
const ROOTS_TRIED: usize = 8;
/// Examples are measured only once, so they take this many epochs' worth of sampled patterns.
const SAMPLED_EPOCHS: usize = 4;
const BUDGET: RolloutBudget = RolloutBudget {
    work: 1 << 21,
    max_slowdown: 16,
};
/// What a restart itself costs: about the work of inference and of listing a root's candidates.
const RESTART_WORK: f32 = 20_000.0;
const LEARNING_RATE: f64 = 1e-3;
const MINIBATCH: usize = 16;
/// One example in this many is kept for validation, which decides which epoch's weights are kept.
const VALIDATION_DIVISOR: usize = 4;

/// The roots from which a stalled search could restart, as the network sees them.
struct RestartOptions {
    query: QueryFeatures,
    roots: Vec<usize>,
    /// [`RESTART_FEATURES`] numbers for each root.
    features: Vec<f32>,
}

/// A training example: the roots of one stalled search, and the measured gain of each.
struct RestartExample {
    options: RestartOptions,
    gains: Vec<f32>,
}

impl RestartOptions {
    /// `roots` is given the query vertices that are not roots already, and returns those to
    /// consider.
    fn new(
        stalled: &StalledSearch,
        query: QueryFeatures,
        roots: impl FnOnce(Vec<usize>) -> Vec<usize>,
    ) -> Self {
        let (present, others) = (0..query.len()).partition(|&vertex| stalled.is_root(vertex));
        let (roots, distances) = (roots(others), query.distances(present));
        let count = stalled.search.count() as f32;
        let features = |&root: &usize| -> [f32; RESTART_FEATURES] {
            [
                f32::from(count > 0.0),
                log_scale(1.0 + count) / 4.0,
                log_scale(1.0 + stalled.search.steps() as f32) - 4.0,
                (distances[root] as f32).ln_1p(),
            ]
        };
        Self {
            features: roots.iter().flat_map(features).collect(),
            roots,
            query,
        }
    }
}

/// A column with the estimated gain of each root of each search.
fn estimate<'a>(
    matrices: &[Tensor<2>],
    searches: impl Iterator<Item = &'a RestartOptions>,
) -> Tensor<2> {
    let (mut inputs, mut batch) = (Vec::new(), ActionBatch::default());
    for options in searches {
        batch.add_group(inputs.len(), &options.roots, &options.features);
        inputs.push((&options.query, options.query.extended_features()));
    }
    NETWORK.score(matrices, &NETWORK.embed(matrices, &inputs), &batch)
}

/// The index in `options.roots` of the root to restart from, if any is worth a restart.
fn choose(
    parameters: &TensorParameters,
    options: &RestartOptions,
) -> Result<Option<usize>, ModelError> {
    if options.roots.is_empty() {
        return Ok(None);
    }
    let gains = read_tensor(estimate(&parameters.matrices, [options].into_iter()))?;
    Ok(Some(argmax(&gains)).filter(|&index| gains[index] > MIN_GAIN))
}

/// The query vertex to restart from, or `None` to go on.
pub(super) async fn advise(
    parameters: &TensorParameters,
    stalled: &StalledSearch,
) -> Result<Option<usize>, ModelError> {
    let query = QueryFeatures::from_stats(stalled.candidates.vertex_stats_in_slices().await);
    let options = RestartOptions::new(stalled, query, |all| all);
    Ok(choose(parameters, &options)?.map(|index| options.roots[index]))
}

/// Measures restarts for `cases` and for sampled patterns, and fits the network. `None` if too few
/// searches stall for there to be anything to learn.
pub(super) fn train(
    training: &TrainingContext<'_>,
    parameters: &mut TensorParameters,
    cases: &[QueryCase],
    sampled_patterns: usize,
    random: &mut impl Rng,
) -> Result<Option<LearningCurve>, ModelError> {
    let queries = training_queries::sample_epoch(cases, SAMPLED_EPOCHS * sampled_patterns, random);
    let examples = parallel::try_map(training.threads, queries.len(), |at| {
        training.report_progress("trying roots", at, queries.len())?;
        training_example(training, &queries[at])
    })?;
    let mut examples = Vec::from_iter(examples.into_iter().flatten());
    if examples.len() < MINIBATCH {
        return Ok(None);
    }
    let validation = examples.split_off(examples.len() - examples.len() / VALIDATION_DIVISOR);
    let (mut current, mut least_error) = (
        parameters.clone(),
        validation_error(parameters, &validation)?,
    );
    let mut speedups = Vec::new();
    for epoch in 0..training.epochs {
        examples.shuffle(random);
        for batch in examples.chunks(MINIBATCH) {
            training.report_progress("learning roots", epoch, training.epochs)?;
            current.adam_step(LEARNING_RATE, |matrices| loss(matrices, batch));
        }
        let error = validation_error(&current, &validation)?;
        if error < least_error {
            (*parameters, least_error) = (current.clone(), error);
        }
        let gain = |RestartExample { options, gains }: &RestartExample| {
            Ok(choose(&current, options)?.map_or(0.0, |index| gains[index]))
        };
        let gains = validation
            .iter()
            .map(gain)
            .collect::<Result<Vec<_>, ModelError>>()?;
        speedups.push(f64::from(mean(gains.into_iter())).exp());
    }
    let name = "The advised root against going on";
    Ok(Some(LearningCurve { name, speedups }))
}

/// Runs a query until it stalls, and compares some restarts with going on. `None` if it does not
/// stall or has no other root.
fn training_example(
    training: &TrainingContext<'_>,
    query: &TrainingQuery<'_>,
) -> Result<Option<RestartExample>, ModelError> {
    let Some(stalled) =
        StalledSearch::run_until_stalled(query.bind(training.graph, Plan::default())?)
    else {
        return Ok(None);
    };
    let some = |all: Vec<usize>| all.into_iter().sample(&mut query.random(), ROOTS_TRIED);
    let options = RestartOptions::new(&stalled, QueryFeatures::new(&stalled.candidates), some);
    let restart = |&root: &usize| Search::new(stalled.refilter_from(root).finish());
    let mut searches: Vec<_> = options.roots.iter().map(restart).collect();
    let spent = stalled.search.work() as f32;
    searches.push(stalled.search);
    let costs = measure_costs(searches, BUDGET);
    let (restarts, going_on) = (&costs[..options.roots.len()], costs[options.roots.len()]);
    let gain = |cost: &f32| (going_on / (spent + RESTART_WORK + cost)).ln();
    let gains: Vec<f32> = restarts.iter().map(gain).collect();
    Ok((!gains.is_empty()).then_some(RestartExample { options, gains }))
}

/// The mean squared error of the estimated gains.
fn loss(matrices: &[Tensor<2>], examples: &[RestartExample]) -> Tensor<1> {
    let estimates = estimate(matrices, examples.iter().map(|example| &example.options));
    let gains = examples.iter().flat_map(|example| &example.gains).copied();
    mean_squared_error(estimates, gains.collect())
}

/// The sum of the losses of the examples' minibatches.
fn validation_error(
    parameters: &TensorParameters,
    examples: &[RestartExample],
) -> Result<f32, ModelError> {
    let batches = examples.chunks(MINIBATCH);
    let errors = batches.map(|batch| Ok(read_tensor(loss(&parameters.matrices, batch))?[0]));
    errors.sum()
}
