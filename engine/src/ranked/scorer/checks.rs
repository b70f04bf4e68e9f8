//! Runs the tests that may be long: of a data vertex, of the parallel edges between two, and of a
//! constraint.
//!
//! Most end within a few units of work. One that does not is *long*: it goes on only within the
//! budget, and its outcome is remembered. If the budget runs out, the caller drops what it was
//! doing, and [`SimilarityScorer::resume`] finishes the test before anything else. The caller then
//! starts again and finds the outcome, so its own loops need not be resumable.

use std::cmp::Reverse;

use super::SimilarityScorer;
use super::resumable::{CheckOutcome, LONG_CHECK_WORK, RankedCheck};
use super::vocabulary::VocabularyScores;
use crate::matcher::query::{CheckScratch, all_hold};
use crate::progress::{BudgetExhausted, Budgeted, WorkMeter, allowed_overrun};
use crate::ranked::query::{MISSING_EDGE, RankedQuery};
use crate::ranked::similarity::Score;

/// The outcomes are forgotten when there are this many. That is more than the tests of any one
/// step, so a step that starts again and again comes to its end.
const MAX_OUTCOMES: usize = 1 << 14;

impl SimilarityScorer {
    /// Adapts to the size of a caller's budgets. Under a strict one, every test counts as long.
    pub(in crate::ranked) fn expect_budgets_of(&mut self, work: u64) {
        self.checks.scratch.meter.limit = LONG_CHECK_WORK.min(allowed_overrun(work));
    }

    /// Starts a budget that ends when `work` reaches `until`, and goes on with any paused test.
    /// Nothing may be scored unless this succeeds.
    #[inline]
    pub(in crate::ranked) fn resume(&mut self, until: u64) -> Budgeted<()> {
        self.checks.pause_at = until;
        match self.checks.paused.take() {
            None => Ok(()),
            Some(check) => self.finish_long(check, Err(BudgetExhausted)).map(drop),
        }
    }

    /// Fails if the budget is spent.
    pub(in crate::ranked) fn check_budget(&self) -> Budgeted<()> {
        (self.work < self.checks.pause_at)
            .then_some(())
            .ok_or(BudgetExhausted)
    }

    /// Whether a data vertex within a query vertex's hull passes that vertex's own tests.
    #[inline]
    pub(super) fn admits(&mut self, query_vertex: usize, vertex: u32) -> Budgeted<bool> {
        let outcome = self.check(
            |_| RankedCheck::Vertex(query_vertex, vertex),
            |query, _, scratch| test_vertex(query, query_vertex, vertex, scratch),
        );
        Ok(outcome?.is_some())
    }

    /// The score and the number of the best data edge between `ends` for a query edge. Of those that
    /// tie, it is the one with the lowest number.
    #[inline]
    pub(in crate::ranked) fn best_edge(
        &mut self,
        edge: usize,
        ends: [u32; 2],
    ) -> Budgeted<CheckOutcome> {
        self.check(
            |_| RankedCheck::Edge(edge, ends),
            |query, scores, scratch| find_best_edge(query, scores, edge, ends, &mut scratch.meter),
        )
    }

    /// Whether the plain query's constraint `number` holds of `values`, which has one for each
    /// variable.
    pub(in crate::ranked) fn satisfies(&mut self, number: usize, values: &[u32]) -> Budgeted<bool> {
        let key = |query: &RankedQuery| {
            let variables = query.plain.constraint(number).variables.iter();
            RankedCheck::Constraint(number, variables.map(|&at| values[at]).collect())
        };
        let outcome = self.check(key, |query, _, scratch| {
            test_constraint(query, number, values, scratch)
        });
        Ok(outcome?.is_some())
    }

    /// Calls `visit` with the score and the number of each data edge between `ends` that matches a
    /// query edge. Its place is kept in the caller's `meter`, so other tests may run while it is
    /// paused.
    pub(in crate::ranked) fn list_edges(
        &mut self,
        edge: usize,
        ends: [u32; 2],
        meter: &mut WorkMeter,
        visit: impl FnMut(Score, u32),
    ) -> Budgeted<()> {
        let left = self.checks.pause_at.saturating_sub(self.work);
        meter.limit = left.saturating_add(self.checks.scratch.meter.limit);
        let listed = visit_edges(&self.query, &self.scores, edge, ends, meter, visit);
        self.work += meter.take_work();
        listed
    }

    #[inline(always)]
    fn check(
        &mut self,
        key: impl Fn(&RankedQuery) -> RankedCheck,
        test: impl FnOnce(
            &RankedQuery,
            &[VocabularyScores],
            &mut CheckScratch,
        ) -> Budgeted<CheckOutcome>,
    ) -> Budgeted<CheckOutcome> {
        let checks = &mut self.checks;
        if !checks.outcomes.is_empty()
            && let Some(&outcome) = checks.outcomes.get(&key(&self.query))
        {
            self.work += 2;
            return Ok(outcome);
        }
        let attempt = test(&self.query, &self.scores, &mut checks.scratch);
        let is_long = checks.scratch.meter.is_spent();
        self.work += checks.scratch.meter.take_work();
        match is_long {
            false => attempt,
            true => self.finish_long(key(&self.query), attempt),
        }
    }

    /// Goes on with a long test if its last `attempt` did not end it, and remembers its outcome.
    #[cold]
    fn finish_long(
        &mut self,
        check: RankedCheck,
        attempt: Budgeted<CheckOutcome>,
    ) -> Budgeted<CheckOutcome> {
        let Ok(outcome) = attempt.or_else(|_| self.continue_check(&check)) else {
            self.checks.paused = Some(check);
            return Err(BudgetExhausted);
        };
        if self.checks.outcomes.len() == MAX_OUTCOMES {
            self.checks.outcomes.clear();
        }
        self.checks.outcomes.insert(check, outcome);
        self.check_budget().map(|()| outcome)
    }

    fn continue_check(&mut self, check: &RankedCheck) -> Budgeted<CheckOutcome> {
        self.check_budget()?;
        let (query, scratch) = (&*self.query, &mut self.checks.scratch);
        let usual = std::mem::replace(&mut scratch.meter.limit, self.checks.pause_at - self.work);
        let attempt = match *check {
            RankedCheck::Vertex(query_vertex, vertex) => {
                test_vertex(query, query_vertex, vertex, scratch)
            }
            RankedCheck::Edge(edge, ends) => {
                find_best_edge(query, &self.scores, edge, ends, &mut scratch.meter)
            }
            RankedCheck::Constraint(number, ref own) => {
                let mut values = vec![0; query.plain.variable_count()];
                let variables = query.plain.constraint(number).variables.iter();
                variables
                    .zip(own)
                    .for_each(|(&at, &value)| values[at] = value);
                test_constraint(query, number, &values, scratch)
            }
        };
        scratch.meter.limit = usual;
        self.work += scratch.meter.take_work();
        attempt
    }
}

#[inline]
fn test_vertex(
    query: &RankedQuery,
    query_vertex: usize,
    vertex: u32,
    scratch: &mut CheckScratch,
) -> Budgeted<CheckOutcome> {
    let is_admitted = (query.plain).admits(&query.plain.vertices[query_vertex], vertex, scratch)?;
    Ok(is_admitted.then_some((0, vertex)))
}

fn test_constraint(
    query: &RankedQuery,
    number: usize,
    values: &[u32],
    scratch: &mut CheckScratch,
) -> Budgeted<CheckOutcome> {
    let holds = (query.plain.constraint(number)).holds(&query.plain, values, scratch)?;
    Ok(holds.then_some((0, 0)))
}

#[inline]
fn find_best_edge(
    query: &RankedQuery,
    scores: &[VocabularyScores],
    edge: usize,
    ends: [u32; 2],
    meter: &mut WorkMeter,
) -> Budgeted<CheckOutcome> {
    let mut best = match meter.resume_with() {
        Some([score, number]) => (score as Score, Reverse(number as u32)),
        None => (-1, Reverse(MISSING_EDGE)),
    };
    let visited = visit_edges(query, scores, edge, ends, meter, |score, number| {
        best = best.max((score, Reverse(number)));
    });
    let (score, Reverse(number)) = best;
    visited.map_err(|_| meter.pause_with([score as u64, number.into()]))?;
    Ok((score >= 0).then_some((score, number)))
}

#[inline]
fn visit_edges(
    query: &RankedQuery,
    scores: &[VocabularyScores],
    edge: usize,
    ends: [u32; 2],
    meter: &mut WorkMeter,
    mut visit: impl FnMut(Score, u32),
) -> Budgeted<()> {
    let (graph, query_edge) = (query.graph(), &query.plain.edges[edge]);
    let type_scores = &scores[query.vertex_count() + edge];
    meter.charge(3);
    let visited =
        query_edge.visit_parallel_edges(graph, ends, meter, |meter, number, edge_type| {
            let score = type_scores.of(edge_type);
            if score >= 0 && all_hold(&query_edge.predicates, graph, number, meter)? {
                visit(score, number);
            }
            Ok(true)
        });
    visited.map(drop)
}
