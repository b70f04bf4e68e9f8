//! No call may do much more work than its budget, beside parallel edges, hubs and long texts, or for
//! the largest patterns. Each answer is checked against a closed form.

use std::sync::Arc;

use seine_engine::{
    Coroutine, Direction, Filter, Filtering, Graph, GraphBuilder, HeuristicSelection,
    LearnedOrderSearch, Matches, OneHopIndex, Options, Order, Output, Parameters, Pattern,
    Progress, Query, RankedExecution, RankedQuery, RankedSearch, ScaleSearch, Search,
    SelectionBounds, Semantics, SubgraphSelector, ValueRef,
};

/// The number of parallel edges, or of a hub's neighbours.
const MANY: u64 = 100_000;
const BUDGET: u64 = 256;
/// The most work in one call: the budget, the overrun of one step, and a pass over three lists.
const MAX_WORK: u64 = 50_000 + 3 * MANY / 2;
/// The tests in a [`costly`] condition.
const TESTS: u64 = 12;

/// Makes calls until one says that it was the last, and returns the work of all. Each call gives
/// the work so far.
fn run_within_budget(what: &str, mut call: impl FnMut() -> (Progress, u64)) -> u64 {
    let mut before = 0;
    loop {
        let (progress, work) = call();
        assert!(
            work - before <= MAX_WORK,
            "{} in one call: {what:.200}",
            work - before
        );
        if progress != Progress::More {
            return work;
        }
        assert!(work < 10_000 * MANY, "it does not end: {what:.200}");
        before = work;
    }
}

fn counting(change: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    options.output = Output::Count;
    change(&mut options);
    options
}

fn bind(graph: &Arc<Graph>, text: &str, options: &Options) -> Arc<Query> {
    let (graph, pattern) = (Arc::clone(graph), Pattern::parse(text).unwrap());
    Arc::new(Query::bind(graph, &pattern, &Parameters::default(), options).unwrap())
}

/// The count of an exact query, or the sizes of a simulation's sets together, and its work.
fn count(graph: &Arc<Graph>, text: &str, options: &Options) -> (u64, u64) {
    let mut filtering = Filtering::new(bind(graph, text, options));
    let mut work = run_within_budget(text, || (filtering.run(BUDGET), filtering.work()));
    let candidates = filtering.finish();
    if options.semantics == Semantics::Simulation {
        return (
            candidates.sets().map(|(_, set)| set.len() as u64).sum(),
            work,
        );
    }
    let (mut search, mut matches) = (Search::new(candidates), Matches::default());
    work += run_within_budget(text, || (search.run(BUDGET, &mut matches), search.work()));
    (search.count(), work)
}

/// Checks a count under the default plan, and under one that filters fully first. Returns the lesser
/// work.
#[track_caller]
fn assert_count(graph: &Arc<Graph>, text: &str, semantics: Semantics, expected: u64) -> u64 {
    let work = [Filter::Auto, Filter::Simulation].map(|filter| {
        let options = counting(|it| (it.semantics, it.plan.filter) = (semantics, filter));
        let (count, work) = count(graph, text, &options);
        assert_eq!(count, expected, "{filter}: {text:.200}");
        work
    });
    work[0].min(work[1])
}

/// Checks how many matches STAR and SCALE find, or how large their simulation is.
#[track_caller]
fn assert_ranked(graph: &Arc<Graph>, text: &str, options: &Options, expected: usize) {
    let pattern = Pattern::parse(text).unwrap();
    let query = RankedQuery::bind(Arc::clone(graph), &pattern, &Parameters::default(), options);
    let query = Arc::new(query.unwrap());
    let selector = SubgraphSelector {
        policy: Arc::new(HeuristicSelection),
        index: Arc::new(OneHopIndex::new(graph)),
        bounds: SelectionBounds::NONE,
    };
    let searches: [Box<dyn RankedExecution>; 2] = [
        Box::new(RankedSearch::new(Arc::clone(&query))),
        Box::new(ScaleSearch::new(query, selector)),
    ];
    for mut search in searches {
        run_within_budget(text, || (search.run(BUDGET), 4 * search.steps()));
        assert_eq!(search.search().unwrap().count(), expected, "{text:.200}");
        let sorted = search.search().unwrap().matches();
        assert!(search.take_matches().eq(sorted));
    }
}

/// The number of slices that a coroutine takes.
fn slices<T>(work: impl Future<Output = T> + Send) -> usize {
    let mut coroutine = Coroutine::new(work);
    1 + std::iter::repeat_with(|| coroutine.resume())
        .position(|it| it.is_some())
        .unwrap()
}

fn joined(count: u64, separator: &str, part: impl Fn(u64) -> String) -> String {
    Vec::from_iter((0..count).map(part)).join(separator)
}

/// A condition that is the same as `test`, but first makes [`TESTS`] others on `element`.
fn costly(element: &str, test: &str) -> String {
    let others = joined(TESTS, " OR ", |at| format!("{element}.k < -{at}"));
    format!("({others} OR {test})")
}

/// From `payer` to `payee` run `MANY` edges of the type `PAID`, numbered by `k`, and then a `REFUND`.
/// `idler` has `MANY` loops that are numbered likewise, and a `GIFT` runs from `payee` to `friend`.
fn payments() -> Arc<Graph> {
    let mut builder = GraphBuilder::new();
    let [payer, payee, idler, friend] =
        ["payer", "payee", "idler", "friend"].map(|id| builder.vertex(id).unwrap());
    let paid = (0..MANY).flat_map(|k| [(payer, payee, "PAID", k), (idler, idler, "PAID", k)]);
    let others = [(payer, payee, "REFUND", MANY), (payee, friend, "GIFT", 0)];
    for (source, target, edge_type, k) in paid.chain(others) {
        let edge = builder.edge(source, target, Some(edge_type)).unwrap();
        builder.set_edge_property(edge, "k", ValueRef::Integer(k as i64));
    }
    Arc::new(builder.build(Direction::Directed))
}

/// `hub` has an edge to each of `MANY` leaves, which are all named alike. A leaf and its edge have
/// its number modulo 5 as `k`, and every tenth leaf has an edge to the next.
fn star() -> Arc<Graph> {
    let mut builder = GraphBuilder::new();
    let hub = builder.vertex("hub").unwrap();
    builder.add_label(hub, "Hub");
    let leaves = Vec::from_iter((0..MANY).map(|at| builder.vertex(&at.to_string()).unwrap()));
    for (at, &leaf) in leaves.iter().enumerate() {
        let edge = builder.edge(hub, leaf, Some("OWNS")).unwrap();
        builder.set_edge_property(edge, "k", ValueRef::Integer(at as i64 % 5));
        builder.set_vertex_property(leaf, "k", ValueRef::Integer(at as i64 % 5));
        builder.set_vertex_property(leaf, "name", ValueRef::Text("account"));
        if at % 10 == 0 {
            builder.edge(leaf, leaves[at + 1], Some("KNOWS")).unwrap();
        }
    }
    Arc::new(builder.build(Direction::Directed))
}

/// A pattern in which the vertices below `size` are joined where `is_edge` says.
fn undirected_pattern(size: usize, is_edge: impl Fn(usize, usize) -> bool) -> String {
    let pairs = (0..size).flat_map(|high| (0..high).map(move |low| (low, high)));
    let edges = pairs.filter(|&(low, high)| is_edge(low, high));
    Vec::from_iter(edges.map(|(low, high)| format!("(v{low})--(v{high})"))).join(", ")
}

#[test]
fn a_condition_on_parallel_edges_keeps_to_the_budget() {
    let (graph, last) = (payments(), costly("e", &format!("e.k >= {}", MANY - 2)));
    for (text, semantics, expected) in [
        ("(a)-[e]->(b)", Semantics::Subgraph, 3),
        ("(a)-[e]-(b)", Semantics::Subgraph, 6),
        ("(a)-[e]->(a)", Semantics::Subgraph, 2),
        ("(a)-[e]->(b)", Semantics::Homomorphism, 5),
        ("(a)-[e]->(b)", Semantics::Simulation, 4),
        ("(a)-[e]->(b), (a)-[:REFUND]->(b)", Semantics::Subgraph, 2),
        (
            "(a)-[e]->(a), (a)-->(a), (a)-[f]->(a)",
            Semantics::Homomorphism,
            2 * MANY,
        ),
    ] {
        let work = assert_count(&graph, &format!("{text} WHERE {last}"), semantics, expected);
        assert!(work > MANY * TESTS, "{work}: {text}");
    }
}

#[test]
fn other_tests_of_parallel_edges_keep_to_the_budget() {
    let graph = payments();
    let absent = joined(2 * TESTS, " OR ", |_| "(a)-[:GIFT]->(b)".to_owned());
    let several = joined(TESTS, ", ", |at| format!("(a)-[{{k: {}}}]->(b)", MANY - at));
    for (text, expected) in [
        (format!("(a)-[{{k: {MANY}}}]->(b)"), 1),
        ("(a)-[:REFUND|GIFT]->(b)".to_owned(), 2),
        ("(a)-[e]->(b), (a)-[f]->(b)".to_owned(), (MANY + 1) * MANY),
        ("(a)-[e:REFUND]->(b), (a)-[:REFUND|GIFT]->(b)".to_owned(), 0),
        (
            format!(
                "(a)-[e:REFUND]->(b), (a)-[f]->(b) WHERE {}",
                costly("f", "f.k < e.k")
            ),
            MANY,
        ),
        (several, 1),
    ] {
        assert_count(&graph, &text, Semantics::Subgraph, expected);
    }
    let absent = format!("(a)-->(b) WHERE NOT ({absent})");
    assert!(assert_count(&graph, &absent, Semantics::Subgraph, 1) > MANY * TESTS / 2);
    assert_count(&graph, "(a)-[e]->(b)", Semantics::Induced, 1);
}

#[test]
fn a_ranked_query_over_parallel_edges_keeps_to_the_budget() {
    let (graph, last) = (payments(), costly("e", &format!("e.k >= {}", MANY - 2)));
    let absent = joined(2 * TESTS, " OR ", |_| "(a)-[:GIFT]->(b)".to_owned());
    let after = costly("e", "e.k = f.k OR e.k > 7");
    let mut options = Options::default();
    for (text, expected) in [
        (format!("(a ~'payer')-[e]->(b) WHERE {last}"), 1),
        (format!("(a ~'payer')-[e ~'paid']-(b) WHERE {last}"), 2),
        (format!("(a ~'idler')-[e]->(a) WHERE {last}"), 1),
        (
            format!("(a ~'payer')-[e]->(b), (a)-[:REFUND]->(b) WHERE {last}"),
            1,
        ),
        (
            format!("(a ~'payer')-[e]->(b), (c ~'friend') WHERE {last}"),
            1,
        ),
        (
            format!("(a ~'payer')-[e]->(b), (a)-[f:REFUND]->(b) WHERE {after}"),
            1,
        ),
        (format!("(a ~'payer')-->(b) WHERE NOT ({absent})"), 1),
    ] {
        assert_ranked(&graph, &text, &options, expected);
    }
    options.semantics = Semantics::Simulation;
    assert_ranked(
        &graph,
        &format!("(a ~'payer')-[e]->(b) WHERE {last}"),
        &options,
        2,
    );
}

#[test]
fn many_lists_of_a_hub_keep_to_the_budget() {
    let graph = star();
    let leaves = |count| joined(count, ", ", |at| format!("(h:Hub)-->(v{at})"));
    // The default plan leaves so long a domain untested, and so lists it where these plans count.
    for filter in [Filter::Ldf, Filter::Simulation] {
        let counted = |text: &str| count(&graph, text, &counting(|it| it.plan.filter = filter)).0;
        assert_eq!(counted(&leaves(3)), MANY * (MANY - 1) * (MANY - 2));
        assert_eq!(counted(&leaves(20)), u64::MAX);
        // The given leaves come late in the hub's list, so taking one out shifts most of it.
        let given = format!(
            "{}, (h)-->(x) WHERE id(x) IN ['99997', '99998', '99999']",
            leaves(2)
        );
        assert_eq!(counted(&given), 3 * (MANY - 1) * (MANY - 2));
    }
    assert_count(&graph, &leaves(20), Semantics::Simulation, 1 + 20 * MANY);
    let apart = "(h:Hub)-->(a), (b) WHERE id(a) = '7'";
    assert_count(&graph, apart, Semantics::Induced, 0);
    let options = counting(|it| (it.semantics, it.limit) = (Semantics::Induced, Some(1)));
    assert_eq!(count(&graph, &leaves(20), &options).0, 1);
}

#[test]
fn a_large_index_seek_keeps_to_the_budget() {
    let graph = star();
    for (text, expected) in [
        ("(h)-[:OWNS]->(a) WHERE a.k IN [1, 3]", 2 * MANY / 5),
        ("(h)-[e]->(a) WHERE e.k IN [1, 3]", 2 * MANY / 5),
        (
            "(b)-[:KNOWS]->(a)<-[e]-(h) WHERE e.k = 1 OR e.k = 2 AND e.k > 0",
            MANY / 10,
        ),
    ] {
        assert_count(&graph, text, Semantics::Subgraph, expected);
        let ranked = text.replace("(h)", "(h ~'hub')");
        assert_ranked(&graph, &ranked, &Options::default(), 10);
    }
    let ids = joined(MANY / 10, ", ", |at| (at + 4).to_string());
    assert_count(
        &graph,
        &format!("(a) WHERE a.k IN [{ids}]"),
        Semantics::Subgraph,
        MANY / 5,
    );
}

#[test]
fn very_many_names_keep_to_the_budget() {
    let (graph, mut options) = (star(), Options::default());
    options.top_k = MANY as usize;
    let known = MANY as usize / 10;
    assert_ranked(
        &graph,
        "(a ~'acount')-[:KNOWS]->(b ~'account')",
        &options,
        known,
    );
    // Each leaf of the second part is listed from the start, when all names have been found.
    let apart = "(a ~'account'), (b ~'account') WHERE id(a) = '7' AND b.k > 3";
    assert_ranked(&graph, apart, &options, 2 * known);
}

#[test]
fn long_texts_keep_to_the_budget() {
    let mut builder = GraphBuilder::new();
    let text = "ab".repeat(20 * MANY as usize) + "c";
    for id in ["x", "y"] {
        let vertex = builder.vertex(id).unwrap();
        builder.set_vertex_property(vertex, "t", ValueRef::Text(&text));
    }
    let graph = Arc::new(builder.build(Direction::Directed));
    let lacking = joined(TESTS, " OR ", |at| format!("a.t CONTAINS 'ab{at}'"));
    let condition = format!("{lacking} OR a.t CONTAINS 'bc'");
    let work = assert_count(
        &graph,
        &format!("(a) WHERE {condition}"),
        Semantics::Subgraph,
        2,
    );
    assert!(work > TESTS * text.len() as u64 / 16);
    let equal = joined(TESTS, " AND ", |_| "a.t >= b.t".to_owned());
    assert_count(
        &graph,
        &format!("(a), (b) WHERE {equal}"),
        Semantics::Subgraph,
        2,
    );
    assert_ranked(
        &graph,
        &format!("(a ~'x') WHERE {condition}"),
        &Options::default(),
        1,
    );
}

#[test]
fn long_names_keep_to_the_budget() {
    let mut builder = GraphBuilder::new();
    for at in 0..40 {
        let vertex = builder
            .vertex(&format!("{at:02}{}", "ab".repeat(40_000)))
            .unwrap();
        builder.add_label(vertex, &format!("{at:02}{}", "ba".repeat(40_000)));
    }
    let (graph, mut options) = (
        Arc::new(builder.build(Direction::Directed)),
        Options::default(),
    );
    (options.min_similarity, options.top_k) = (0.001, 100);
    assert_ranked(&graph, &format!("(a ~'{}')", "ab".repeat(60)), &options, 40);
}

#[test]
fn symmetries_are_found_in_slices() {
    let graph = payments();
    let is_square = |number: usize| (1..101).any(|root| root * root % 101 == number);
    for (text, least_slices, is_refused) in [
        (undirected_pattern(256, |_, _| true), 100, false),
        (
            undirected_pattern(256, |low, high| (low ^ high).is_power_of_two()),
            30,
            false,
        ),
        (
            undirected_pattern(101, |low, high| is_square(high - low)),
            10,
            false,
        ),
        (joined(128, ", ", |_| "()--()".to_owned()), 100, false),
        (
            joined(255, ", ", |at| format!("(h)-[e{at}]->()")),
            100,
            false,
        ),
        (
            undirected_pattern(256, |low, high| !matches!(high - low, 1 | 255)),
            100,
            true,
        ),
    ] {
        let (pattern, options) = (
            Pattern::parse(&text).unwrap(),
            counting(|it| it.unique = true),
        );
        let query = Query::bind_before_symmetries(
            graph.clone(),
            &pattern,
            &Parameters::default(),
            &options,
        );
        let (query, mut slices) = (query.unwrap(), 0);
        while query.find_symmetries() == Ok(Progress::More) {
            slices += 1;
        }
        assert!(slices >= least_slices, "{slices}: {text:.60}");
        assert_eq!(
            query.find_symmetries().is_err_and(|it| it.is_too_large()),
            is_refused
        );
    }
}

#[test]
fn the_check_of_each_match_for_symmetries_keeps_to_the_budget() {
    let options = counting(|it| (it.semantics, it.unique) = (Semantics::Homomorphism, true));
    // Eight of the three pairs that edges join, in no order and with repeats.
    let parts = joined(8, ", ", |_| "()-->()".to_owned());
    let mut builder = GraphBuilder::new();
    let [a, b, c] = ["a", "b", "c"].map(|id| builder.vertex(id).unwrap());
    for (source, target) in [(a, a), (a, b), (a, c)] {
        builder.edge(source, target, None).unwrap();
    }
    let graph = Arc::new(builder.build(Direction::Directed));
    assert_eq!(count(&graph, &parts, &options).0, 45);
}

#[test]
fn orders_and_their_features_are_made_in_slices() {
    let graph = star();
    let leaves = joined(20, ", ", |at| format!("(h:Hub)-[:OWNS]->(v{at})"));
    let ordered = |text: &str, order| {
        let options = counting(|it| (it.plan.filter, it.plan.order) = (Filter::Ldf, order));
        Filtering::new(bind(&graph, text, &options)).finish()
    };
    // Each of these reads the hub's list once for each leaf of the pattern.
    let candidates = ordered(&leaves, Order::Qsi);
    assert!(slices(candidates.vertex_stats_in_slices()) > 20);
    assert!(slices(LearnedOrderSearch::plan(candidates, None)) > 20);
    let clique = ordered(&undirected_pattern(200, |_, _| true), Order::Ri);
    assert!(slices(LearnedOrderSearch::plan(clique, None)) >= 200);
}

#[test]
fn a_hubs_fan_out_is_estimated_from_a_sample() {
    let text = "(a)<-[:OWNS]-(h:Hub) WHERE a.k > 0 AND id(h) STARTS WITH 'h'";
    let query = bind(&star(), &format!("(b), {text}"), &Options::default());
    let features = Filtering::new(query)
        .finish()
        .refilter_from(1)
        .finish()
        .root_features();
    let [least, _] = features.iter().find(|it| it.vertex == 2).unwrap().fan_out;
    assert!((least / MANY as f32 - 1.0).abs() < 0.02, "{least}");
}
