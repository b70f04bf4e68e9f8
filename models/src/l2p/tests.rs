//! Tests that L2P's target plans and learned planners save steps, and that its checkpoints are
//! checked.

use rand::RngExt;
use seine_engine::{PlannerFeatures, SEARCH_FEATURES};

use super::network::FEATURES;
use super::rollout::StarRollout;
use super::*;
use crate::neural::{mlp, read_tensor, tensor};
use crate::ranked_training::testing::{cases, knowledge_graph};

fn trained(graph: &Arc<Graph>, device: &ComputeDevice, epochs: usize, count: usize) -> L2pModel {
    let (mut model, training) = (
        L2pModel::untrained(None, 1),
        TrainingContext::new(graph, device, epochs),
    );
    let curves = model.train(&training, &cases(graph, count, 1)).unwrap();
    assert!(curves.iter().all(|curve| curve.speedups.len() == epochs));
    model
}

/// The steps and the mean accuracy, on queries that no model here is trained on.
fn measure(model_use: ModelUse<'_, L2pPlanners>, graph: &Arc<Graph>) -> (u64, f64) {
    let (mut steps, mut accuracy) = (0, 0.0);
    for case in cases(graph, 100, 2) {
        let [exact, own] = [ModelUse::None, model_use]
            .map(|model_use| L2pModel::run(model_use, graph, &case).unwrap());
        assert!(
            own.answer_value > 0.0,
            "it halted with no match: {}",
            case.name
        );
        steps += own.trial.steps.unwrap();
        accuracy += own.answer_value / exact.answer_value / 100.0;
    }
    (steps, accuracy)
}

fn assert_served_as_by_burn(model: &L2pModel, device: &ComputeDevice) {
    let mut random = Pcg64::seed_from_u64(1);
    let row: [f32; FEATURES] = std::array::from_fn(|_| random.random());
    let matrices = model.halting.network.copy_to(device).unwrap().matrices;
    let features = tensor(row.to_vec(), [1, FEATURES], &device.handle);
    let expected = read_tensor(mlp::forward(&matrices, features)).unwrap();
    let features = PlannerFeatures {
        search: row[..SEARCH_FEATURES].try_into().unwrap(),
        stars: vec![row[SEARCH_FEATURES..].try_into().unwrap()],
        ..PlannerFeatures::default()
    };
    let (_, served) = MlpPlanner::new(&model.halting.network)
        .unwrap()
        .choose(&features);
    for (served, expected) in served.iter().zip(expected) {
        assert!((served - expected).abs() < 1e-3, "{served} for {expected}");
    }
}

#[test]
fn following_a_target_plan_reaches_its_goal_in_fewer_steps_than_star() {
    let (graph, cpu) = (knowledge_graph(1), ComputeDevice::cpu());
    let training = TrainingContext::new(&graph, &cpu, 1);
    let queries = solve_exactly(&training, &cases(&graph, 40, 1)).unwrap();
    let [proof, share] = [PlanGoal::Proof, PlanGoal::Accuracy(0.97)].map(|goal| {
        let follow = |exact| {
            let plans =
                beam_search::target_plans(&training, exact, goal, beam_search::INITIAL_WEIGHTS)
                    .unwrap();
            let mut rollout = StarRollout::new(exact, goal);
            while !rollout.has_reached(goal) {
                let expert =
                    plans.expert_action(None, &Vec::from_iter(rollout.search.steps_by_star()));
                let (star, steps) =
                    expert.map_or_else(|| rollout.default_fetch(), |it| (it.star, it.steps));
                rollout.fetch(star, steps);
            }
            assert!(rollout.accuracy() > 0.969);
            rollout.search.steps()
        };
        queries.iter().map(follow).sum::<u64>()
    });
    let star: u64 = queries.iter().map(|exact| exact.steps).sum();
    assert!(share < proof && proof < star, "{share}, {proof}, {star}");
}

#[test]
fn trained_policies_plan_better_than_their_start_and_suit_another_graph() {
    let (graph, cpu) = (knowledge_graph(1), ComputeDevice::cpu());
    let model = L2pModel::load(&trained(&graph, &cpu, 2, 210).save().unwrap(), &cpu).unwrap();
    assert_served_as_by_burn(&model, &cpu);
    for graph in [graph, knowledge_graph(2)] {
        let [learned, untrained] =
            [&model, &L2pModel::untrained(None, 1)].map(|it| it.prepare(&graph).unwrap());
        let model_uses = [
            ModelUse::Exact(&untrained),
            ModelUse::Exact(&learned),
            ModelUse::Lossy(&learned),
        ];
        let [untrained, exact, lossy] = model_uses.map(|model_use| measure(model_use, &graph));
        assert!(
            (exact.1 - 1.0).abs() < 1e-9 && lossy.1 > 0.9,
            "{exact:?} {lossy:?}"
        );
        assert!(
            lossy.0 < exact.0 && exact.0 < untrained.0,
            "{lossy:?} {exact:?} {untrained:?}"
        );
    }
}

#[test]
fn a_seed_gives_the_same_model_on_any_number_of_threads() {
    let (graph, cpu) = (knowledge_graph(1), ComputeDevice::cpu());
    let [one, two] = [1, 2].map(|threads| {
        let training = TrainingContext {
            threads,
            ..TrainingContext::new(&graph, &cpu, 2)
        };
        let mut model = L2pModel::untrained(None, 1);
        model.train(&training, &cases(&graph, 7, 1)).unwrap();
        model.save().unwrap()
    });
    assert_eq!(one, two);
}

#[test]
fn a_checkpoint_whose_exact_plan_could_halt_or_that_lacks_a_network_is_refused() {
    let saved = L2pModel::untrained(None, 1).save().unwrap();
    let (mut halting, mut one_network) = (saved.clone(), saved);
    halting.settings["exact"]["threshold"] = 0.into();
    one_network.networks.pop();
    for spoiled in [halting, one_network] {
        let refusal = L2pModel::load(&spoiled, &ComputeDevice::cpu());
        assert!(matches!(refusal, Err(ModelError::Incompatible(_))));
    }
}

#[test]
#[cfg(feature = "gpu")]
#[ignore = "needs a wgpu adapter, such as Mesa's lavapipe"]
fn policies_trained_on_the_gpu_give_the_same_there_and_in_service() {
    let (graph, gpu) = (knowledge_graph(1), ComputeDevice::gpu().unwrap());
    let model = trained(&graph, &gpu, 1, 14);
    assert_served_as_by_burn(&model, &gpu);
    let planners = model.prepare(&graph).unwrap();
    assert!((measure(ModelUse::Exact(&planners), &graph).1 - 1.0).abs() < 1e-9);
}
