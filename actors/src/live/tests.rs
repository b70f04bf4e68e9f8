//! Tests of updates against a real store: group commit, versions and compaction.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use seine_engine::{Direction, GraphBuilder};
use seine_store::Store;
use serde_json::json;

use super::*;

/// Live graphs over a temporary store, with an empty graph `g` and no compaction thread.
struct LiveFixture {
    graphs: LiveGraphs,
    store: Arc<Store>,
    folder: tempfile::TempDir,
}

fn empty(name: &str) -> GraphUpdate {
    let graph = GraphBuilder::new().build(Direction::Directed);
    GraphUpdate::Put(name.into(), Box::new(graph))
}

/// A batch that adds edges from one vertex.
fn star(graph: &str, centre: usize, edges: usize) -> ChangeBatch {
    let edge =
        |to| json!({"op": "put_edge", "source": format!("c{centre}"), "target": format!("{to}")});
    let batch = json!({"graph": graph, "changes": Vec::from_iter((0..edges).map(edge))});
    read_batch(batch.to_string().into()).unwrap()
}

#[track_caller]
fn wait_until(condition: impl Fn() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(120));
        thread::sleep(Duration::from_millis(1));
    }
}

impl LiveFixture {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let store = Arc::new(Store::open(&folder).unwrap());
        let graphs = LiveGraphs::without_compactor(Arc::default(), Some(store.clone()));
        graphs.apply(empty("g")).unwrap();
        Self {
            graphs,
            store,
            folder,
        }
    }

    fn add(&self, centre: usize, edges: usize) -> u64 {
        let update = GraphUpdate::Change(star("g", centre, edges));
        self.graphs.apply(update).unwrap().version
    }

    /// The version and the edges, on which the catalogue and the store must agree.
    fn state(&self) -> (u64, usize) {
        let served = self.graphs.0.catalogue.get("g").unwrap();
        let (info, stored) = self.store.get("g").unwrap().unwrap();
        assert_eq!(served.version, info.version);
        assert_eq!(served.graph.edge_count(), stored.edge_count());
        (served.version, stored.edge_count())
    }
}

#[test]
fn batches_from_many_threads_each_get_their_own_version() {
    let fixture = &LiveFixture::new();
    let mut versions: Vec<u64> = thread::scope(|scope| {
        let send = |centre| scope.spawn(move || fixture.add(centre, 3));
        let threads: Vec<_> = (0..40).map(send).collect();
        threads.into_iter().map(|it| it.join().unwrap()).collect()
    });
    versions.sort_unstable();
    assert_eq!(versions, Vec::from_iter(2..42));
    assert_eq!(fixture.state(), (41, 120));
}

#[test]
fn batches_are_applied_without_the_writer_and_again_if_an_upload_comes_between() {
    let fixture = &LiveFixture::new();
    let (graphs, state) = (&fixture.graphs, &fixture.graphs.0);
    fixture.add(0, 5);
    for name in ["kept", "dropped"] {
        graphs.apply(empty(name)).unwrap();
    }
    let versions = thread::scope(|scope| {
        let mut writer = state.writer.lock();
        let send = |name| scope.spawn(move || graphs.apply(GraphUpdate::Change(star(name, 1, 2))));
        let senders = ["g", "kept", "dropped"].map(send);
        wait_until(|| state.group_commit.staged_graphs() == 3);
        let upload = GraphBuilder::new().build(Direction::Directed);
        writer.put("g", upload, None).unwrap();
        writer.remove("dropped", None).unwrap();
        drop(writer);
        senders.map(|it| it.join().unwrap().ok().map(|it| it.version))
    });
    assert_eq!(versions, [Some(4), Some(2), None]);
    assert_eq!(fixture.state(), (4, 2));
}

#[test]
fn a_graph_whose_batch_is_being_applied_holds_up_no_other() {
    let fixture = &LiveFixture::new();
    fixture.graphs.apply(empty("other")).unwrap();
    fixture.add(0, 1);
    let lane = fixture.graphs.0.group_commit.lane("g");
    thread::scope(|scope| {
        let applying = lane.lock.lock();
        scope.spawn(|| fixture.add(1, 1));
        scope.spawn(|| fixture.graphs.0.compact(&"g".into(), || ()));
        wait_until(|| Arc::strong_count(&lane) == 3);
        let other = GraphUpdate::Change(star("other", 0, 1));
        assert_eq!(fixture.graphs.apply(other).unwrap().version, 2);
        assert_eq!(fixture.state(), (2, 1));
        drop(applying);
    });
    assert_eq!(fixture.state(), (3, 2));
}

#[test]
fn no_batch_is_lost_among_compactions() {
    let fixture = &LiveFixture::new();
    thread::scope(|scope| {
        let senders = [0, 100, 200].map(|first| {
            scope.spawn(move || {
                for centre in first..first + 30 {
                    if first > 0 {
                        fixture.add(centre, 2);
                    } else {
                        let offsets = TopicOffsets::start_of("t");
                        let results =
                            (fixture.graphs).change_at(vec![star("g", centre, 2)], &offsets);
                        assert!(results[0].is_ok());
                    }
                }
            })
        });
        while !senders.iter().all(|sender| sender.is_finished()) {
            fixture.graphs.0.compact(&"g".into(), thread::yield_now);
        }
    });
    assert_eq!(fixture.state(), (91, 180));
}

#[test]
fn a_log_that_is_slow_to_replay_is_compacted_after_a_restart_without_a_further_change() {
    let LiveFixture {
        graphs,
        store,
        folder,
    } = LiveFixture::new();
    let mut builder = GraphBuilder::new();
    for _ in 0..1000 {
        builder.edge_by_ids("a", "b", None).unwrap();
    }
    let parallel = Box::new(builder.build(Direction::Directed));
    graphs
        .apply(GraphUpdate::Put("g".into(), parallel))
        .unwrap();
    // The edges share one identity, so each change rewrites them all.
    let put = |n| json!({"op": "put_edge", "source": "a", "target": "b", "properties": {"n": n}});
    let batch = json!({"changes": Vec::from_iter((0..100).map(put))}).to_string();
    (graphs.apply(GraphUpdate::Change(read_batch(batch.into()).unwrap()))).unwrap();
    assert!(store.has_long_log("g"));
    drop((graphs, store));

    let store = Arc::new(Store::open(&folder).unwrap());
    let (info, graph) = store.get("g").unwrap().unwrap();
    assert!(store.has_long_log("g"));
    let catalogue = Arc::new(Catalogue::default());
    let graph = Arc::new(graph.compacted());
    catalogue.insert("g", info.version, graph, Default::default());
    let _graphs = LiveGraphs::start(catalogue, Some(store.clone())).unwrap();
    wait_until(|| !store.has_long_log("g"));
    let (stored, graph) = store.get("g").unwrap().unwrap();
    assert_eq!((stored.version, graph.edge_count()), (info.version, 1000));
}

#[test]
fn a_refused_batch_takes_no_version_and_spares_the_others() {
    let fixture = LiveFixture::new();
    let batches = vec![star("g", 0, 1), star("other", 1, 1), star("g", 2, 1)];
    let results = fixture
        .graphs
        .change_at(batches, &TopicOffsets::start_of("t"));
    let versions: Vec<_> = results
        .into_iter()
        .map(|it| it.ok().map(|it| it.version))
        .collect();
    assert_eq!(versions, [Some(2), None, Some(3)]);
    assert_eq!(fixture.state(), (3, 2));
}

#[test]
fn a_compaction_keeps_what_came_while_it_ran_and_shortens_the_log() {
    for late_edges in [1, 1000] {
        let fixture = LiveFixture::new();
        fixture.add(0, 25_000);
        let before = fixture.graphs.0.catalogue.get("g").unwrap();
        assert!(fixture.store.has_long_log("g"));
        (fixture.graphs.0).compact(&before.name, || assert_eq!(fixture.add(1, late_edges), 3));
        let after = fixture.graphs.0.catalogue.get("g").unwrap();
        assert_eq!(after.graph.base().edge_count(), 25_000);
        assert!(!fixture.store.has_long_log("g"));
        assert_eq!(fixture.state(), (3, 25_000 + late_edges));
        assert_eq!(before.graph.edge_count(), 25_000);
    }
}

#[test]
fn a_compaction_gives_way_to_an_upload() {
    let fixture = LiveFixture::new();
    fixture.add(0, 10);
    fixture.graphs.0.compact(&"g".into(), || {
        fixture.graphs.apply(empty("g")).unwrap();
        fixture.add(1, 2);
    });
    assert_eq!(fixture.state(), (4, 2));
}

#[test]
fn a_version_is_never_used_twice_with_or_without_a_store() {
    let (stored, unstored) = (
        LiveFixture::new(),
        LiveGraphs::without_compactor(Arc::default(), None),
    );
    unstored.apply(empty("g")).unwrap();
    for graphs in [&stored.graphs, &unstored] {
        graphs.apply(GraphUpdate::Change(star("g", 0, 1))).unwrap();
        assert_eq!(
            graphs
                .apply(GraphUpdate::Remove("g".into()))
                .unwrap()
                .version,
            2
        );
        assert!(graphs.apply(GraphUpdate::Remove("g".into())).is_err());
        assert_eq!(graphs.apply(empty("g")).unwrap().version, 3);
    }
}

#[test]
fn the_store_stops_growing_under_endless_changes() {
    let fixture = LiveFixture::new();
    let bulk = "x".repeat(1 << 18);
    let mut sizes = Vec::new();
    for round in 0..400 {
        let vertex = json!({"op": "put_vertex", "id": "a", "properties": {"p": bulk, "n": round}});
        let batch = json!({"graph": "g", "changes": [vertex]}).to_string();
        let update = GraphUpdate::Change(read_batch(batch.into()).unwrap());
        fixture.graphs.apply(update).unwrap();
        if fixture.store.has_long_log("g") {
            fixture.graphs.0.compact(&"g".into(), || ());
        }
        let files = fixture.folder.path().join("sled/db").metadata();
        sizes.push(files.unwrap().len());
    }
    // The second half writes over 50 MB.
    assert!(sizes[399] < sizes[199] + (10 << 20), "{sizes:?}");
    assert_eq!(fixture.state(), (401, 0));
}
