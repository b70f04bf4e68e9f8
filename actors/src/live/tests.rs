//! Tests of updates against a real store: group commit, versions and compaction.

use std::sync::Arc;
use std::thread;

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
