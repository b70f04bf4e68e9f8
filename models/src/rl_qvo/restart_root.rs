//! Learns where a hard adaptive search should start again.
//!
//! Every root can be tried, so this needs no reinforcement: the network is fitted to the logarithm
//! of the work that each root saves over going on.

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

const RESTART_FEATURES: usize = 4;
pub(super) const NETWORK: VertexScorer = VertexScorer {
    vertex_features: VERTEX_FEATURES,
    step_features: RESTART_FEATURES,
    graph_layers: true,
    skip_connection: true,
};

/// The best of many estimates is too hopeful, so it must promise this much.
const MIN_GAIN: f32 = 0.2;
/// More patterns teach more than more roots of each.
const ROOTS_TRIED: usize = 8;
/// Lessons are gathered once, so they take this many epochs' worth of sampled patterns.
const SAMPLED_EPOCHS: usize = 4;
const BUDGET: RolloutBudget = RolloutBudget {
    work: 1 << 21,
    max_slowdown: 16,
};
/// About the work of inference, and of listing a root's candidates.
const RESTART_WORK: f32 = 20_000.0;
const LEARNING_RATE: f64 = 1e-3;
const MINIBATCH: usize = 16;
/// One lesson in this many is kept apart, to tell which epoch's weights to keep.
const VALIDATION_DIVISOR: usize = 4;

/// A hard search, and some roots for it.
struct RestartOptions {
    query: QueryFeatures,
    roots: Vec<usize>,
    features: Vec<f32>,
}

struct RestartExample {
    options: RestartOptions,
    gains: Vec<f32>,
}

impl RestartOptions {
    fn new(impasse: &StalledSearch, roots: impl FnOnce(Vec<usize>) -> Vec<usize>) -> Self {
        let sketch = QueryFeatures::new(&impasse.candidates);
        let (present, others) = (0..sketch.len()).partition(|&vertex| impasse.is_root(vertex));
        let (roots, distances) = (roots(others), sketch.distances(present));
        let count = impasse.search.count() as f32;
        let features = |&root: &usize| -> [f32; RESTART_FEATURES] {
            [
                f32::from(count > 0.0),
                log_scale(1.0 + count) / 4.0,
                log_scale(1.0 + impasse.search.steps() as f32) - 4.0,
                (distances[root] as f32).ln_1p(),
            ]
        };
        Self {
            features: roots.iter().flat_map(features).collect(),
            roots,
            query: sketch,
        }
    }
}

fn estimate<'a>(
    matrices: &[Tensor<2>],
    questions: impl Iterator<Item = &'a RestartOptions>,
) -> Tensor<2> {
    let (mut views, mut choices) = (Vec::new(), ActionBatch::default());
    for question in questions {
        choices.add_group(views.len(), &question.roots, &question.features);
        views.push((&question.query, question.query.extended_features()));
    }
    NETWORK.score(matrices, &NETWORK.embed(matrices, &views), &choices)
}

/// The place among the question's roots of the one to restart from.
fn choose(
    parameters: &TensorParameters,
    question: &RestartOptions,
) -> Result<Option<usize>, ModelError> {
    if question.roots.is_empty() {
        return Ok(None);
    }
    let gains = read_tensor(estimate(&parameters.matrices, [question].into_iter()))?;
    Ok(Some(argmax(&gains)).filter(|&place| gains[place] > MIN_GAIN))
}

pub(super) fn advise(
    parameters: &TensorParameters,
    impasse: &StalledSearch,
) -> Result<Option<usize>, ModelError> {
    let question = RestartOptions::new(impasse, |all| all);
    Ok(choose(parameters, &question)?.map(|place| question.roots[place]))
}

/// `None` if too few queries are hard for there to be anything to learn.
pub(super) fn train(
    training: &TrainingContext<'_>,
    parameters: &mut TensorParameters,
    cases: &[QueryCase],
    sampled_patterns: usize,
    random: &mut impl Rng,
) -> Result<Option<LearningCurve>, ModelError> {
    let examples = training_queries::sample_epoch(cases, SAMPLED_EPOCHS * sampled_patterns, random);
    let lessons = parallel::try_map(training.threads, examples.len(), |at| {
        training.report_progress("trying roots", at, examples.len())?;
        training_example(training, &examples[at])
    })?;
    let mut lessons = Vec::from_iter(lessons.into_iter().flatten());
    if lessons.len() < MINIBATCH {
        return Ok(None);
    }
    let checks = lessons.split_off(lessons.len() - lessons.len() / VALIDATION_DIVISOR);
    let (mut learner, mut least_error) =
        (parameters.clone(), validation_error(parameters, &checks)?);
    let mut speedups = Vec::new();
    for epoch in 0..training.epochs {
        lessons.shuffle(random);
        for batch in lessons.chunks(MINIBATCH) {
            training.report_progress("learning roots", epoch, training.epochs)?;
            learner.adam_step(LEARNING_RATE, |matrices| loss(matrices, batch));
        }
        let error = validation_error(&learner, &checks)?;
        if error < least_error {
            (*parameters, least_error) = (learner.clone(), error);
        }
        let gain = |RestartExample {
                        options: question,
                        gains,
                    }: &RestartExample| {
            Ok(choose(&learner, question)?.map_or(0.0, |place| gains[place]))
        };
        let gains = checks
            .iter()
            .map(gain)
            .collect::<Result<Vec<_>, ModelError>>()?;
        speedups.push(f64::from(mean(gains.into_iter())).exp());
    }
    let name = "The advised root against going on";
    Ok(Some(LearningCurve { name, speedups }))
}

fn training_example(
    training: &TrainingContext<'_>,
    example: &TrainingQuery<'_>,
) -> Result<Option<RestartExample>, ModelError> {
    let Some(impasse) =
        StalledSearch::run_until_stalled(example.bind(training.graph, Plan::default())?)
    else {
        return Ok(None);
    };
    let some = |all: Vec<usize>| all.into_iter().sample(&mut example.random(), ROOTS_TRIED);
    let question = RestartOptions::new(&impasse, some);
    let restart = |&root: &usize| Search::new(impasse.restart(root).finish());
    let mut searches: Vec<_> = question.roots.iter().map(restart).collect();
    let spent = impasse.search.work() as f32;
    searches.push(impasse.search);
    let costs = measure_costs(searches, BUDGET);
    let (restarts, going_on) = (&costs[..question.roots.len()], costs[question.roots.len()]);
    let gain = |cost: &f32| (going_on / (spent + RESTART_WORK + cost)).ln();
    let gains: Vec<f32> = restarts.iter().map(gain).collect();
    Ok((!gains.is_empty()).then_some(RestartExample {
        options: question,
        gains,
    }))
}

/// The mean squared error of the estimates.
fn loss(matrices: &[Tensor<2>], lessons: &[RestartExample]) -> Tensor<1> {
    let estimates = estimate(matrices, lessons.iter().map(|lesson| &lesson.options));
    let gains = lessons.iter().flat_map(|lesson| &lesson.gains).copied();
    mean_squared_error(estimates, gains.collect())
}

fn validation_error(
    parameters: &TensorParameters,
    lessons: &[RestartExample],
) -> Result<f32, ModelError> {
    let batches = lessons.chunks(MINIBATCH);
    let errors = batches.map(|batch| Ok(read_tensor(loss(&parameters.matrices, batch))?[0]));
    errors.sum()
}
