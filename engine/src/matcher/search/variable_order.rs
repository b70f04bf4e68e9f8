//! Which variable to assign next.

use super::state::{SearchProblem, SearchState};
use crate::matcher::filter::Candidates;
use crate::matcher::mask::BitMask;
use crate::matcher::order;
use crate::options::Order;

#[derive(Clone, Debug)]
pub(super) struct VariableSelector {
    pub(super) order: Order,
    fixed: Option<Vec<usize>>,
}

impl VariableSelector {
    pub(super) fn new(candidates: &Candidates) -> Self {
        let order = match candidates.query.plan.order {
            // A learned order comes with its vertices, through `learned`.
            Order::Auto | Order::Learned => Order::Adaptive,
            order => order,
        };
        Self {
            order,
            fixed: order::fixed(candidates, order),
        }
    }

    pub(super) fn adaptive() -> Self {
        Self {
            order: Order::Adaptive,
            fixed: None,
        }
    }

    pub(super) fn learned(candidates: &Candidates, mut order: Vec<usize>) -> Self {
        let vertices = 0..candidates.query.vertex_count();
        order.retain(|vertex| vertices.contains(vertex));
        order.extend(vertices);
        Self {
            order: Order::Learned,
            fixed: Some(order),
        }
    }

    /// Only then do restarts and counting by parts apply: they would change any other order.
    pub(super) fn is_adaptive(&self) -> bool {
        self.order == Order::Adaptive
    }

    /// `None` if every variable of `scope` is closed. `is_tallying` once a count has found matches.
    #[inline]
    pub(super) fn next_open<const W: usize>(
        &self,
        problem: &SearchProblem<W>,
        state: &SearchState<W>,
        scope: BitMask<W>,
        is_tallying: bool,
    ) -> Option<usize> {
        let root = || best_root(problem, state, scope, is_tallying);
        if self.is_adaptive() {
            return fail_first(problem, state, scope).or_else(root);
        }
        let frontier = scope & state.domains.reached;
        let is_open = |variable: usize| {
            problem.constraint_graph.nodes[variable]
                .dependents
                .intersects(scope)
        };
        if frontier == scope && !scope.into_iter().any(is_open) {
            return None;
        }
        let vertices = problem.query().vertex_count();
        (frontier.into_iter().find(|&variable| variable >= vertices)).or_else(|| {
            match &self.fixed {
                Some(order) => order.iter().copied().find(|&vertex| scope.contains(vertex)),
                None => veq(problem, state, scope).or_else(root),
            }
        })
    }

    /// Among closed variables: the smallest domain, which leaves the largest to be listed in one go.
    #[inline]
    pub(super) fn next_closed<const W: usize>(
        &self,
        state: &SearchState<W>,
        scope: BitMask<W>,
    ) -> Option<usize> {
        (self.fixed.iter().flatten().copied())
            .find(|&vertex| scope.contains(vertex))
            .or_else(|| {
                scope
                    .into_iter()
                    .min_by_key(|&variable| state.domains.len(variable))
            })
    }
}

/// The fewest values for each open tie and each past failure.
#[inline]
fn fail_first<const W: usize>(
    problem: &SearchProblem<W>,
    state: &SearchState<W>,
    scope: BitMask<W>,
) -> Option<usize> {
    let (mut best, mut best_score) = (None, 0.0);
    for variable in scope & state.domains.reached {
        let size = state.domains.len(variable);
        let tied = &problem.constraint_graph.nodes[variable];
        let is_open = |variable: usize| {
            problem.constraint_graph.nodes[variable]
                .dependents
                .intersects(scope)
        };
        // A forced value costs no branching, and even a closed variable's narrows its rivals.
        if size == 1 && (is_open(variable) || (tied.all_different & scope).into_iter().any(is_open))
        {
            return Some(variable);
        }
        if !is_open(variable) {
            continue;
        }
        // Absent edges prune little, so they only break ties.
        let open = ((tied.dependents - tied.non_adjacent) & scope).len() as f32 + 0.01;
        let score = open * state.weights[variable] / size as f32;
        if score > best_score {
            (best, best_score) = (Some(variable), score);
        }
    }
    best
}

/// The same measure, among the vertices that are not reached and have candidates. A tally counts a
/// leaf's values at once, whereas a leaf at the root has the rest searched again for each.
fn best_root<const W: usize>(
    problem: &SearchProblem<W>,
    state: &SearchState<W>,
    scope: BitMask<W>,
    is_tallying: bool,
) -> Option<usize> {
    let score = |vertex: usize| {
        let size = problem.candidates.set(vertex)?.len();
        let tied = &problem.constraint_graph.nodes[vertex];
        let is_welcome = !is_tallying || tied.dependents.len() != 1;
        let open = tied.neighbours.len().max(1) as f32;
        Some((
            vertex,
            is_welcome,
            open * state.weights[vertex] / size as f32,
        ))
    };
    let best = (scope - state.domains.reached)
        .into_iter()
        .filter_map(score);
    best.max_by(|left, right| left.1.cmp(&right.1).then(left.2.total_cmp(&right.2)))
        .map(|(vertex, ..)| vertex)
}

/// Kim et al. 2021: the smallest domain, with leaves last, except for a leaf whose equivalent
/// leaves need all of its values.
fn veq<const W: usize>(
    problem: &SearchProblem<W>,
    state: &SearchState<W>,
    scope: BitMask<W>,
) -> Option<usize> {
    let (query, ties) = (problem.query(), &problem.constraint_graph.nodes);
    let frontier = scope & state.domains.reached;
    let is_leaf = |&vertex: &usize| {
        query.expands(vertex).len() == 1 && !ties[vertex].dependents.intersects(scope)
    };
    let leaves: BitMask<W> = frontier.into_iter().filter(is_leaf).collect();
    let is_tight = |&leaf: &usize| {
        let is_equivalent = |&other: &usize| {
            ties[other].neighbours == ties[leaf].neighbours
                && query.vertices[other].labels == query.vertices[leaf].labels
        };
        1 + (ties[leaf].all_different & leaves)
            .into_iter()
            .filter(is_equivalent)
            .count()
            >= state.domains.len(leaf)
    };
    (leaves.into_iter().find(is_tight)).or_else(|| {
        (frontier - leaves)
            .into_iter()
            .min_by_key(|&vertex| state.domains.len(vertex))
    })
}
