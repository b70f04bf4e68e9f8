//! The seed corpus of each target: valid inputs, which between them use most of its syntax.

use std::sync::{Arc, LazyLock};

use seine_engine::{Direction, Graph, GraphBuilder};
use seine_formats::ChangeBatch;
use seine_models::KINDS;
use seine_store::Store;

const BACKUP: &[u8] = include_bytes!("../../integration_tests/fixtures/backup-1");

const ACCOUNTS: &str = r#"{"changes": [
{"op": "put_vertex", "id": "a", "labels": ["Account", "Person"], "properties": {"name": "Ada", "age": 36}},
{"op": "put_vertex", "id": "b", "labels": ["Account"], "properties": {"name": "Zoë", "open": true}},
{"op": "put_edge", "source": "a", "target": "b", "type": "PAID", "id": "t1", "properties": {"amount": 9.5}},
{"op": "put_edge", "source": "a", "target": "b", "type": "PAID", "id": "t2", "properties": {"amount": 950}},
{"op": "put_edge", "source": "b", "target": "c", "type": "PAID"},
{"op": "put_edge", "source": "c", "target": "a", "type": "OWNS"},
{"op": "put_edge", "source": "c", "target": "c"}]}"#;

const DELETIONS: &str = r#"{"graph": "g", "changes": [{"op": "delete_vertex", "id": "c"},
{"op": "delete_edge", "source": "a", "target": "b", "type": "PAID", "id": "t1"},
{"op": "put_vertex", "id": "a", "labels": ["Bank"], "properties": {"name": null}}]}"#;

const GRAPHML: &str = r#"<?xml version="1.0"?><graphml>
<key id="n" for="node" attr.name="name" attr.type="string"><default>x</default></key>
<key id="w" for="edge" attr.name="amount" attr.type="double"/><key id="l" attr.name="labels"/>
<graph edgedefault="directed"><node id="a"><data key="n">A&amp;<![CDATA[b]]></data></node>
<node id="b"><data key="l">:A:B</data><desc>d</desc></node>
<edge id="e" source="a" target="b"><data key="w">1.5</data></edge></graph></graphml>"#;

const TURTLE: &str = r#"@prefix : <http://example.org/> . @base <http://example.org/> .
:a a :Person ; :name "Ada"@en, '''A''' ; :age 36 ; :paid [ :to <b> ], (1 2.5 true) . # note
"#;

/// The extension and the content of each sample graph file.
pub(crate) const FILES: [(&str, &str); 11] = [
    (
        ".csv",
        "id,labels,name,age:int\na,A;B,\"Ada, \"\"A\"\"\",36\n",
    ),
    (
        ".csv",
        "sep=;\nSource;Target;Type;amount\r\na;b;Directed;1,5\r\n",
    ),
    (
        ".tsv",
        ":START_ID(P)\t:END_ID(P)\t:TYPE\tx:any\na\tb\tPAID\ttrue\n",
    ),
    (".txt", "# edges\n1 2 0.5\n2 1 3\n"),
    (".edges", "a\tPAID\tb\nb\tOWNS\ta\n"),
    (".graph", "t 2 1\nv 0 7 1\nv 1 8 1\ne 0 1 3\n"),
    (".grf", "2\n0 7\n1 8\n1\n0 1 3\n0\n"),
    (".graphml", GRAPHML),
    (
        ".nt",
        "<a:a> <a:paid> _:b .\n_:b <a:name> \"B\\u00e9\"^^<a:t> .\n",
    ),
    (".ttl", TURTLE),
    ("", "\u{feff}source,target\n1,2\n"),
];

/// The small graph that the targets query and change.
pub(crate) static GRAPH: LazyLock<Arc<Graph>> = LazyLock::new(|| {
    let empty = Arc::new(GraphBuilder::new().build(Direction::Directed));
    let batch = ChangeBatch::parse(ACCOUNTS.into()).expect("the batch is valid");
    Arc::new(
        empty
            .apply(&batch.changes)
            .expect("it is small")
            .compacted(),
    )
});

fn bytes(texts: &[&str]) -> Vec<Vec<u8>> {
    texts.iter().map(|&text| text.into()).collect()
}

pub(crate) fn pattern() -> Vec<Vec<u8>> {
    bytes(&[
        "MATCH (a:Account)-[p:PAID]->(b)-[q:PAID|OWNS]->(c), (c)-->(a) RETURN a, q AS x LIMIT 9",
        "(a)<-[e {amount: 9.5}]-(b:`Account` {name: \"Ada\"}) WHERE NOT (a)-[:OWNS]-(b)",
        "(a)--(b), (c) WHERE id(a) IN ['a', 1, null] AND (a.age >= -1e3 OR c.name IS NOT NULL)",
        "(a)-[p]-(b) WHERE a.name STARTS WITH 'A' OR b.name CONTAINS a.name RETURN count(*)",
        "(a:Account ~'Adda')-[e ~'payd']->(b ~\"zoë\")--(c) WHERE e.amount <> 1 RETURN a.name, e",
    ])
}

pub(crate) fn request() -> Vec<Vec<u8>> {
    bytes(&[
        r#"{"id": "q", "graph": "g", "pattern": "(a)-->(b) WHERE a.age IN $x", "params": {"x": [36, "a"]}}"#,
        r#"{"id": 1, "pattern": "(a)--(b)--(c)--(a)", "unique": true, "semantics": "homomorphism", "limit": 2}"#,
        r#"{"pattern": "(a)-[e]-(b)", "semantics": "induced", "output": "count", "timeout_ms": 5, "threads": 1}"#,
        r#"{"pattern": "(a)-->(b)", "plan": {"filter": "graphql", "order": "veq", "backjump": false}}"#,
        r#"{"pattern": "(a ~$n)--(b)--(c)--(a)", "params": {"n": "ada"}, "top_k": 3, "max_missing_edges": 1}"#,
        r#"{"pattern": "(a ~'x')--(b)", "semantics": "simulation", "min_similarity": 0.1, "approximate": true}"#,
    ])
}

pub(crate) fn batch() -> Vec<Vec<u8>> {
    bytes(&[ACCOUNTS, DELETIONS])
}

pub(crate) fn graph_file() -> Vec<Vec<u8>> {
    let file = |(choice, (_, text)): (u8, (&str, &str))| [&[choice], text.as_bytes()].concat();
    (0..).zip(FILES).map(file).collect()
}

pub(crate) fn graph_bytes() -> Vec<Vec<u8>> {
    let mut bytes = Vec::new();
    GRAPH.write_to(&mut bytes).expect("memory takes any write");
    vec![bytes]
}

pub(crate) fn backup() -> Vec<Vec<u8>> {
    let (folder, mut bytes) = (tempfile::tempdir().expect("a folder"), Vec::new());
    let store = Store::open(&folder).expect("a new store");
    store.put("g", &GRAPH).expect("room for a graph");
    store.back_up(&mut bytes).expect("memory takes any write");
    vec![bytes]
}

pub(crate) fn checkpoint() -> Vec<Vec<u8>> {
    let folder = tempfile::tempdir().expect("a folder");
    Store::restore(&folder, BACKUP, true).expect("the fixture is whole");
    let store = Store::open(&folder).expect("the restored store");
    let without_checksum = |kind: &seine_models::ModelKind| {
        let checkpoints = store.checkpoints("things", kind.name).expect("its graph");
        let mut bytes = checkpoints.read(1).expect("a model of each kind");
        bytes.truncate(bytes.len() - size_of::<u32>());
        bytes
    };
    KINDS.iter().map(without_checksum).collect()
}
