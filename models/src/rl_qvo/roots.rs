//! Learns where a hard adaptive search should start again.
//!
//! Every root can be tried, so this needs no reinforcement: the network is fitted to the logarithm
//! of the work that each root saves over going on.

use crate::workload::{Case, Curve};
use burn::tensor::Tensor;
use rand::Rng;
use rand::seq::{IteratorRandom, SliceRandom};
use seine_engine::{Impasse, Plan, Search};

use super::network::{Choices, Network};
use super::numbers::{best, mean, scale};
use super::rollout::{Budget, race};
use super::sketch::{Sketch, VERTEX_FEATURES};
use crate::examples::{self, Example};
use crate::parameters::{Parameters, read, tensor};
use crate::{ModelError, Training, parallel};

const SITUATION_FEATURES: usize = 4;
pub(super) const NETWORK: Network = Network {
    vertex_features: VERTEX_FEATURES,
    step_features: SITUATION_FEATURES,
    graph_layers: true,
    skips: true,
};

/// The best of many estimates is too hopeful, so it must promise this much.
const LEAST_GAIN: f32 = 0.2;
/// More patterns teach more than more roots of each.
const ROOTS_TRIED: usize = 8;
/// Lessons are gathered once, so they take this many epochs' worth of sampled patterns.
const SAMPLED_EPOCHS: usize = 4;
const BUDGET: Budget = Budget {
    work: 1 << 21,
    behind: 16,
};
/// About the work of inference, and of listing a root's candidates.
const RESTART_WORK: f32 = 20_000.0;
const LEARNING_RATE: f64 = 1e-3;
const MINIBATCH: usize = 16;
/// One lesson in this many is kept apart, to tell which epoch's weights to keep.
const CHECKED_EVERY: usize = 4;

/// A hard search, and some roots for it.
struct Question {
    sketch: Sketch,
    roots: Vec<usize>,
    features: Vec<f32>,
}

struct Lesson {
    question: Question,
    gains: Vec<f32>,
}

impl Question {
    fn new(impasse: &Impasse, roots: impl FnOnce(Vec<usize>) -> Vec<usize>) -> Self {
        let sketch = Sketch::new(&impasse.candidates);
        let (present, others) = (0..sketch.len()).partition(|&vertex| impasse.is_root(vertex));
        let (roots, distances) = (roots(others), sketch.distances(present));
        let count = impasse.search.count() as f32;
        let features = |&root: &usize| -> [f32; SITUATION_FEATURES] {
            [
                f32::from(count > 0.0),
                scale(1.0 + count) / 4.0,
                scale(1.0 + impasse.search.steps() as f32) - 4.0,
                (distances[root] as f32).ln_1p(),
            ]
        };
        Self {
            features: roots.iter().flat_map(features).collect(),
            roots,
            sketch,
        }
    }
}

fn estimate<'a>(
    matrices: &[Tensor<2>],
    questions: impl Iterator<Item = &'a Question>,
) -> Tensor<2> {
    let (mut views, mut choices) = (Vec::new(), Choices::default());
    for question in questions {
        choices.add_group(views.len(), &question.roots, &question.features);
        views.push((&question.sketch, question.sketch.features()));
    }
    NETWORK.score(matrices, &NETWORK.embed(matrices, &views), &choices)
}

/// The place among the question's roots of the one to restart from.
fn choose(parameters: &Parameters, question: &Question) -> Result<Option<usize>, ModelError> {
    if question.roots.is_empty() {
        return Ok(None);
    }
    let gains = read(estimate(&parameters.matrices, [question].into_iter()))?;
    Ok(Some(best(&gains)).filter(|&place| gains[place] > LEAST_GAIN))
}

pub(super) fn advise(
    parameters: &Parameters,
    impasse: &Impasse,
) -> Result<Option<usize>, ModelError> {
    let question = Question::new(impasse, |all| all);
    Ok(choose(parameters, &question)?.map(|place| question.roots[place]))
}

/// `None` if too few queries are hard for there to be anything to learn.
pub(super) fn train(
    training: &Training<'_>,
    parameters: &mut Parameters,
    cases: &[Case],
    sampled_patterns: usize,
    random: &mut impl Rng,
) -> Result<Option<Curve>, ModelError> {
    let examples = examples::epoch(cases, SAMPLED_EPOCHS * sampled_patterns, random);
    let lessons = parallel::map(training.threads, examples.len(), |at| {
        training.step("trying roots", at, examples.len())?;
        lesson(training, &examples[at])
    });
    let lessons = lessons.into_iter().filter_map(Result::transpose);
    let mut lessons = lessons.collect::<Result<Vec<_>, _>>()?;
    if lessons.len() < MINIBATCH {
        return Ok(None);
    }
    let checks = lessons.split_off(lessons.len() - lessons.len() / CHECKED_EVERY);
    let (mut learner, mut least_error) = (parameters.clone(), error_on(parameters, &checks)?);
    let mut speedups = Vec::new();
    for epoch in 0..training.epochs {
        lessons.shuffle(random);
        for batch in lessons.chunks(MINIBATCH) {
            training.step("learning roots", epoch, training.epochs)?;
            learner.descend(LEARNING_RATE, |matrices| error(matrices, batch));
        }
        let error = error_on(&learner, &checks)?;
        if error < least_error {
            (*parameters, least_error) = (learner.clone(), error);
        }
        let gain = |Lesson { question, gains }: &Lesson| {
            Ok(choose(&learner, question)?.map_or(0.0, |place| gains[place]))
        };
        let gains = checks
            .iter()
            .map(gain)
            .collect::<Result<Vec<_>, ModelError>>()?;
        speedups.push(f64::from(mean(gains.into_iter())).exp());
    }
    let name = "The advised root against going on";
    Ok(Some(Curve { name, speedups }))
}

fn lesson(training: &Training<'_>, example: &Example<'_>) -> Result<Option<Lesson>, ModelError> {
    let Some(impasse) = Impasse::reach(example.bind(training.graph, Plan::default())?) else {
        return Ok(None);
    };
    let some = |all: Vec<usize>| all.into_iter().sample(&mut example.random(), ROOTS_TRIED);
    let question = Question::new(&impasse, some);
    let restart = |&root: &usize| Search::new(impasse.restart(root).finish());
    let mut searches: Vec<_> = question.roots.iter().map(restart).collect();
    let spent = impasse.search.work() as f32;
    searches.push(impasse.search);
    let costs = race(searches, BUDGET);
    let (restarts, going_on) = (&costs[..question.roots.len()], costs[question.roots.len()]);
    let gain = |cost: &f32| (going_on / (spent + RESTART_WORK + cost)).ln();
    let gains: Vec<f32> = restarts.iter().map(gain).collect();
    Ok((!gains.is_empty()).then_some(Lesson { question, gains }))
}

/// The mean squared error of the estimates.
fn error(matrices: &[Tensor<2>], lessons: &[Lesson]) -> Tensor<1> {
    let estimates = estimate(matrices, lessons.iter().map(|lesson| &lesson.question));
    let gains = lessons.iter().flat_map(|lesson| &lesson.gains).copied();
    let gains = tensor(gains.collect(), estimates.dims(), &estimates.device());
    (estimates - gains).square().mean()
}

fn error_on(parameters: &Parameters, lessons: &[Lesson]) -> Result<f32, ModelError> {
    let batches = lessons.chunks(MINIBATCH);
    let errors = batches.map(|batch| Ok(read(error(&parameters.matrices, batch))?[0]));
    errors.sum()
}
