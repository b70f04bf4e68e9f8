//! Tests of unfinished imports, damaged data and format versions, which need access to the raw
//! keys.

use std::io::Write;

use seine_engine::{Direction, Graph, GraphBuilder};

use crate::chunks::{self, ChunkWriter};
use crate::keys::{CHUNK_PREFIX, FORMAT_KEY};
use crate::manifest::manifest_key;
use crate::{Store, StoreError};

/// A graph that is one path. A thousand edges fill several chunks.
pub(crate) fn path_graph(edges: usize) -> Graph {
    let mut builder = GraphBuilder::new();
    for number in 0..edges {
        let [source, target] =
            [number, number + 1].map(|id| builder.vertex(&id.to_string()).unwrap());
        builder.edge(source, target, None).unwrap();
    }
    builder.build(Direction::Directed)
}

pub(crate) fn store_with_graph() -> (tempfile::TempDir, Store) {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(&folder).unwrap();
    store.put("g", &path_graph(1000)).unwrap();
    (folder, store)
}

fn chunk_count(store: &Store) -> usize {
    store.database.scan_prefix(CHUNK_PREFIX).count()
}

#[test]
fn an_unfinished_import_leaves_the_old_graph_and_its_chunks_are_removed() {
    let (folder, store) = store_with_graph();
    let whole = chunk_count(&store);
    let mut writer = ChunkWriter::new(&store.database, 1);
    writer.write_all(&[7; 20_000]).unwrap();
    store.database.sync().unwrap();
    drop(store);

    let store = Store::open(&folder).unwrap();
    assert_eq!(chunk_count(&store), whole);
    assert_eq!(store.get("g").unwrap().unwrap().1.edge_count(), 1000);
    store.put("g", &path_graph(1)).unwrap();
    assert_eq!(store.get("g").unwrap().unwrap().1.edge_count(), 1);
    assert_eq!(chunk_count(&store), 1);
    store.remove("g").unwrap();
    assert_eq!(chunk_count(&store), 0);
}

#[test]
fn damage_is_noticed_and_an_import_repairs_it() {
    let (chunk, manifest) = (chunks::key(0, 1), manifest_key("g"));
    /// Gives the damaged form of a stored value, or `None` to leave it removed.
    type Damage = fn(&Store, Vec<u8>) -> Option<Vec<u8>>;
    let flip: Damage = |_, value| Some([&[value[0] ^ 1], &value[1..]].concat());
    let swap: Damage = |store, _| Some(store.database.get(chunks::key(0, 2)).unwrap()?.to_vec());
    let cases: [(_, Damage, _); 4] = [
        (&chunk, flip, "chunk 1 fails its checksum"),
        (&chunk, swap, "chunk 1 fails its checksum"),
        (&chunk, |_, _| None, "chunk 1 is missing"),
        (&manifest, flip, "its manifest fails its checksum"),
    ];
    for (key, damage, cause) in cases {
        let (_folder, store) = store_with_graph();
        let value = store.database.remove(key).unwrap().unwrap().to_vec();
        if let Some(damaged) = damage(&store, value) {
            store.database.insert(key, damaged).unwrap();
        }
        let message = store.get("g").unwrap_err().to_string();
        assert!(
            message.contains("`g`") && message.contains(cause),
            "{message}"
        );
        store.put("g", &path_graph(1)).unwrap();
        assert_eq!(store.get("g").unwrap().unwrap().0.version, 2);
        assert_eq!(chunk_count(&store), 1);
    }
}

#[test]
fn a_record_in_an_earlier_state_is_noticed() {
    let (folder, store) = store_with_graph();
    let key = manifest_key("g");
    let earlier = store.database.get(&key).unwrap().unwrap();
    store.put("g", &path_graph(1000)).unwrap();
    store.database.insert(key, earlier).unwrap();
    drop(store);
    let message = Store::open(&folder).unwrap_err().to_string();
    assert!(message.contains("missing or out of date"), "{message}");
}

#[test]
fn a_later_format_is_refused() {
    let (folder, store) = store_with_graph();
    store.database.insert(FORMAT_KEY, "3").unwrap();
    store.database.sync().unwrap();
    drop(store);
    assert!(
        matches!(Store::open(&folder), Err(StoreError::UnknownFormat(format)) if format == "3")
    );
}

/// Spelled out by hand, so that a change to the format cannot change the test with it.
#[test]
fn format_1_stays_readable() {
    let array = |length: u64, items: &[u8]| [&length.to_le_bytes(), items].concat();
    let empty = |arrays: usize| vec![0; 8 * arrays];
    let bytes = [
        vec![1, 0, 0, 0, 1],                       // version 1, directed
        array(1, b"a"),                            // the ids, joined
        array(1, &1_u64.to_le_bytes()),            // and their ends
        empty(2),                                  // no label names
        array(1, &array(0, &1_u64.to_le_bytes())), // one class: no labels, one vertex
        empty(2),                                  // no type names
        array(2, &[0, 0, 0, 0, 1, 0, 0, 0]),       // first edges
        array(1, &[0; 4]),                         // targets
        empty(1 + 5 + 2 + 2),                      // no types, edge ids or properties
    ];
    let manifest = r#"{"info":{"name":"g","version":4,"directed":true,"vertices":1,"edges":1,"bytes":202,"stored_at":0},"stream":2}"#;
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(&folder).unwrap();
    for (key, value) in [
        (&b"graph/g"[..], manifest.as_bytes()),
        (b"chunk/\0\0\0\0\0\0\0\x02\0\0\0\0\0\0\0\0", &bytes.concat()),
    ] {
        let checksum = crc32fast::hash(&[key, value].concat()).to_le_bytes();
        store
            .database
            .insert(key, [value, &checksum].concat())
            .unwrap();
    }
    let (info, graph) = store.get("g").unwrap().unwrap();
    let edge = graph.edges().next().unwrap();
    assert_eq!((info.version, graph.vertex_id(edge.target())), (4, "a"));
}
