//! Random ranked queries under every ranked plan, checked against brute force. A third of the
//! graphs have an overlay. A failing case is shrunk.

mod cases;
mod expected;
mod plans;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use rand::RngExt;
use seine_engine::{
    Direction, Graph, GraphBuilder, GraphChange, Options, Parameters, Pattern, RankedQuery,
    SelectionBounds, Semantics,
};

use crate::data::{DataGraph, TestPattern};
use crate::rng::{TestRng, pick, seeds};
use crate::shrink::shrink;
use cases::RankedCase;
use expected::ExpectedRanking;
use plans::{HashPolicy, RankedTestPlan};

/// How a ranked query is run: its plan, and the steps in each time slice.
#[derive(Clone, Copy, Debug)]
struct RankedSetup {
    plan: RankedTestPlan,
    budget: u64,
}

impl RankedSetup {
    /// Whether the answer must be the best, and not only true.
    ///
    /// SCALE too must find every match if it has no bounds and room for them all. That holds for up
    /// to one missing edge, since it has an order that avoids any one edge. Under simulation it
    /// holds only for a forest, since selection follows only whole matches.
    fn is_exact(&self, case: &RankedCase) -> bool {
        match self.plan {
            RankedTestPlan::Star | RankedTestPlan::L2pFetch(_) => true,
            RankedTestPlan::L2p(_) => false,
            RankedTestPlan::Scale(_, bounds) => {
                bounds == SelectionBounds::NONE
                    && case.pattern.limit.is_none()
                    && case.top_k > 1000
                    && case.ranking.max_missing_edges <= 1
                    && (case.ranking.semantics != Semantics::Simulation || case.pattern.is_forest())
            }
        }
    }

    /// How the engine's answer differs, if it does. A panic is a difference too.
    fn mismatch(
        &self,
        case: &RankedCase,
        graph: &Arc<Graph>,
        expected: &ExpectedRanking,
    ) -> Option<String> {
        let compare = AssertUnwindSafe(|| match (case.bind(graph), expected) {
            (Err(_), ExpectedRanking::Refusal) => Ok(()),
            (Err(error), _) => Err(error.to_string()),
            (Ok(query), _) => {
                let run = self.plan.run(&query, self.budget);
                expected.check(case, &query, run.search().unwrap(), self.is_exact(case))
            }
        });
        catch_unwind(compare)
            .unwrap_or_else(|_| Err("a panic, shown above".to_owned()))
            .err()
    }
}

/// Compares the engine with the reference on `cases` generated cases, each under every plan.
fn check(cases: u64, semantics: Semantics, generate: fn(&mut TestRng, Semantics) -> RankedCase) {
    let mut with_matches = 0;
    for (seed, mut random) in seeds(cases) {
        let case = generate(&mut random, semantics);
        let (graph, expected) = (case.graph.build_for(seed), ExpectedRanking::new(&case));
        with_matches += u64::from(!expected.is_empty());
        let plans = [
            RankedTestPlan::Star,
            RankedTestPlan::L2pFetch(HashPolicy(random.random())),
            RankedTestPlan::L2p(HashPolicy(random.random())),
            RankedTestPlan::bounded_scale(&mut random),
            RankedTestPlan::Scale(HashPolicy(random.random()), SelectionBounds::NONE),
        ];
        for plan in plans {
            let budget = pick(&mut random, &[1, 2, 7, 50, 1000, u64::MAX]);
            let setup = RankedSetup { plan, budget };
            if setup.mismatch(&case, &graph, &expected).is_some() {
                fail(seed, &case, setup);
            }
        }
    }
    assert!(
        with_matches > cases / 10,
        "only {with_matches} cases have a match"
    );
}

/// Shrinks a failing case, and panics with it.
fn fail(seed: u64, case: &RankedCase, setup: RankedSetup) -> ! {
    let mismatch = |graph: &DataGraph, pattern: &TestPattern| {
        let (graph, pattern) = (graph.clone(), pattern.clone());
        let case = RankedCase {
            graph,
            pattern,
            ..*case
        };
        setup.mismatch(
            &case,
            &case.graph.build_for(seed),
            &ExpectedRanking::new(&case),
        )
    };
    let fails = |graph: &DataGraph, pattern: &TestPattern| mismatch(graph, pattern).is_some();
    let (graph, pattern) = shrink(case.graph.clone(), case.pattern.clone(), fails);
    let ((text, parameters), mismatch) = (
        pattern.print(),
        mismatch(&graph, &pattern).unwrap_or_default(),
    );
    let options = (case.ranking, case.unique, case.top_k);
    panic!(
        "seed {seed}, shrunk to\n{graph}{text}\n{parameters:?}\n{options:?}\n{setup:?}\n{mismatch}"
    );
}

#[test]
fn subgraph() {
    check(3000, Semantics::Subgraph, RankedCase::small);
}

#[test]
fn induced() {
    check(1500, Semantics::Induced, RankedCase::small);
}

#[test]
fn homomorphism() {
    check(600, Semantics::Homomorphism, RankedCase::small);
}

#[test]
fn dual_simulation() {
    check(1000, Semantics::Simulation, RankedCase::small);
}

#[test]
fn larger_graphs() {
    check(120, Semantics::Subgraph, RankedCase::larger);
    check(40, Semantics::Simulation, RankedCase::larger);
}

#[test]
fn scale_seeds_a_whole_class_whose_first_vertex_is_a_relabelled_hub() {
    const ACCOUNTS: usize = 200;

    let labelled = |id: usize, labels: &[&str]| GraphChange::PutVertex {
        id: id.to_string(),
        labels: labels.iter().map(|&label| label.into()).collect(),
        properties: Vec::new(),
    };
    let mut builder = GraphBuilder::new();
    for leaf in 1..ACCOUNTS {
        builder.edge_by_ids("0", &leaf.to_string(), None).unwrap();
    }
    let accounts = Vec::from_iter((0..ACCOUNTS).map(|id| labelled(id, &["Account"])));
    let graph = Arc::new(builder.build(Direction::Directed)).apply(&accounts);
    let base = Arc::new(graph.unwrap().compacted());
    let graph = base.apply(&[labelled(0, &["Account", "MuleAccount"])]);

    let mut options = Options::default();
    options.top_k = 2 * ACCOUNTS;
    let pattern = Pattern::parse(r#"(a ~"MuleAccount")"#).unwrap();
    let query = RankedQuery::bind(
        Arc::new(graph.unwrap()),
        &pattern,
        &Parameters::default(),
        &options,
    );
    let plan = RankedTestPlan::Scale(HashPolicy(0), SelectionBounds::NONE);
    assert_eq!(
        plan.run(&Arc::new(query.unwrap()), u64::MAX)
            .take_matches()
            .len(),
        ACCOUNTS
    );
}
