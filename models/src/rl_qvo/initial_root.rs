//! Learns where a search with conditions should start.
//!
//! Whether a condition makes a better root than the filter's depends on how few vertices pass it,
//! on the hubs among them, on the rest of the pattern and on the limit. A small network is fitted
//! to the logarithm of the work that each start saves on the graph's own queries.

use std::sync::Arc;

use burn::tensor::Tensor;
use rand::Rng;
use rand::seq::IndexedRandom;
use seine_engine::{Candidates, Filtering, Plan, RootFeatures, Search};

use super::maths::{argmax, log_scale, mean};
use super::rollout::{RolloutBudget, measure_costs};
use super::sampling::sample_cases;
use super::settings::DEFAULT_EPOCHS;
use crate::neural::mlp::{self, PlainMlp};
use crate::neural::{
    MatrixShape, NetworkWeights, TensorParameters, linear_decay, mean_squared_error, tensor,
};
use crate::workload::{LearningCurve, QueryCase};
use crate::{ModelError, TrainingContext, parallel};

const FEATURES: usize = 19;
const WIDTH: usize = 32;
pub(super) const SHAPES: [MatrixShape; 3] = [[FEATURES, WIDTH], [1, WIDTH], [WIDTH, 1]];

/// A start must promise this much, as the estimate is rough.
const MIN_GAIN: f32 = 0.15;
const BUDGET: RolloutBudget = RolloutBudget {
    work: 1 << 21,
    max_slowdown: 32,
};
/// About the work of all that a query does besides searching.
const OVERHEAD: f32 = 2048.0;
const MIN_EXAMPLES: usize = 12;
const OPTIMISER_STEPS_PER_EPOCH: usize = 40;
const MINIBATCH: usize = 32;
const LEARNING_RATE: f64 = 4e-3;

type RootInputs = [f32; FEATURES];

/// The trained network as plain numbers. It runs before searches that take microseconds, which a
/// tensor library's set-up alone would outlast.
#[derive(Debug)]
pub(super) struct InitialRootAdviser(PlainMlp<FEATURES, WIDTH, 1>);

impl InitialRootAdviser {
    /// `None` if the network is untrained.
    pub(super) fn new(parameters: &TensorParameters) -> Result<Option<Arc<Self>>, ModelError> {
        let adviser = Self(PlainMlp::new(parameters)?);
        Ok(parameters.is_trained().then(|| Arc::new(adviser)))
    }

    pub(super) fn advise(&self, candidates: &Candidates) -> Option<usize> {
        let openings = candidates.root_features();
        let place = self.choose(&features(candidates, &openings))?;
        Some(openings[1 + place].vertex)
    }

    fn choose(&self, choices: &[RootInputs]) -> Option<usize> {
        let gains: Vec<f32> = choices.iter().map(|one| self.estimate(one)).collect();
        let place = (!gains.is_empty()).then(|| argmax(&gains));
        place.filter(|&place| gains[place] > MIN_GAIN)
    }

    fn estimate(&self, features: &RootInputs) -> f32 {
        self.0.output(&self.0.hidden(features), 0)
    }
}

pub(super) fn untrained(random: &mut impl Rng) -> NetworkWeights {
    NetworkWeights::random(SHAPES.into(), random)
}

/// Those of each opening but the first, which is the filter's root.
fn features(candidates: &Candidates, openings: &[RootFeatures]) -> Vec<RootInputs> {
    let Some((root, others)) = openings.split_first() else {
        return Vec::new();
    };
    let size = |count: f32| log_scale(1.0 + count) / 2.0 - 1.0;
    let share = |one: &RootFeatures| log_scale(one.candidates / one.tested.max(1) as f32) / 2.0;
    let [vertices, links] = candidates.pattern_size();
    let limit = candidates.limit().map_or(1e9, |limit| limit as f32);
    let all_shares: f32 = others.iter().map(share).sum();
    let features = |one: &RootFeatures| {
        [
            size(one.tested as f32),
            size(one.candidates),
            share(one),
            size(one.degree),
            size(one.fan_out[0]),
            size(one.fan_out[1]),
            (one.edge_groups as f32).ln_1p() - 1.0,
            (one.distance as f32).ln_1p() - 1.0,
            size(root.candidates),
            share(root),
            f32::from(root.has_condition),
            size(root.degree),
            size(root.fan_out[0]),
            size(root.fan_out[1]),
            (root.edge_groups as f32).ln_1p() - 1.0,
            all_shares - share(one),
            (vertices as f32).ln() - 1.0,
            ((links + 1).saturating_sub(vertices) as f32).ln_1p(),
            size(limit) / 2.0,
        ]
    };
    others.iter().map(features).collect()
}

/// The starts that one query could take, and what each saved.
struct InitialRootExample {
    choices: Vec<RootInputs>,
    gains: Vec<f32>,
}

fn training_example(
    training: &TrainingContext<'_>,
    case: &QueryCase,
) -> Result<Option<InitialRootExample>, ModelError> {
    let query = Arc::new(case.with_plan(Plan::default()).bind(training.graph)?);
    let candidates = Filtering::new(query).finish();
    let openings = candidates.root_features();
    if openings.is_empty() {
        return Ok(None);
    }
    let (mut searches, mut listing) = (Vec::new(), Vec::new());
    for opening in &openings[1..] {
        let mut filtering = candidates.refilter_from(opening.vertex);
        filtering.run(u64::MAX);
        listing.push(filtering.work() as f32);
        searches.push(Search::new(filtering.finish()));
    }
    let choices = features(&candidates, &openings);
    searches.push(Search::new(candidates));
    let costs = measure_costs(searches, BUDGET);
    let staying = OVERHEAD + costs[choices.len()];
    let gain = |(listing, cost): (&f32, &f32)| (staying / (OVERHEAD + listing + cost)).ln();
    let gains = listing.iter().zip(&costs).map(gain).collect();
    Ok(Some(InitialRootExample { choices, gains }))
}

/// `None` if too few queries have a choice for there to be anything to learn.
pub(super) fn train(
    training: &TrainingContext<'_>,
    parameters: &mut TensorParameters,
    cases: &[QueryCase],
    random: &mut impl Rng,
) -> Result<Option<LearningCurve>, ModelError> {
    // A model can have been trained before on queries that taught this network nothing.
    let epochs = match training.online && !parameters.is_trained() {
        true => training.epochs.max(DEFAULT_EPOCHS),
        false => training.epochs,
    };
    let cases = sample_cases(
        &TrainingContext {
            epochs,
            ..*training
        },
        cases,
        random,
    );
    let lessons = parallel::try_map(training.threads, cases.len(), |at| {
        training.report_progress("trying starts", at, cases.len())?;
        training_example(training, cases[at])
    })?;
    let lessons = Vec::from_iter(lessons.into_iter().flatten());
    if lessons.len() < MIN_EXAMPLES {
        return Ok(None);
    }
    let rows: Vec<(&RootInputs, &f32)> = (lessons.iter())
        .flat_map(|lesson| lesson.choices.iter().zip(&lesson.gains))
        .collect();
    let mut speedups = Vec::new();
    for epoch in 0..epochs {
        let rate = linear_decay(LEARNING_RATE, 0.8, epoch, epochs);
        for _ in 0..OPTIMISER_STEPS_PER_EPOCH {
            training.report_progress("learning starts", epoch, epochs)?;
            let (choices, gains): (Vec<RootInputs>, Vec<f32>) =
                rows.sample(random, MINIBATCH).copied().unzip();
            parameters.adam_step(rate, |matrices| {
                mean_squared_error(estimate_gains(matrices, &choices), gains)
            });
        }
        let adviser = InitialRootAdviser::new(parameters)?;
        let gain = |lesson: &InitialRootExample| {
            let place = adviser.as_ref().and_then(|it| it.choose(&lesson.choices));
            place.map_or(0.0, |place| lesson.gains[place])
        };
        speedups.push(f64::from(mean(lessons.iter().map(gain))).exp());
    }
    let name = "The advised start against the filter's";
    Ok(Some(LearningCurve { name, speedups }))
}

fn estimate_gains(matrices: &[Tensor<2>], choices: &[RootInputs]) -> Tensor<2> {
    let shape = [choices.len(), FEATURES];
    let features = tensor(choices.concat(), shape, &matrices[0].device());
    mlp::forward(matrices, features)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_pcg::Pcg64;

    use super::*;
    use crate::neural::read_tensor;
    use crate::testing::{case, training, uniform_graph};
    use crate::{
        ComputeDevice, Learner, ModelKind, ModelsInService, OrderModel, OrderSettings, StoredModel,
    };

    #[test]
    fn the_plain_network_computes_what_burn_does() {
        let mut random = Pcg64::seed_from_u64(1);
        let mut parameters =
            TensorParameters::new(&untrained(&mut random), &ComputeDevice::cpu().handle);
        let choices = [[(); FEATURES].map(|()| random.random_range(-1.0..1.0))];
        parameters.adam_step(0.1, |matrices| estimate_gains(matrices, &choices).sum());
        let expected = read_tensor(estimate_gains(&parameters.matrices, &choices)).unwrap()[0];
        let adviser = InitialRootAdviser::new(&parameters).unwrap().unwrap();
        assert!((adviser.estimate(&choices[0]) - expected).abs() < 1e-4);
    }

    #[test]
    fn it_learns_to_start_from_the_condition_that_few_pass_and_bad_advice_is_rejected() {
        let (graph, device) = (uniform_graph(5_000, 25_000), ComputeDevice::cpu());
        let request = |number: usize| {
            let (rare, common) = [("x", "y"), ("y", "x")][number % 2];
            case(&format!(
                "(x)--(b)--(a)--(c)--(y), (a)--(f) \
                 WHERE id({rare}) ENDS WITH '1{number}' AND NOT id({common}) ENDS WITH '7'"
            ))
        };
        let seen: Vec<QueryCase> = (300..330).map(request).collect();
        let mut model = OrderModel::new(OrderSettings::default(), 1);
        let mut training = training(&graph, &device, 1);
        training.online = true;
        model.train(&training, &seen).unwrap();

        // With its estimates negated, it advises the worst start that it knows.
        let (good, mut bad) = (model.save().unwrap(), model.save().unwrap());
        let values = &mut bad.networks[2].values;
        let last_layer = values.len() - NetworkWeights::VALUES_PER_PARAMETER * WIDTH;
        values[last_layer..][..WIDTH]
            .iter_mut()
            .for_each(|it| *it = -*it);
        let unseen: Vec<QueryCase> = (340..360).map(request).collect();
        let unseen = Vec::from_iter(unseen.iter().map(|case| (case, 1.0)));
        let kind = ModelKind::of::<OrderModel>();
        let judge = |model, old| training.evaluate(&kind, model, old, &unseen, &[]).unwrap();
        let evaluation = judge(&good, None);
        assert!(evaluation.won, "{evaluation:?}");
        let checkpoint = Arc::new(training.checkpoint(&kind, good.clone(), 30, evaluation));
        let old = ModelsInService {
            adopted: Some(StoredModel {
                generation: 1,
                checkpoint,
            }),
            ..ModelsInService::default()
        };
        let evaluation = judge(&bad, Some(&old));
        assert!(
            evaluation.lost && !evaluation.earns_promotion(),
            "{evaluation:?}"
        );

        let model = model.prepare(&graph).unwrap();
        for unseen in [request(376), request(377)] {
            let [plain, advised] = [None, Some(Arc::clone(&model))]
                .map(|model| unseen.run_with_orderer(&graph, model).unwrap());
            assert_eq!(plain.count, advised.count);
            assert!(
                advised.steps < plain.steps.map(|steps| steps / 2),
                "{advised:?} {plain:?}"
            );
        }
    }
}
