//! Tests that learned orders keep answers exact, improve with training, and repeat from a seed.

use seine_engine::{Filtering, Search, run_to_end};

use super::maths::{argmax, mean};
use super::policy::OrderEpisode;
use super::query_features::QueryFeatures;
use super::rollout::{RolloutBudget, measure_costs};
use super::*;
use crate::testing::{case, cases, graph, training, uniform_graph};

fn candidates(graph: &Arc<Graph>, case: &QueryCase) -> Candidates {
    let query = case
        .with_plan(OrderModel::paper_plan(Order::Learned))
        .bind(graph);
    Filtering::new(Arc::new(query.unwrap())).finish()
}

fn likeliest(model: &OrderModel, query: &QueryFeatures) -> OrderEpisode {
    let policy = OrderPolicy::new(&model.settings);
    let episodes = policy.decode(&model.policy.matrices, query, (1, true), argmax);
    run_to_end(episodes).unwrap().remove(0)
}

/// Settings with no tournament and no root networks, so that only the policy is tested.
fn policy_alone() -> OrderSettings {
    OrderSettings {
        orders: 1,
        advises: false,
        ..OrderSettings::default()
    }
}

#[test]
fn any_pattern_gets_the_answer_that_auto_gives() {
    let graph = graph();
    for settings in [OrderSettings::default(), OrderSettings::paper()] {
        let model = Arc::new(OrderModel::new(settings, 1));
        for pattern in [
            "(a)",
            "(a:Absent)--(b)",
            "(a)-->(a)",
            "(a:D)-[:U]->(b:C), (c:D)<-[:U]-(d:D), (e:C)",
            "(a:B)-[e:T]->(b)<-[f]-(c:C)--(a) WHERE NOT (b)-->(a)",
            "(a:D)-[:T|U]->(b)-->(c)-->(d)<-[:U]-(a), (b)-->(d)",
        ] {
            let learned = case(pattern).with_plan(OrderModel::paper_plan(Order::Learned));
            assert_eq!(
                learned
                    .run_with_orderer(&graph, Some(model.clone()))
                    .unwrap()
                    .count,
                case(pattern).run(&graph).unwrap().count,
                "{pattern}"
            );
        }
    }
}

#[test]
fn an_order_is_connected_and_a_step_with_one_action_is_not_inferred() {
    let graph = graph();
    for settings in [OrderSettings::default(), OrderSettings::paper()] {
        let model = OrderModel::new(settings, 1);
        for case in cases(&graph, 5, 1) {
            let query = QueryFeatures::new(&candidates(&graph, &case));
            let OrderEpisode { order, decisions } = likeliest(&model, &query);
            assert_eq!(order.len(), 10);
            for (step, vertex) in order.iter().enumerate().skip(1) {
                let mut neighbours = query.vertices[*vertex].neighbours.iter();
                assert!(neighbours.any(|one| order[..step].contains(&one.vertex)));
                assert!(!order[..step].contains(vertex));
            }
            assert!(decisions.len() < 10 && decisions.iter().all(|one| one.actions.len() > 1));
        }
    }
}

#[test]
fn a_hopeless_search_is_cut_off_and_costs_the_most() {
    let graph = graph();
    let mut path = case("(a)--(b)--(c)--(d)--(e)--(f)--(g)--(h)--(i)--(j)");
    path.options.limit = None;
    let searches = [case("(a)--(b)"), path].map(|case| Search::new(candidates(&graph, &case)));
    let budget = RolloutBudget {
        work: u64::MAX,
        max_slowdown: 4,
    };
    let costs = measure_costs(searches.into(), budget);
    assert!(costs[0] < costs[1] && costs[1] < 1e6, "{costs:?}");
}

/// The geometric mean of the work of the model's orders.
fn typical_work(model: &OrderModel, graph: &Arc<Graph>, cases: &[QueryCase]) -> f32 {
    let work = |case: &QueryCase| {
        let candidates = candidates(graph, case);
        let order = run_to_end(model.order(&candidates)).order;
        let mut search = Search::with_order(candidates, order);
        rollout::run_until(&mut search, 1 << 20);
        (search.work() as f32).ln()
    };
    mean(cases.iter().map(work)).exp()
}

#[test]
fn reinforcement_and_imitation_each_improve_orders_for_unseen_patterns() {
    let (graph, device) = (uniform_graph(300, 1500), ComputeDevice::cpu());
    let (seen, unseen) = (cases(&graph, 16, 1), cases(&graph, 20, 2));
    for (warm_start, epochs) in [(false, 4), (true, 0)] {
        let mut settings = policy_alone();
        settings.warm_start = warm_start;
        let mut model = OrderModel::new(settings, 1);
        let before = typical_work(&model, &graph, &unseen);
        model
            .train(&training(&graph, &device, epochs), &seen)
            .unwrap();
        let after = typical_work(&model, &graph, &unseen);
        assert!(after < before / 5.0, "{warm_start}: {before} to {after}");
    }
}

#[test]
fn the_seed_decides_the_weights_whatever_the_threads() {
    let (graph, device) = (graph(), ComputeDevice::cpu());
    let cases = cases(&graph, 3, 1);
    for settings in [OrderSettings::default(), OrderSettings::paper()] {
        let train = |seed, threads| {
            let mut model = OrderModel::new(settings.clone(), 1);
            let mut training = training(&graph, &device, 1);
            (training.seed, training.threads) = (seed, threads);
            model.train(&training, &cases).unwrap();
            model.save().unwrap()
        };
        let first = train(1, 1);
        assert!(first == train(1, 3) && first != train(2, 1));
    }
}

/// With no model the search starts from the pattern's hub, because no index tells it how few data
/// vertices pass `WHERE`.
#[test]
fn advice_learns_to_start_from_a_selective_condition() {
    let (graph, device) = (uniform_graph(30_000, 90_000), ComputeDevice::cpu());
    let request = |number: usize| {
        let tree = "(a)--(b)--(c)--(d)--(x), (a)--(f), (a)--(g)";
        case(&format!("{tree} WHERE id(x) ENDS WITH '1{number}'"))
    };
    let seen: Vec<QueryCase> = (300..324).map(request).collect();
    let mut model = OrderModel::new(OrderSettings::default(), 1);
    let (training, mut random) = (training(&graph, &device, 60), Pcg64::seed_from_u64(1));
    restart_root::train(&training, &mut model.restart_root, &seen, 0, &mut random).unwrap();

    let model = Arc::new(model);
    let [plain, advised] =
        [None, Some(model as _)].map(|model| request(377).run_with_orderer(&graph, model).unwrap());
    assert_eq!(plain.count, advised.count);
    assert!(
        advised.steps.unwrap() < plain.steps.unwrap() / 2,
        "{advised:?} {plain:?}"
    );
}

#[test]
#[cfg(feature = "gpu")]
#[ignore = "needs a wgpu adapter, such as Mesa's lavapipe"]
fn the_gpu_trains_and_infers_as_the_cpu_does() {
    let (graph, cpu, gpu) = (graph(), ComputeDevice::cpu(), ComputeDevice::gpu().unwrap());
    let cases = cases(&graph, 4, 1);
    let query = QueryFeatures::new(&candidates(&graph, &cases[0]));
    // The scores along one order, from a model that is loaded on `device`. Only the differences
    // within a decision matter, so each score is taken relative to the first.
    let scores = |model: &OrderModel, device: &ComputeDevice| {
        let model = OrderModel::load(&model.save().unwrap(), device).unwrap();
        let mut scores = Vec::new();
        assert_eq!(model.policy.matrices[0].device(), device.handle);
        let record = |step: &[f32]| {
            scores.extend(step.iter().map(|score| score - step[0]));
            0
        };
        let policy = OrderPolicy::new(&model.settings);
        run_to_end(policy.decode(&model.policy.matrices, &query, (1, false), record)).unwrap();
        scores
    };
    let distance = |left: &[f32], right: &[f32]| {
        let gaps = left.iter().zip(right).map(|(a, b)| (a - b).abs());
        gaps.max_by(f32::total_cmp).unwrap()
    };
    let untrained = OrderModel::new(policy_alone(), 1);
    let [by_cpu, by_gpu] = [&cpu, &gpu].map(|device| {
        let mut model = untrained.clone();
        model.train(&training(&graph, device, 1), &cases).unwrap();
        model
    });
    let expected = scores(&by_cpu, &cpu);
    let learned = distance(&expected, &scores(&untrained, &cpu));
    assert!(learned > 1.0, "training moved the scores by {learned}");
    assert!(distance(&expected, &scores(&by_cpu, &gpu)) < 1e-3);
    let apart = distance(&expected, &scores(&by_gpu, &cpu));
    assert!(
        apart < learned / 100.0,
        "{apart} apart, after moving {learned}"
    );
}
