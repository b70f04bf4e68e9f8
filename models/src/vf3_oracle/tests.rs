//! Tests that the oracle prunes while keeping its recall, and never prunes a match that uses a
//! changed vertex.

use std::sync::LazyLock;

use seine_engine::{EdgeKey, Filter, Filtering, GraphChange, Matches, Progress, Search};

use super::*;
use crate::testing::{case, cases, graph, training};
use crate::workload::QueryTrial;

const EPOCHS: usize = 4;

fn trained(method: &str, graph: &Arc<Graph>, device: &ComputeDevice, epochs: usize) -> OracleModel {
    let mut model = OracleModel::untrained(Some(method), 1);
    let training = training(graph, device, epochs);
    model.train(&training, &cases(graph, 20, 1)).unwrap();
    model
}

static TRAINED: LazyLock<(Arc<Graph>, OracleModel)> = LazyLock::new(|| {
    let graph = graph();
    let model = trained("extended", &graph, &ComputeDevice::cpu(), EPOCHS);
    (graph, model)
});

fn held_out(graph: &Graph) -> Vec<QueryCase> {
    let mut cases = cases(graph, 40, 2);
    for case in &mut cases {
        *case = case.with_plan(OracleModel::paper_plan(OracleMode::Off));
    }
    cases
}

fn run(model: &OracleModel, graph: &Arc<Graph>, case: &QueryCase, mode: OracleMode) -> QueryTrial {
    let (oracle, case) = (
        model.prepare(graph).unwrap(),
        case.with_plan(OracleModel::paper_plan(mode)),
    );
    OracleModel::run(ModelUse::Lossy(&oracle), graph, &case)
        .unwrap()
        .trial
}

/// The oracle's confidences in the first questions that each case's search asks.
fn confidences(model: &OracleModel, graph: &Arc<Graph>, cases: &[QueryCase]) -> Vec<f32> {
    let first_questions = |case: &QueryCase| {
        let mut search = Search::new(Filtering::new(Arc::new(case.bind(graph).unwrap())).finish());
        search.use_oracle(OraclePolicy::of(OracleMode::Backup, true).unwrap());
        assert_eq!(search.run(1000, &mut Matches::default()), Progress::More);
        search.take_questions().unwrap()
    };
    let questions = Vec::from_iter(cases.iter().map(first_questions));
    let batch = Vec::from_iter(questions.iter().map(|it| &**it));
    let predictions = model.prepare(graph).unwrap().predict(&batch);
    let confidences = predictions.into_iter().flat_map(|it| it.confidences);
    confidences.map(Option::unwrap).collect()
}

fn put_vertex(id: &str, label: &str) -> GraphChange {
    GraphChange::PutVertex {
        id: id.to_owned(),
        labels: vec![label.to_owned()],
        properties: Vec::new(),
    }
}

fn put_edge(source: &str, target: &str, edge_type: &str) -> GraphChange {
    let key = EdgeKey {
        source: source.to_owned(),
        target: target.to_owned(),
        edge_type: Some(edge_type.to_owned()),
        id: None,
    };
    GraphChange::PutEdge(key, Vec::new())
}

fn distance(left: &[f32], right: &[f32]) -> f32 {
    assert_eq!(left.len(), right.len());
    (left.iter().zip(right).map(|(a, b)| (a - b).abs())).fold(0.0, f32::max)
}

#[test]
fn on_unseen_patterns_it_prunes_keeps_its_recall_and_beats_saying_yes() {
    let (graph, model) = &*TRAINED;
    let cases = held_out(graph);
    let (mut recall, mut steps) = (0.0, [0; 2]);
    for case in &cases {
        let trials = [OracleMode::Off, OracleMode::Backup].map(|it| run(model, graph, case, it));
        let [exact, found] = trials.map(|trial| trial.count.unwrap());
        assert!(found <= exact);
        assert_eq!(
            run(model, graph, case, OracleMode::Guide).count,
            Some(exact)
        );
        recall += found as f64 / exact as f64 / cases.len() as f64;
        steps = [0, 1].map(|at| steps[at] + trials[at].steps.unwrap());
    }
    assert!(recall >= 0.95 && steps[1] < steps[0], "{recall}, {steps:?}");
    let accuracy = model
        .accuracy(&training(graph, &ComputeDevice::cpu(), 0), &cases)
        .unwrap();
    assert!(accuracy.correct > accuracy.positives, "{accuracy:?}");
}

#[test]
fn the_papers_model_learns_to_rank_matches_above_dead_ends() {
    let (graph, device) = (graph(), ComputeDevice::cpu());
    let model = trained("paper", &graph, &device, EPOCHS);
    // A strong filter would leave only the dead ends that look like matches from nearby.
    let mut plan = OracleModel::paper_plan(OracleMode::Off);
    plan.filter = Filter::Ldf;
    let bind = |case: &QueryCase| Arc::new(case.with_plan(plan).bind(&graph).unwrap());
    let queries = Vec::from_iter(held_out(&graph).iter().map(bind));
    let oracle = model.serve(EmbeddingTable::from_bytes(&model.embeddings, &graph));
    let scored = (model.confidences(&training(&graph, &device, 0), &oracle, &queries)).unwrap();
    let (alive, dead): (Vec<_>, Vec<_>) = scored.into_iter().partition(|it| it.1);
    let ranked_right = |it: &(f32, bool)| dead.iter().filter(|other| other.0 < it.0).count();
    let share =
        alive.iter().map(ranked_right).sum::<usize>() as f64 / (alive.len() * dead.len()) as f64;
    assert!(share > 0.7, "{share}");
}

#[test]
fn a_saved_model_answers_alike_and_a_batch_as_its_parts_do() {
    let (graph, model) = &*TRAINED;
    let cases = &held_out(graph)[..6];
    let loaded = OracleModel::load(&model.save().unwrap(), &ComputeDevice::cpu()).unwrap();
    let singly = cases
        .chunks(1)
        .flat_map(|case| confidences(&loaded, graph, case));
    assert!(distance(&confidences(model, graph, cases), &Vec::from_iter(singly)) < 1e-5);
    let mut cut = model.save().unwrap();
    cut.extras.pop();
    assert!(OracleModel::load(&cut, &ComputeDevice::cpu()).is_err());
}

#[test]
fn a_match_with_a_new_or_changed_vertex_is_never_pruned() {
    let (graph, model) = &*TRAINED;
    let mut denier = model.clone();
    denier.settings.no_threshold = 2.0;
    let mut changes = vec![
        put_vertex("new", "B"),
        put_vertex("end", "D"),
        put_edge("end", "301", "U"),
    ];
    for (source, target) in [("new", "300"), ("301", "new"), ("300", "301")] {
        changes.push(put_edge(source, target, "T"));
    }
    let changed = Arc::new(graph.apply(&changes).unwrap());
    for graph in [Arc::new(changed.compacted()), changed] {
        let count = |pattern: &str, mode| run(&denier, &graph, &case(pattern), mode).count.unwrap();
        let [all, old] = [
            "",
            "WHERE NOT id(a) IN $x AND NOT id(b) IN $x AND NOT id(c) IN $x AND NOT id(d) IN $x",
        ]
        .map(|condition| condition.replace("$x", "['new', 'end', '300', '301']"))
        .map(|condition| {
            format!("(a:B)-[:T]->(b)-[:T]->(c)-[:T]->(a), (c)<-[:U]-(d:D) {condition}")
        });
        let with_changed = count(&all, OracleMode::Off) - count(&old, OracleMode::Off);
        let found = count(&all, OracleMode::Backup);
        assert!(
            (with_changed..count(&all, OracleMode::Off)).contains(&found),
            "{found}"
        );
        assert!(with_changed > 0);
        assert_eq!(count(&old, OracleMode::Backup), 0);
    }
}

#[test]
fn compaction_keeps_the_embeddings_of_all_but_the_changed_vertices() {
    let (graph, model) = &*TRAINED;
    let relabelled = graph.find_vertex("399").unwrap();
    let changes = [put_vertex("399", "E"), put_edge("300", "301", "T")];
    let compacted = graph.apply(&changes).unwrap().compacted();
    let ends = (graph.incident_edges(relabelled)).flat_map(|edge| [edge.source(), edge.target()]);
    let changed = Vec::from_iter(ends.map(|end| graph.vertex_id(end)).chain(["300", "301"]));
    let [old, new] =
        [&**graph, &compacted].map(|it| EmbeddingTable::from_bytes(&model.embeddings, it));
    for vertex in graph.vertices() {
        let id = graph.vertex_id(vertex);
        let number = compacted.find_vertex(id).unwrap().index() as u32;
        assert_eq!(new.unknown.contains(&number), changed.contains(&id), "{id}");
        assert!(changed.contains(&id) || new.get(number) == old.get(vertex.index() as u32));
    }
}

#[test]
fn the_bonus_falls_with_the_size_of_the_partial_match() {
    let confidences = [1, 2, 3, 9].map(|size| inference::confidence(0.25, size));
    assert!(confidences.is_sorted_by(|a, b| a > b) && confidences[3] > 0.25);
}

#[test]
#[cfg(feature = "gpu")]
#[ignore = "needs a wgpu adapter, such as Mesa's lavapipe"]
fn the_gpu_trains_and_infers_as_the_cpu_does() {
    let (graph, cpu, gpu) = (graph(), ComputeDevice::cpu(), ComputeDevice::gpu().unwrap());
    let cases = &held_out(&graph)[..6];
    let on = |model: &OracleModel, device: &ComputeDevice| {
        let model = OracleModel::load(&model.save().unwrap(), device).unwrap();
        assert_eq!(model.head.matrices[0].device(), device.handle);
        confidences(&model, &graph, cases)
    };
    let [by_cpu, by_gpu] = [&cpu, &gpu].map(|device| trained("paper", &graph, device, 1));
    let mut untrained = OracleModel::untrained(Some("paper"), 1);
    untrained.embeddings = Arc::clone(&by_cpu.embeddings);
    let expected = on(&by_cpu, &cpu);
    let learned = distance(&expected, &on(&untrained, &cpu));
    assert!(learned > 0.2, "training moved the confidences by {learned}");
    assert!(distance(&expected, &on(&by_cpu, &gpu)) < 1e-3);
    assert!(distance(&expected, &on(&by_gpu, &cpu)) < learned / 2.0);
}
