//! A small graph with known answers, and helpers that bind and run queries on it.

use std::sync::Arc;

use seine_engine::{
    Cell, Direction, Edge, Filtering, Graph, GraphBuilder, Matches, Options, Parameters, Pattern,
    Progress, Query, RankedQuery, RankedSearch, Search, ValueRef, VertexId,
};

/// The graph of `docs/patterns.md`: three people who pay each other in a ring, and a shop.
pub(crate) fn bank() -> Arc<Graph> {
    let mut builder = GraphBuilder::new();
    for (id, labels, name, born) in [
        ("ada", &["Person"][..], "Ada", Some(1985)),
        ("bo", &["Person"], "Bo", Some(1992)),
        ("cy", &["Person", "Staff"], "Cy", None),
        ("shop", &["Company"], "Corner Shop", None),
    ] {
        let vertex = builder.vertex(id).unwrap();
        for label in labels {
            builder.add_label(vertex, label);
        }
        builder.set_vertex_property(vertex, "name", ValueRef::Text(name));
        if let Some(born) = born {
            builder.set_vertex_property(vertex, "born", ValueRef::Integer(born));
        }
    }
    for (source, target, edge_type, id, amount) in [
        ("ada", "bo", "PAID", "t1", Some(950)),
        ("bo", "cy", "PAID", "t2", Some(900)),
        ("cy", "ada", "PAID", "t3", Some(870)),
        ("bo", "shop", "PAID", "t4", Some(15)),
        ("ada", "bo", "PAID", "t5", Some(20)),
        ("cy", "shop", "WORKS_AT", "job", None),
    ] {
        let [source, target] = [source, target].map(|id| builder.vertex(id).unwrap());
        let edge = builder.edge(source, target, Some(edge_type)).unwrap();
        builder.set_edge_id(edge, id);
        if let Some(amount) = amount {
            builder.set_edge_property(edge, "amount", ValueRef::Integer(amount));
        }
    }
    Arc::new(builder.build(Direction::Directed))
}

/// The default options, with some changed.
pub(crate) fn options(change: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    change(&mut options);
    options
}

pub(crate) fn bind(graph: &Arc<Graph>, text: &str, options: &Options) -> Arc<Query> {
    let (pattern, parameters) = (Pattern::parse(text).unwrap(), Parameters::default());
    Arc::new(Query::bind(graph.clone(), &pattern, &parameters, options).unwrap())
}

pub(crate) fn bind_ranked(graph: &Arc<Graph>, text: &str, options: &Options) -> Arc<RankedQuery> {
    let (pattern, parameters) = (Pattern::parse(text).unwrap(), Parameters::default());
    Arc::new(RankedQuery::bind(graph.clone(), &pattern, &parameters, options).unwrap())
}

/// Runs a query to its end. Gives the search, its matches, and why it ended.
pub(crate) fn search(query: &Arc<Query>) -> (Search, Matches, Progress) {
    let mut search = Search::new(Filtering::new(query.clone()).finish());
    let mut matches = Matches::default();
    loop {
        match search.run(10_000, &mut matches) {
            Progress::More => {}
            end => return (search, matches, end),
        }
    }
}

pub(crate) fn search_ranked(query: &Arc<RankedQuery>) -> RankedSearch {
    let mut search = RankedSearch::new(query.clone());
    while search.run(10_000) == Progress::More {}
    search
}

/// The rows of a query as text, sorted, since the order of matches is not defined.
pub(crate) fn rows(query: &Query, matches: &Matches) -> Vec<String> {
    sorted((matches.iter()).map(|found| row_text(query.graph(), query.row(found))))
}

/// The cells, with spaces between. An edge is its id in brackets.
pub(crate) fn row_text<'a>(graph: &Graph, cells: impl Iterator<Item = Cell<'a>>) -> String {
    let text = |cell| match cell {
        Cell::Null => "null".to_owned(),
        Cell::Value(value) => value.to_string(),
        Cell::Edge(edge) => format!("[{}]", graph.edge_id(edge).unwrap()),
        other => panic!("0.1 had no cell like {other:?}"),
    };
    Vec::from_iter(cells.map(text)).join(" ")
}

/// Each set of a simulation as `name: id id ...`, with the ids sorted.
pub(crate) fn sets_text<'a>(
    graph: &Graph,
    sets: impl Iterator<Item = (&'a str, Vec<VertexId>)>,
) -> Vec<String> {
    let ids = |set: Vec<VertexId>| sorted(vertex_ids(graph, set)).join(" ");
    Vec::from_iter(sets.map(|(name, set)| format!("{name}: {}", ids(set))))
}

pub(crate) fn vertex_ids(graph: &Graph, vertices: impl IntoIterator<Item = VertexId>) -> Vec<&str> {
    Vec::from_iter(vertices.into_iter().map(|vertex| graph.vertex_id(vertex)))
}

/// The ids of the edges, sorted.
pub(crate) fn edge_ids(graph: &Graph, edges: impl Iterator<Item = Edge>) -> Vec<&str> {
    sorted(edges.map(|edge| graph.edge_id(edge).unwrap()))
}

pub(crate) fn sorted<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items = Vec::from_iter(items);
    items.sort();
    items
}
