//! Runs the examples of `docs/patterns.md`.
//!
//! Its two `csv` blocks are the graph. Each `cypher` block is a pattern, with options and parameters
//! after the fence's language, and the block that follows it is the answer.

use std::sync::Arc;

use seine_engine::{
    Cell, Direction, Filtering, Graph, GraphBuilder, Matches, Options, Output, Parameter,
    Parameters, Pattern, PatternError, Progress, Query, Search, Semantics, Value,
};

const MANUAL: &str = include_str!("../../../docs/patterns.md");

/// The rest of the opening line, and the content, of each fenced block.
fn blocks() -> Vec<(&'static str, &'static str)> {
    let fenced = MANUAL.split("\n```").skip(1).step_by(2);
    fenced
        .map(|block| block.split_once('\n').unwrap())
        .collect()
}

/// An integer if the text is one, and otherwise text, without its quotes.
fn value(text: &str) -> Value {
    let quoted = || Value::Text(text.trim_matches('"').to_owned());
    text.parse().map_or_else(|_| quoted(), Value::Integer)
}

/// Each row as its filled cells, with their headings.
fn rows(table: &str) -> impl Iterator<Item = Vec<(&str, &str)>> {
    let (header, rows) = table.split_once('\n').unwrap();
    rows.lines().map(move |row| {
        let cells = header.split(',').zip(row.split(','));
        cells.filter(|(_, cell)| !cell.is_empty()).collect()
    })
}

/// Builds the manual's graph from its two CSV tables.
fn graph(vertices: &str, edges: &str) -> Graph {
    let mut builder = GraphBuilder::new();
    for row in rows(vertices) {
        let vertex = builder.vertex(row[0].1).unwrap();
        for label in row[1].1.split(';') {
            builder.add_label(vertex, label);
        }
        for (key, cell) in &row[2..] {
            builder.set_vertex_property(vertex, key, value(cell).as_ref());
        }
    }
    for row in rows(edges) {
        let [source, target] = [0, 1].map(|end| builder.vertex(row[end].1).unwrap());
        let edge = builder.edge(source, target, Some(row[2].1)).unwrap();
        builder.set_edge_id(edge, row[3].1);
        for (key, cell) in &row[4..] {
            builder.set_edge_property(edge, key, value(cell).as_ref());
        }
    }
    builder.build(Direction::Directed)
}

/// Binds an example's pattern, with the options and parameters in `settings`.
fn bind(graph: &Arc<Graph>, settings: &str, text: &str) -> Result<Query, PatternError> {
    let (mut options, mut parameters) = (Options::default(), Parameters::default());
    for setting in settings.split_whitespace() {
        match setting.split_once('=').unwrap() {
            ("semantics", name) => options.semantics = name.parse().unwrap(),
            ("unique", truth) => options.unique = truth.parse().unwrap(),
            (name, text) => parameters.insert(name, Parameter::Value(value(text))),
        }
    }
    Query::bind(
        Arc::clone(graph),
        &Pattern::parse(text)?,
        &parameters,
        &options,
    )
}

/// The lines of a query's answer, as the manual shows them.
fn answer(query: &Arc<Query>) -> Vec<String> {
    let candidates = Filtering::new(Arc::clone(query)).finish();
    if query.semantics() == Semantics::Simulation {
        let sets = candidates.sets().map(|(name, vertices)| {
            let mut ids = Vec::from_iter(vertices.iter().map(|&at| query.graph().vertex_id(at)));
            ids.sort_unstable();
            format!("{name}: {}", ids.join(", "))
        });
        return sets.collect();
    }
    let (mut search, mut matches) = (Search::new(candidates), Matches::default());
    while search.run(1000, &mut matches) == Progress::More {}
    if query.output() == Output::Count {
        return vec![format!("count: {}", search.count())];
    }
    let show = |cell| match cell {
        Cell::Value(value) => value.to_string(),
        other => format!("{other:?}"),
    };
    let line = |found| Vec::from_iter(query.row(found).map(show)).join(" | ");
    let mut lines = Vec::from_iter(matches.iter().map(line));
    lines.sort();
    lines.insert(0, Vec::from_iter(query.columns()).join(" | "));
    lines
}

#[test]
fn every_example_gives_the_answer_shown() {
    let blocks = blocks();
    let [("csv", vertices), ("csv", edges), ref examples @ ..] = blocks[..] else {
        panic!("the manual must start with its graph");
    };
    let graph = Arc::new(graph(vertices, edges));
    assert!(examples.len() > 20 && examples.len() % 2 == 0);
    for example in examples.chunks(2) {
        let ((fence, text), (_, shown)) = (example[0], example[1]);
        match bind(&graph, fence.strip_prefix("cypher").unwrap(), text).map(Arc::new) {
            Err(error) => assert_eq!(error.to_string(), shown),
            Ok(query) => {
                let mut lines = answer(&query);
                let warnings = query.warnings().iter();
                lines.extend(warnings.map(|warning| format!("warning: {warning}")));
                let unpadded = |line: &str| Vec::from_iter(line.split_whitespace()).join(" ");
                assert_eq!(lines, Vec::from_iter(shown.lines().map(unpadded)), "{text}");
            }
        }
    }
}
