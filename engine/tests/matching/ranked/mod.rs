//! Ranked queries against brute force. A third of the graphs are reached by changes. A failing case
//! is shrunk.

mod cases;
mod expected;
mod plans;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use rand::RngExt;
use seine_engine::{Graph, SelectionBounds, Semantics};

use crate::model::{DataGraph, Shape};
use crate::random::{Random, pick, seeds};
use crate::shrink::shrink;
use cases::Case;
use expected::Expected;
use plans::{Plan, Whim};

#[derive(Clone, Copy, Debug)]
struct Setup {
    plan: Plan,
    budget: u64,
}

impl Setup {
    /// With no bounds and room for every match, selection too must find them all. It has routes
    /// around any one missing edge, and under simulation it follows only whole matches.
    fn is_exact(&self, case: &Case) -> bool {
        match self.plan {
            Plan::Star | Plan::L2pFetch(_) => true,
            Plan::L2p(_) => false,
            Plan::Scale(_, bounds) => {
                bounds == SelectionBounds::NONE
                    && case.shape.limit.is_none()
                    && case.top_k > 1000
                    && case.ranking.max_missing_edges <= 1
                    && (case.ranking.semantics != Semantics::Simulation || is_forest(&case.shape))
            }
        }
    }

    /// How the engine's answer differs, if it does. A panic is a difference too.
    fn fault(&self, case: &Case, graph: &Arc<Graph>, expected: &Expected) -> Option<String> {
        let compare = AssertUnwindSafe(|| match (case.bind(graph), expected) {
            (Err(_), Expected::Refusal) => Ok(()),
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

fn is_forest(shape: &Shape) -> bool {
    let mut parts = Vec::from_iter(0..shape.nodes.len());
    shape.links.iter().all(|link| {
        let (old, new) = (parts[link.source], parts[link.target]);
        (parts.iter_mut().filter(|part| **part == old)).for_each(|part| *part = new);
        old != new
    })
}

fn check(cases: u64, semantics: Semantics, generate: fn(&mut Random, Semantics) -> Case) {
    let mut with_matches = 0;
    for (seed, mut random) in seeds(cases) {
        let case = generate(&mut random, semantics);
        let (graph, expected) = (case.graph.build_for(seed), Expected::new(&case));
        with_matches += u64::from(!expected.is_empty());
        let plans = [
            Plan::Star,
            Plan::L2pFetch(Whim(random.random())),
            Plan::L2p(Whim(random.random())),
            Plan::bounded_scale(&mut random),
            Plan::Scale(Whim(random.random()), SelectionBounds::NONE),
        ];
        for plan in plans {
            let budget = pick(&mut random, &[1, 2, 7, 50, 1000, u64::MAX]);
            let setup = Setup { plan, budget };
            if setup.fault(&case, &graph, &expected).is_some() {
                fail(seed, &case, setup);
            }
        }
    }
    assert!(
        with_matches > cases / 10,
        "only {with_matches} cases have a match"
    );
}

fn fail(seed: u64, case: &Case, setup: Setup) -> ! {
    let fault = |graph: &DataGraph, shape: &Shape| {
        let (graph, shape) = (graph.clone(), shape.clone());
        let case = Case {
            graph,
            shape,
            ..*case
        };
        setup.fault(&case, &case.graph.build_for(seed), &Expected::new(&case))
    };
    let fails = |graph: &DataGraph, shape: &Shape| fault(graph, shape).is_some();
    let (graph, shape) = shrink(case.graph.clone(), case.shape.clone(), fails);
    let ((text, parameters), fault) = (shape.print(), fault(&graph, &shape).unwrap_or_default());
    let options = (case.ranking, case.unique, case.top_k);
    panic!(
        "seed {seed}, shrunk to\n{graph}{text}\n{parameters:?}\n{options:?}\n{setup:?}\n{fault}"
    );
}

#[test]
fn subgraph() {
    check(3000, Semantics::Subgraph, Case::small);
}

#[test]
fn induced() {
    check(1500, Semantics::Induced, Case::small);
}

#[test]
fn homomorphism() {
    check(600, Semantics::Homomorphism, Case::small);
}

#[test]
fn dual_simulation() {
    check(1000, Semantics::Simulation, Case::small);
}

#[test]
fn larger_graphs() {
    check(120, Semantics::Subgraph, Case::larger);
    check(40, Semantics::Simulation, Case::larger);
}
