//! Tests that exporting a graph and importing the files gives the same graph.

use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use seine_engine::{Direction, Graph, GraphBuilder, Value};
use seine_formats::{looks_like_formula, write_graphml, write_tables};

use crate::support::{describe, read, read_with};

pub(crate) fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: prop::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

fn tables(graph: &Graph) -> [Vec<u8>; 2] {
    let (mut vertices, mut edges) = (Vec::new(), Vec::new());
    write_tables(graph, &mut vertices, &mut edges).unwrap();
    [vertices, edges]
}

pub(crate) fn assert_round_trips(graph: &Graph) {
    let [vertices, edges] = tables(graph);
    let mut graphml = Vec::new();
    write_graphml(graph, &mut graphml).unwrap();
    let expected = describe(graph);
    for files in [
        &[("v.csv", vertices), ("e.csv", edges)][..],
        &[("g.graphml", graphml)],
    ] {
        let loaded = read_with(files, |_| {}).unwrap();
        assert_eq!(loaded.graph.direction(), graph.direction());
        assert_eq!(describe(&loaded.graph), expected, "{}", files[0].0);
        assert_eq!(loaded.warnings, [""; 0]);
    }
}

/// Awkward strings: words that a reader treats specially, and characters that a format must escape.
fn text() -> impl Strategy<Value = String> {
    const WORDS: &str = "id|id:any|source|target|type|labels|Label|label|labelV|labelE|name|desc|~id|\
        a:ID|:TYPE|x:int|Directed|undirected|007|1|-1|1.5|true|NaN|NA|null|\"a\"|[\"a\"]|=1+1|sep=;|a;id;b;c";
    const CHARACTERS: &str = "ab \t\n\r\0\u{1}\u{85}\u{feff}\u{ffff}é,;:|\"'\\<>&#=-@(){}[]";
    prop_oneof![
        prop::sample::select(WORDS.split('|').collect::<Vec<_>>()).prop_map(str::to_owned),
        vec(
            prop::sample::select(CHARACTERS.chars().collect::<Vec<_>>()),
            0..4
        )
        .prop_map(String::from_iter),
    ]
}

fn properties() -> impl Strategy<Value = Vec<(String, Value)>> {
    let float = prop_oneof![
        any::<f64>(),
        Just(f64::NAN),
        Just(f64::NEG_INFINITY),
        Just(1.0)
    ];
    let value = prop_oneof![
        3 => text().prop_map(Value::Text),
        1 => any::<i64>().prop_map(Value::Integer),
        1 => float.prop_map(Value::Float),
        1 => any::<bool>().prop_map(Value::Boolean),
    ];
    vec((prop_oneof![Just("k".to_owned()), text()], value), 0..3)
}

prop_compose! {
    fn graph()(
        vertices in vec((text(), vec(text(), 0..3), properties()), 0..4),
        edges in vec((text(), text(), option::of(text()), option::of(text()), properties()), 0..4),
        directed: bool,
    ) -> Graph {
        let mut builder = GraphBuilder::new();
        for (id, labels, properties) in vertices {
            let vertex = builder.vertex(&id).unwrap();
            labels.iter().for_each(|label| builder.add_label(vertex, label));
            for (key, value) in properties {
                builder.set_vertex_property(vertex, &key, value.as_ref());
            }
        }
        for (source, target, edge_type, id, properties) in edges {
            let [source, target] = [source, target].map(|id| builder.vertex(&id).unwrap());
            let edge = builder.edge(source, target, edge_type.as_deref()).unwrap();
            id.iter().for_each(|id| builder.set_edge_id(edge, id));
            for (key, value) in properties {
                builder.set_edge_property(edge, &key, value.as_ref());
            }
        }
        builder.build(if directed { Direction::Directed } else { Direction::Undirected })
    }
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn any_graph_survives_export_and_import(graph in graph()) {
        assert_round_trips(&graph);
    }

    #[test]
    fn no_exported_cell_is_a_formula(graph in graph()) {
        for table in tables(&graph) {
            for row in csv::ReaderBuilder::new().has_headers(false).from_reader(&*table).records() {
                for cell in &row.unwrap() {
                    prop_assert!(!looks_like_formula(cell) || cell == "-Infinity", "{}", cell);
                }
            }
        }
    }
}

#[test]
fn formulas_are_told_from_numbers() {
    assert!(
        ["=A1", " +1", "-1+1", "@x", "\tx"]
            .into_iter()
            .all(looks_like_formula)
    );
    assert!(!["-1.5e3", "a=b", ""].into_iter().any(looks_like_formula));
}

#[test]
fn an_ordinary_graph_gives_ordinary_tables() {
    let graph = read("v.csv", "id,labels,name,age\na,X;Y,\"Ada, B\",36\n").graph;
    let [vertices, edges] = tables(&graph).map(|table| String::from_utf8(table).unwrap());
    assert_eq!(
        vertices,
        "id,labels,age:long,name:string\na,X;Y,36,\"Ada, B\"\n"
    );
    assert_eq!(edges, "source,target,type\n");
}

#[test]
fn every_kind_of_value_is_exported_under_its_own_type() {
    let table = "id,labels,b:boolean,f:double,i:long,s:string\na,,true,1.0,1,1\n";
    let graph = read("v.csv", table).graph;
    let [vertices, _] = tables(&graph);
    assert_eq!(String::from_utf8(vertices).unwrap(), table);

    let mut graphml = Vec::new();
    write_graphml(&graph, &mut graphml).unwrap();
    let graphml = String::from_utf8(graphml).unwrap();
    for (key, type_name) in [
        ("b", "boolean"),
        ("f", "double"),
        ("i", "long"),
        ("s", "string"),
    ] {
        let declaration = format!(r#"attr.name="{key}" attr.type="{type_name}""#);
        assert!(graphml.contains(&declaration), "{graphml}");
    }
}
