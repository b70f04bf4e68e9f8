//! Binds conditions to a small graph, and checks their truth, their use of indexes, and the
//! warnings and errors.

use super::Binder;
use crate::progress::WorkMeter;
use crate::{Direction, Graph, GraphBuilder, Parameter, Parameters, Pattern, Value, ValueRef};

/// Vertices `0` to `3`, whose `x` is 1, 2.0, NaN and `'ab'`, and `4`, which has none.
fn graph() -> Graph {
    use ValueRef::{Float, Integer, Text};
    let mut builder = GraphBuilder::new();
    let vertices = ["0", "1", "2", "3", "4"].map(|id| builder.vertex(id).unwrap());
    let values = [Integer(1), Float(2.0), Float(f64::NAN), Text("ab")];
    for (vertex, value) in vertices.into_iter().zip(values) {
        builder.set_vertex_property(vertex, "x", value);
    }
    builder.add_label(vertices[0], "Account");
    builder.add_label(vertices[1], "Person");
    builder.set_vertex_property(vertices[4], "open", ValueRef::Boolean(true));
    let edge = builder.edge(vertices[0], vertices[0], Some("PAID"));
    builder.set_edge_id(edge.unwrap(), "7");
    builder.build(Direction::Directed)
}

fn parameters() -> Parameters {
    let one = Parameter::Value(Value::Integer(1));
    let mut parameters = Parameters::default();
    parameters.insert("nothing", Parameter::Null);
    parameters.insert("ones", Parameter::List(vec![one.clone(); 1000]));
    parameters.insert("nested", Parameter::List(vec![Parameter::List(Vec::new())]));
    parameters.insert("one", one);
    parameters
}

/// The ids of the vertices for which a condition holds, and the index's estimate if an index
/// applies.
fn passing(condition: &str) -> (String, Option<usize>) {
    let (graph, parameters) = (graph(), parameters());
    let pattern = Pattern::parse(&format!("(v) WHERE {condition}")).unwrap();
    let mut binder = Binder::new(&graph, &pattern, &parameters);
    let bound = binder.condition(&pattern.conditions[0]).unwrap();
    let rows: Vec<_> = (0..5)
        .filter(|&row| bound.holds(&graph, &|_| row, &mut WorkMeter::default()) == Ok(true))
        .collect();
    let count = bound.indexed_count(&graph);
    if count.is_some() {
        let (mut cursor, mut indexed) = (bound.index_cursor(&graph), Vec::new());
        while !bound.read_index(&graph, &mut cursor, &mut indexed) {}
        assert!(rows.iter().all(|row| indexed.contains(row)), "{condition}");
    }
    let mut ids: Vec<_> = rows.iter().map(|&row| graph.ids.get(row)).collect();
    ids.sort_unstable();
    (ids.concat(), count)
}

/// The warnings from binding a pattern, or the error.
fn bind(text: &str) -> Result<Vec<String>, String> {
    let (graph, parameters) = (graph(), parameters());
    let pattern = Pattern::parse(text).unwrap();
    let mut binder = Binder::new(&graph, &pattern, &parameters);
    (pattern.conditions.iter())
        .try_for_each(|condition| binder.condition(condition).map(drop))
        .and_then(|()| binder.limit())
        .map_err(|error| error.to_string())?;
    Ok(binder.into_warnings())
}

#[test]
fn nulls_and_mixed_kinds_behave_as_in_cypher() {
    for (condition, ids) in [
        ("v.x <> 1", "123"),
        ("NOT v.x < 2", "12"),
        ("NOT v.x IN []", "01234"),
        ("NOT v.x IN [1, NaN]", "123"),
        ("NOT v.x IN [1, null]", ""),
        ("NOT id(v) IN [1, null]", ""),
        ("v.x IN [v.x]", "013"),
        ("(v.x > 1) IS NULL", "34"),
        ("NOT v.x ENDS WITH 'a'", "3"),
        ("id(v) < 10", "01"),
        ("v.unknown IS NULL", "01234"),
        ("NOT v:Unknown", "01234"),
        ("NOT (v)-[:PAID|UNKNOWN]-(v)", "1234"),
    ] {
        assert_eq!(passing(condition), (ids.to_owned(), None), "{condition}");
    }
}

#[test]
fn equalities_use_an_index() {
    for (condition, ids, count) in [
        ("id(v) = 3", "3", 1),
        ("'03' = id(v)", "", 0),
        ("id(v) IN ['4', 0, 0, 9, null]", "04", 2),
        ("v.x = 2", "1", 1),
        ("3 IN [v.x, id(v)]", "3", 1),
        ("v.x IN [1.0, 1, 'ab', null]", "03", 2),
        ("v.x IN $ones", "0", 1),
        ("v.open", "4", 1),
        ("v.unknown = 1", "", 0),
        ("$one IS NULL OR id(v) = $one", "1", 1),
        ("v.x = 1 OR v.x IN [2, 'ab'] AND v.x > 0", "01", 3),
    ] {
        let expected = (ids.to_owned(), Some(count));
        assert_eq!(passing(condition), expected, "{condition}");
    }
}

#[test]
fn a_missing_name_is_reported_once_with_the_nearest() {
    let text = "(v)-[e]->() WHERE v:acount:Persons OR v:acount OR v.id = e.at OR (v)-[:PIAD]-(v)";
    assert_eq!(
        bind(text).unwrap(),
        [
            "the graph has no label `acount`: did you mean `Account`?",
            "the graph has no label `Persons`: did you mean `Person`?",
            "the graph has no vertex property `id`: a vertex's id is written id(v)",
            "the graph has no edge property `at`, nor any other",
            "the graph has no edge type `PIAD`: did you mean `PAID`?",
        ]
    );
    let labels: String = (0..1000).map(|label| format!(":L{label}")).collect();
    assert_eq!(bind(&format!("(v) WHERE v{labels}")).unwrap().len(), 17);
}

#[test]
fn a_parameter_must_be_given_and_have_the_right_type() {
    let repeated = format!("(v) WHERE {}true", "v.x IN $ones AND ".repeat(1000));
    for (text, cause) in [
        ("(v {x: $On})", "column 8: the parameter `On` was not given"),
        ("(v {x: $On})", "the nearest given is `one`"),
        ("(v {x: $ones})", "a single value"),
        ("(v) WHERE v.x IN $one", "must be a list"),
        ("(v) WHERE v.x IN $nested", "not of lists"),
        ("(v) WHERE $one", "true, false or null"),
        ("(v) LIMIT $nothing", "a whole number"),
        (&repeated, "used too often"),
    ] {
        let error = bind(text).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}
