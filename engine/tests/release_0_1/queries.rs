//! Exact queries: parsing, binding, filtering, searching, and reading the matches.

use std::sync::Arc;

use seine_engine::{
    Filtering, Matches, Options, Output, Parameter, Parameters, Pattern, Progress, Query, Search,
    Semantics, Value,
};

use crate::support::{bank, bind, edge_ids, options, rows, search, sets_text, sorted, vertex_ids};

const RING: &str = "(a)-[:PAID]->(b)-[:PAID]->(c)-[:PAID]->(a)";

#[test]
fn an_error_gives_its_cause_and_its_place() {
    let error = Pattern::parse("MATCH (a)\nWHERE b.x = 1").unwrap_err();
    assert_eq!((error.line(), error.column()), (Some(2), Some(7)));
    assert!(!error.is_too_large());
    let text = "line 2, column 7: unknown variable `b`\n  WHERE b.x = 1\n        ^";
    assert_eq!(error.to_string(), text);

    let error = Pattern::parse(&["()"; 257].join(",")).unwrap_err();
    assert!(error.is_too_large(), "{error}");
}

#[test]
fn binding_refuses_a_missing_parameter_and_a_fuzzy_term() {
    for (text, is_ranked) in [("(a {name: $who})", false), ("(a ~'Ada')", true)] {
        let pattern = Pattern::parse(text).unwrap();
        assert_eq!(pattern.is_ranked(), is_ranked);
        let query = Query::bind(
            bank(),
            &pattern,
            &Parameters::default(),
            &Options::default(),
        );
        assert!(!query.unwrap_err().is_too_large());
    }
}

#[test]
fn a_query_says_what_it_was_bound_to() {
    let graph = bank();
    let query = bind(&graph, "(a:Persn)-[p]->(b)", &Options::default());
    assert!(std::ptr::eq(query.graph(), &*graph));
    assert_eq!(query.semantics(), Semantics::Subgraph);
    assert_eq!(
        (query.output(), query.limit()),
        (Output::Matches, Some(1000))
    );
    assert_eq!(Vec::from_iter(query.columns()), ["a", "b"]);
    let warning = "the graph has no label `Persn`: did you mean `Person`?";
    assert_eq!(query.warnings(), [warning]);

    let query = bind(&graph, "(a) RETURN count(*)", &Options::default());
    assert_eq!((query.output(), query.limit()), (Output::Count, None));
    assert!(query.warnings().is_empty());
}

#[test]
fn the_smallest_limit_that_is_given_holds() {
    for (text, limit, default_match_limit, count, end) in [
        ("(a)", None, None, 4, Progress::Done),
        ("(a)", None, Some(1), 1, Progress::Limit),
        ("(a)", Some(3), Some(1), 3, Progress::Limit),
        ("(a) LIMIT 2", Some(3), Some(1), 2, Progress::Limit),
        ("(a) LIMIT 3", Some(2), None, 2, Progress::Limit),
    ] {
        let mut options = Options::default();
        (options.limit, options.default_match_limit) = (limit, default_match_limit);
        let (search, matches, progress) = search(&bind(&bank(), text, &options));
        assert_eq!((search.count(), progress), (count, end), "{text}");
        assert_eq!(matches.len() as u64, count);
    }
}

#[test]
fn a_match_gives_its_row_its_vertices_and_its_edges() {
    let text = "(b)<-[:PAID]-(a {name: 'Ada'}), (b)-[p]->(c:Staff) \
                RETURN a, b.name AS mule, p, p.amount, c.born";
    let query = bind(&bank(), text, &Options::default());
    let columns = Vec::from_iter(query.columns());
    assert_eq!(columns, ["a", "mule", "p", "p.amount", "c.born"]);
    let (_, matches, _) = search(&query);
    assert_eq!(rows(&query, &matches), ["ada Bo [t2] 900 null"]);

    let (graph, found) = (query.graph(), matches.iter().next().unwrap());
    let vertices = vertex_ids(graph, query.vertices(found));
    assert_eq!(vertices, ["bo", "ada", "cy"]);
    let mut edges = edge_ids(graph, query.edges(found));
    edges.dedup();
    assert_eq!(edges, ["t1", "t2", "t5"]);
}

#[test]
fn parameters_are_values_nulls_and_lists() {
    let text = |text: &str| Parameter::Value(Value::Text(text.to_owned()));
    let names = Parameter::List(vec![text("Ada"), Parameter::Null, text("Cy")]);
    let mut parameters = Parameters::from_iter([
        ("names".to_owned(), names),
        ("floor".to_owned(), Parameter::Null),
    ]);
    let pattern = "(a)-[p]->() WHERE a.name IN $names AND p.amount > $floor RETURN id(p)";
    let pattern = Pattern::parse(pattern).unwrap();
    let answer = |parameters: &Parameters| {
        let query = Query::bind(bank(), &pattern, parameters, &Options::default());
        let query = Arc::new(query.unwrap());
        rows(&query, &search(&query).1)
    };
    assert!(answer(&parameters).is_empty());
    parameters.insert("floor", Parameter::Value(Value::Float(99.5)));
    assert_eq!(answer(&parameters), ["t1", "t3"]);
}

#[test]
fn each_semantics_has_its_count() {
    let two_payees = "(x)<-[:PAID]-(payer)-[:PAID]->(y)";
    for (text, semantics, unique, count) in [
        (two_payees, Semantics::Subgraph, false, 2),
        (two_payees, Semantics::Induced, false, 0),
        (two_payees, Semantics::Homomorphism, false, 6),
        (RING, Semantics::Subgraph, false, 3),
        (RING, Semantics::Subgraph, true, 1),
    ] {
        let mut options = options(|it| it.output = Output::Count);
        (options.semantics, options.unique) = (semantics, unique);
        let (search, matches, progress) = search(&bind(&bank(), text, &options));
        assert_eq!((search.count(), progress), (count, Progress::Done));
        assert!(matches.is_empty());
    }
}

#[test]
fn filtering_can_be_resumed_and_answers_a_simulation() {
    let (graph, text) = (bank(), "(a)-[:PAID]->(b)-[:PAID]->(a)");
    let simulation = options(|it| it.semantics = Semantics::Simulation);
    let mut filtering = Filtering::new(bind(&graph, text, &simulation));
    assert_eq!(filtering.run(1), Progress::More);
    while filtering.run(1) == Progress::More {}
    assert_eq!(filtering.run(1), Progress::Done);
    let sets = sets_text(&graph, filtering.finish().sets());
    assert_eq!(sets, ["a: ada bo cy", "b: ada bo cy"]);

    let candidates = Filtering::new(bind(&graph, text, &Options::default())).finish();
    assert_eq!(candidates.sets().count(), 0);
}

#[test]
fn a_search_can_be_resumed_cloned_and_split() {
    let query = bind(&bank(), "(a)--(b)--(c)--(d)", &Options::default());
    let expected = rows(&query, &search(&query).1);
    assert_eq!(expected.len(), 12);

    let mut pending = vec![Search::new(Filtering::new(query.clone()).finish())];
    let mut clone = pending[0].clone();
    let (mut matches, mut counts) = (Matches::default(), Vec::new());
    while let Some(mut search) = pending.pop() {
        while search.run(1, &mut matches) == Progress::More {
            pending.extend(search.split());
        }
        assert!(search.split().is_none());
        counts.push(search.count());
    }
    assert!(counts.len() > 1);
    assert_eq!(counts.iter().sum::<u64>(), 12);
    assert_eq!(rows(&query, &matches), expected);

    assert_eq!(clone.count(), 0);
    assert_eq!(clone.run(u64::MAX, &mut matches), Progress::Done);
    assert_eq!((clone.count(), matches.len()), (12, 24));
}

#[test]
fn a_batch_of_matches_is_truncated_and_cleared() {
    let query = bind(&bank(), "(a), (b)", &Options::default());
    let (_, all, _) = search(&query);
    let pairs = |matches: &Matches| {
        let pair = |found| Vec::from_iter(query.vertices(found));
        Vec::from_iter(matches.iter().map(pair))
    };
    let mut distinct = sorted(pairs(&all));
    distinct.dedup();
    assert_eq!((all.len(), distinct.len(), all.is_empty()), (12, 12, false));

    let mut some = all.clone();
    some.truncate(5);
    assert_eq!(pairs(&some), pairs(&all)[..5]);
    some.clear();
    assert_eq!(
        (some.len(), some.is_empty(), some.iter().count()),
        (0, true, 0)
    );
}
