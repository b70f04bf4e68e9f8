//! Tests of when a search asks its model for a root, and that no advice changes the answer.

use std::sync::atomic::{AtomicUsize, Ordering};

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::*;
use crate::{Direction, Graph, GraphBuilder, Options, Parameters, Pattern, end_slice};

/// A model that always gives the same root, and counts how often it is asked for one.
#[derive(Debug)]
struct ConstantModel {
    root: Option<usize>,
    asked: AtomicUsize,
}

impl OrderPredictor for ConstantModel {
    fn order<'a>(&'a self, _: &'a Candidates) -> Coroutine<'a, LearnedOrder> {
        Coroutine::new(async {
            end_slice().await;
            LearnedOrder {
                order: Vec::from_iter(self.root),
                trial_steps: 7,
            }
        })
    }

    fn restart_root<'a>(&'a self, _: &'a StalledSearch) -> Coroutine<'a, Option<usize>> {
        Coroutine::new(async {
            self.asked.fetch_add(1, Ordering::Relaxed);
            end_slice().await;
            self.root
        })
    }
}

/// A random bipartite graph, which has no odd cycle, plus one ring of five whose vertices come
/// last.
fn graph() -> Arc<Graph> {
    let (mut builder, mut random) = (GraphBuilder::new(), Pcg64::seed_from_u64(1));
    let mut join = |ends: [String; 2]| {
        let [source, target] = ends.map(|end| builder.vertex(&end).unwrap());
        builder.edge(source, target, None).unwrap();
    };
    for left in 0..400 {
        for right in (0..400).filter(|_| random.random_ratio(1, 40)) {
            join([format!("l{left}"), format!("r{right}")]);
        }
    }
    (0..5).for_each(|at| join([at, (at + 1) % 5].map(|end| format!("ring{end}"))));
    Arc::new(builder.build(Direction::Undirected))
}

/// The count, how many matches were listed, and how often the model was asked.
fn answer(pattern: &str, options: &Options, root: Option<Option<usize>>) -> [u64; 3] {
    let pattern = Pattern::parse(pattern).unwrap();
    let query = Query::bind(graph(), &pattern, &Parameters::default(), options).unwrap();
    let model = Arc::new(ConstantModel {
        root: root.flatten(),
        asked: AtomicUsize::new(0),
    });
    let predictor = root.map(|_| Arc::clone(&model) as Arc<dyn OrderPredictor>);
    let mut parts = vec![LearnedOrderSearch::new(
        Filtering::new(Arc::new(query)).finish(),
        predictor,
    )];
    let (mut matches, mut total, mut splits) = (Matches::default(), 0, 0);
    while let Some(mut search) = parts.pop() {
        let (mut count, mut steps) = (0, 0);
        while search.run(500, &mut matches) == Progress::More {
            assert!(search.count() >= count, "a count never falls");
            assert!(search.steps() >= steps, "nor do the steps");
            (count, steps) = (search.count(), search.steps());
            if root.is_some()
                && splits < 3
                && let Some(part) = search.split()
            {
                splits += 1;
                parts.push(part);
            }
        }
        total += search.count();
    }
    let asked = model.asked.load(Ordering::Relaxed);
    [total, matches.len() as u64, asked as u64]
}

const RING: &str = "(a)--(b)--(c)--(d)--(e)--(a)";
const EVEN_RING: &str = "(a)--(b)--(c)--(d)--(e)--(f)--(a)";

fn counting() -> Options {
    Options {
        output: Output::Count,
        ..Options::default()
    }
}

#[test]
fn a_stalled_search_asks_once_and_any_advice_gives_the_same_answer() {
    let [expected, ..] = answer(EVEN_RING, &counting(), None);
    for root in [None, Some(0), Some(3), Some(99)] {
        assert_eq!(answer(EVEN_RING, &counting(), Some(root)), [expected, 0, 1]);
        assert_eq!(answer(RING, &Options::default(), Some(root)), [10, 10, 1]);
    }
}

#[test]
fn an_easy_search_and_one_that_has_listed_do_not_ask() {
    assert_eq!(answer("(a)--(b)", &counting(), Some(Some(1)))[2], 0);
    let listing = Options {
        default_match_limit: None,
        ..Options::default()
    };
    let [expected, ..] = answer(EVEN_RING, &counting(), None);
    let listed = answer(EVEN_RING, &listing, Some(Some(1)));
    assert_eq!(listed, [expected, expected, 0]);
}

#[test]
fn a_named_order_is_not_advised() {
    let mut options = counting();
    for order in [Order::Learned, Order::Adaptive, Order::Ri] {
        options.plan.order = order;
        assert_eq!(answer(RING, &options, Some(Some(2))), [10, 0, 0]);
    }
}

#[test]
fn a_model_is_not_asked_about_a_dense_pattern() {
    let order_of_clique = |size: usize| {
        let pairs = (0..size).flat_map(|high| (0..high).map(move |low| (low, high)));
        let paths = Vec::from_iter(pairs.map(|(low, high)| format!("(v{low})--(v{high})")));
        let (pattern, mut options) = (Pattern::parse(&paths.join(", ")).unwrap(), counting());
        options.plan.order = Order::Learned;
        let query = Query::bind(graph(), &pattern, &Parameters::default(), &options).unwrap();
        let model = Arc::new(ConstantModel {
            root: None,
            asked: AtomicUsize::new(0),
        });
        LearnedOrderSearch::new(Filtering::new(Arc::new(query)).finish(), Some(model)).order()
    };
    assert_eq!(
        [91, 92].map(order_of_clique),
        [Order::Learned, Order::Adaptive]
    );
}
