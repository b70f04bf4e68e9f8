//! Learns which query vertex a search with conditions should start from.
//!
//! The filter chooses a root without evaluating conditions. Whether a vertex with a condition is a
//! better root depends on how few data vertices pass it, on the hubs among them, on the rest of the
//! pattern and on the limit. A small MLP is fitted by regression to each root's *gain*: the
//! logarithm of its speedup over the filter's root, measured on the graph's own queries.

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
/// The network's matrices. Its output has no bias.
pub(super) const SHAPES: [MatrixShape; 3] = [[FEATURES, WIDTH], [1, WIDTH], [WIDTH, 1]];

/// Estimates are rough, so another root is advised only if its estimated gain exceeds this.
const MIN_GAIN: f32 = 0.15;
const BUDGET: RolloutBudget = RolloutBudget {
    work: 1 << 21,
    max_slowdown: 32,
};
/// Added to each cost: about the work of all that a query does besides searching.
const OVERHEAD: f32 = 2048.0;
/// With fewer queries that have a choice of root, the network is not trained.
const MIN_EXAMPLES: usize = 12;
const OPTIMISER_STEPS_PER_EPOCH: usize = 40;
const MINIBATCH: usize = 32;
const LEARNING_RATE: f64 = 4e-3;

/// The network's inputs for one alternative root, which also describe the filter's root.
type RootInputs = [f32; FEATURES];

/// The trained network that chooses the root from which a search starts. It runs without burn,
/// whose set-up alone would outlast the many searches that take microseconds.
#[derive(Debug)]
pub(super) struct InitialRootAdviser(PlainMlp<FEATURES, WIDTH, 1>);

impl InitialRootAdviser {
    /// `None` if the network is untrained.
    pub(super) fn new(parameters: &TensorParameters) -> Result<Option<Arc<Self>>, ModelError> {
        let adviser = Self(PlainMlp::new(parameters)?);
        Ok(parameters.is_trained().then(|| Arc::new(adviser)))
    }

    /// The query vertex to start from, or `None` to keep the filter's root.
    pub(super) fn advise(&self, candidates: &Candidates) -> Option<usize> {
        let roots = candidates.root_features();
        let index = self.choose(&features(candidates, &roots))?;
        Some(roots[1 + index].vertex)
    }

    /// The index of the alternative with the highest estimated gain, if that gain is enough.
    fn choose(&self, alternatives: &[RootInputs]) -> Option<usize> {
        let gains: Vec<f32> = alternatives.iter().map(|one| self.estimate(one)).collect();
        let index = (!gains.is_empty()).then(|| argmax(&gains));
        index.filter(|&index| gains[index] > MIN_GAIN)
    }

    fn estimate(&self, features: &RootInputs) -> f32 {
        self.0.output(&self.0.hidden(features), 0)
    }
}

pub(super) fn untrained(random: &mut impl Rng) -> NetworkWeights {
    NetworkWeights::random(SHAPES.into(), random)
}

/// The inputs for each of `roots` but the first, which is the filter's own root.
fn features(candidates: &Candidates, roots: &[RootFeatures]) -> Vec<RootInputs> {
    let Some((root, others)) = roots.split_first() else {
        return Vec::new();
    };
    let size = |count: f32| log_scale(1.0 + count) / 2.0 - 1.0;
    let share = |one: &RootFeatures| log_scale(one.candidates / one.tested.max(1) as f32) / 2.0;
    let [vertices, edge_groups] = candidates.pattern_size();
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
            ((edge_groups + 1).saturating_sub(vertices) as f32).ln_1p(),
            size(limit) / 2.0,
        ]
    };
    others.iter().map(features).collect()
}

/// A training example: the alternative roots of one query, and the measured gain of each.
struct InitialRootExample {
    alternatives: Vec<RootInputs>,
    gains: Vec<f32>,
}

/// Runs a query from each of its possible roots. `None` if it has no choice.
fn training_example(
    training: &TrainingContext<'_>,
    case: &QueryCase,
) -> Result<Option<InitialRootExample>, ModelError> {
    let query = Arc::new(case.with_plan(Plan::default()).bind(training.graph)?);
    let candidates = Filtering::new(query).finish();
    let roots = candidates.root_features();
    if roots.is_empty() {
        return Ok(None);
    }
    let (mut searches, mut listing) = (Vec::new(), Vec::new());
    for root in &roots[1..] {
        let mut filtering = candidates.refilter_from(root.vertex);
        filtering.run(u64::MAX);
        listing.push(filtering.work() as f32);
        searches.push(Search::new(filtering.finish()));
    }
    let alternatives = features(&candidates, &roots);
    searches.push(Search::new(candidates));
    let costs = measure_costs(searches, BUDGET);
    let staying = OVERHEAD + costs[alternatives.len()];
    let gain = |(listing, cost): (&f32, &f32)| (staying / (OVERHEAD + listing + cost)).ln();
    let gains = listing.iter().zip(&costs).map(gain).collect();
    Ok(Some(InitialRootExample {
        alternatives,
        gains,
    }))
}

/// Measures the roots of `cases`, and fits the network. `None` if too few queries have a choice of
/// root for there to be anything to learn.
pub(super) fn train(
    training: &TrainingContext<'_>,
    parameters: &mut TensorParameters,
    cases: &[QueryCase],
    random: &mut impl Rng,
) -> Result<Option<LearningCurve>, ModelError> {
    // Earlier trainings may have had no queries with a choice of root. This network then still
    // needs a full first training, although the daemon asks for a short one.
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
    let examples = parallel::try_map(training.threads, cases.len(), |at| {
        training.report_progress("trying starts", at, cases.len())?;
        training_example(training, cases[at])
    })?;
    let examples = Vec::from_iter(examples.into_iter().flatten());
    if examples.len() < MIN_EXAMPLES {
        return Ok(None);
    }
    let rows: Vec<(&RootInputs, &f32)> = (examples.iter())
        .flat_map(|example| example.alternatives.iter().zip(&example.gains))
        .collect();
    let mut speedups = Vec::new();
    for epoch in 0..epochs {
        let rate = linear_decay(LEARNING_RATE, 0.8, epoch, epochs);
        for _ in 0..OPTIMISER_STEPS_PER_EPOCH {
            training.report_progress("learning starts", epoch, epochs)?;
            let (alternatives, gains): (Vec<RootInputs>, Vec<f32>) =
                rows.sample(random, MINIBATCH).copied().unzip();
            parameters.adam_step(rate, |matrices| {
                mean_squared_error(estimate_gains(matrices, &alternatives), gains)
            });
        }
        let adviser = InitialRootAdviser::new(parameters)?;
        let gain = |example: &InitialRootExample| {
            let index = adviser
                .as_ref()
                .and_then(|it| it.choose(&example.alternatives));
            index.map_or(0.0, |index| example.gains[index])
        };
        speedups.push(f64::from(mean(examples.iter().map(gain))).exp());
    }
    let name = "The advised start against the filter's";
    Ok(Some(LearningCurve { name, speedups }))
}

/// The forward pass in burn: a column with the estimated gain of each root.
fn estimate_gains(matrices: &[Tensor<2>], alternatives: &[RootInputs]) -> Tensor<2> {
    let shape = [alternatives.len(), FEATURES];
    let features = tensor(alternatives.concat(), shape, &matrices[0].device());
    mlp::forward(matrices, features)
}

#[cfg(test)]
mod tests {
    //! Tests the network's two forward passes, and that it learns to choose a selective root.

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
        let alternatives = [[(); FEATURES].map(|()| random.random_range(-1.0..1.0))];
        parameters.adam_step(0.1, |matrices| {
            estimate_gains(matrices, &alternatives).sum()
        });
        let expected = read_tensor(estimate_gains(&parameters.matrices, &alternatives)).unwrap()[0];
        let adviser = InitialRootAdviser::new(&parameters).unwrap().unwrap();
        assert!((adviser.estimate(&alternatives[0]) - expected).abs() < 1e-4);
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
