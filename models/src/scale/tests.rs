//! Tests that SCALE learns, repeats from a seed, and refuses a checkpoint that does not fit.

use burn::tensor::Tensor;
use rand::RngExt;
use seine_engine::{ACTION_FEATURES, ActionFeatures};

use super::*;
use crate::neural::{mlp, read_tensor, tensor};
use crate::ranked_training::testing::{cases, knowledge_graph};

fn trained(graph: &Arc<Graph>, device: &ComputeDevice, epochs: usize, count: usize) -> ScaleModel {
    let mut model = ScaleModel::untrained(None, 1);
    let curves = model.train(
        &TrainingContext::new(graph, device, epochs),
        &cases(graph, count, 1),
    );
    assert_eq!(curves.unwrap()[0].speedups.len(), epochs);
    model
}

/// The mean ratio of an answer's total score to the exact one, on queries not trained on.
fn accuracy(selector: &SubgraphSelector, graph: &Arc<Graph>) -> f64 {
    let quality = |case: &QueryCase| {
        let run = |model_use| ScaleModel::run(model_use, graph, case).unwrap();
        let exact = run(ModelUse::None);
        assert!(
            exact.answer_value > 0.0,
            "a sampled query has no match: {}",
            case.name
        );
        exact
            .quality_of(run(ModelUse::Lossy(selector)).answer_value)
            .unwrap()
    };
    cases(graph, 200, 2).iter().map(quality).sum::<f64>() / 200.0
}

fn probes() -> Vec<ActionFeatures> {
    let mut random = Pcg64::seed_from_u64(1);
    (0..20)
        .map(|_| ActionFeatures(std::array::from_fn(|_| random.random())))
        .collect()
}

fn scores_by_burn(model: &ScaleModel, device: &ComputeDevice) -> Vec<f32> {
    let features = probes().iter().flat_map(|action| action.0).collect();
    let features: Tensor<2> = tensor(features, [probes().len(), ACTION_FEATURES], &device.handle);
    read_tensor(mlp::forward(
        &model.policy.copy_to(device).unwrap().matrices,
        features,
    ))
    .unwrap()
}

fn assert_served_scores(model: &ScaleModel, expected: &[f32]) {
    let policy = MlpSelectionPolicy::new(&model.policy).unwrap();
    for (action, expected) in probes().iter().zip(expected) {
        assert!((policy.score(action) - expected).abs() < 1e-3);
    }
}

#[test]
fn a_trained_policy_selects_better_than_its_start_and_suits_another_graph() {
    let (graph, cpu) = (knowledge_graph(1), ComputeDevice::cpu());
    let model = ScaleModel::load(&trained(&graph, &cpu, 2, 210).save().unwrap(), &cpu).unwrap();
    assert_served_scores(&model, &scores_by_burn(&model, &cpu));
    for graph in [graph, knowledge_graph(2)] {
        assert!(accuracy(&model.prepare(&graph).unwrap(), &graph) > 0.9);
        let [learned, untrained] = [&model, &ScaleModel::untrained(None, 1)].map(|model| {
            let mut selector = model.prepare(&graph).unwrap();
            selector.bounds = SelectionBounds {
                size: 12,
                ..VALIDATION_BOUNDS
            };
            accuracy(&selector, &graph)
        });
        assert!(learned > untrained + 0.05, "{learned} against {untrained}");
    }
}

#[test]
fn a_seed_gives_the_same_model_on_any_number_of_threads() {
    let (graph, cpu) = (knowledge_graph(1), ComputeDevice::cpu());
    let [one, two] = [1, 2].map(|threads| {
        let training = TrainingContext {
            threads,
            ..TrainingContext::new(&graph, &cpu, 1)
        };
        let mut model = ScaleModel::untrained(Some("imitation"), 1);
        model.train(&training, &cases(&graph, 7, 1)).unwrap();
        model.save().unwrap()
    });
    assert_eq!(one, two);
}

#[test]
fn a_checkpoint_with_other_shapes_or_bounds_is_refused() {
    let saved = ScaleModel::untrained(Some("beam"), 1).save().unwrap();
    assert_eq!(
        ScaleModel::load(&saved, &ComputeDevice::cpu())
            .unwrap()
            .settings
            .beam,
        WIDE_BEAM
    );
    let (mut no_beam, mut no_network) = (saved.clone(), saved);
    no_beam.settings["beam"] = 0.into();
    no_network.networks.clear();
    for spoiled in [no_beam, no_network] {
        let refusal = ScaleModel::load(&spoiled, &ComputeDevice::cpu());
        assert!(matches!(refusal, Err(ModelError::Incompatible(_))));
    }
}

#[test]
#[cfg(feature = "gpu")]
#[ignore = "needs a wgpu adapter, such as Mesa's lavapipe"]
fn a_policy_trained_on_the_gpu_scores_alike_there_and_in_service() {
    let (graph, gpu) = (knowledge_graph(1), ComputeDevice::gpu().unwrap());
    let model = trained(&graph, &gpu, 1, 70);
    assert_served_scores(&model, &scores_by_burn(&model, &gpu));
    assert!(accuracy(&model.prepare(&graph).unwrap(), &graph) > 0.85);
}
