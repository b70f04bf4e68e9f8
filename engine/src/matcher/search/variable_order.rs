//! Variable ordering: which variable the search assigns next.
//!
//! The default, `adaptive`, is a fail-first order in the style of dom/wdeg (Boussemart et al.
//! 2004). The others are VEQ's dynamic order, and a static order from `matcher::order` or from a
//! model.

use super::state::{SearchProblem, SearchState};
use crate::matcher::filter::Candidates;
use crate::matcher::mask::BitMask;
use crate::matcher::order;
use crate::options::Order;

/// Chooses the next variable to assign, by the matching order that the search uses.
#[derive(Clone, Debug)]
pub(super) struct VariableSelector {
    pub(super) order: Order,
    /// The query vertices in order, if the order is static.
    fixed: Option<Vec<usize>>,
}

impl VariableSelector {
    pub(super) async fn new(candidates: &Candidates) -> Self {
        let order = match candidates.query.plan.order {
            // A learned order comes with its vertices, through `learned`.
            Order::Auto | Order::Learned => Order::Adaptive,
            order => order,
        };
        Self {
            order,
            fixed: order::fixed(candidates, order).await,
        }
    }

    pub(super) fn adaptive() -> Self {
        Self {
            order: Order::Adaptive,
            fixed: None,
        }
    }

    /// A static order from a model. Unknown vertices are dropped, and missing ones come last.
    pub(super) fn learned(candidates: &Candidates, mut order: Vec<usize>) -> Self {
        let vertices = 0..candidates.query.vertex_count();
        order.retain(|vertex| vertices.contains(vertex));
        order.extend(vertices);
        Self {
            order: Order::Learned,
            fixed: Some(order),
        }
    }

    /// Restarts and decomposition apply only to the adaptive order, as they would change any other.
    pub(super) fn is_adaptive(&self) -> bool {
        self.order == Order::Adaptive
    }

    /// The variable to branch on, or `None` if every variable of `scope` is closed. `is_counting`
    /// says that the query counts its matches, and has found some.
    #[inline]
    pub(super) fn next_open<const W: usize>(
        &self,
        problem: &SearchProblem<W>,
        state: &SearchState<W>,
        scope: BitMask<W>,
        is_counting: bool,
    ) -> Option<usize> {
        let root = || best_root(problem, state, scope, is_counting);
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

    /// The closed variable to branch on: the next in a static order, or else the one with the
    /// smallest domain, which leaves the largest to be listed in one go.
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

/// The reached, open variable with the smallest domain, relative to its weight and to the number of
/// unassigned variables that it constrains.
#[inline]
fn fail_first<const W: usize>(
    problem: &SearchProblem<W>,
    state: &SearchState<W>,
    scope: BitMask<W>,
) -> Option<usize> {
    let (mut best, mut best_score) = (None, 0.0);
    for variable in scope & state.domains.reached {
        let size = state.domains.len(variable);
        let node = &problem.constraint_graph.nodes[variable];
        let is_open = |variable: usize| {
            problem.constraint_graph.nodes[variable]
                .dependents
                .intersects(scope)
        };
        // A single value costs no branching, and assigning even a closed variable narrows its
        // competitors.
        if size == 1 && (is_open(variable) || (node.all_different & scope).into_iter().any(is_open))
        {
            return Some(variable);
        }
        if !is_open(variable) {
            continue;
        }
        // Non-adjacency prunes little, so a variable with no other constraint scores just above
        // zero.
        let open = ((node.dependents - node.non_adjacent) & scope).len() as f32 + 0.01;
        let score = open * state.weights[variable] / size as f32;
        if score > best_score {
            (best, best_score) = (Some(variable), score);
        }
    }
    best
}

/// The best query vertex to start from, among the unreached ones that have a candidate set, by the
/// same measure as [`fail_first`].
///
/// A count avoids starting from a leaf of the query graph. Left until last, a leaf's values are
/// counted at once, whereas from the root the rest would be searched again for each of them.
fn best_root<const W: usize>(
    problem: &SearchProblem<W>,
    state: &SearchState<W>,
    scope: BitMask<W>,
    is_counting: bool,
) -> Option<usize> {
    let score = |vertex: usize| {
        let size = problem.candidates.set(vertex)?.len();
        let node = &problem.constraint_graph.nodes[vertex];
        let is_preferred = !is_counting || node.dependents.len() != 1;
        let open = node.neighbours.len().max(1) as f32;
        Some((
            vertex,
            is_preferred,
            open * state.weights[vertex] / size as f32,
        ))
    };
    let best = (scope - state.domains.reached)
        .into_iter()
        .filter_map(score);
    best.max_by(|left, right| left.1.cmp(&right.1).then(left.2.total_cmp(&right.2)))
        .map(|(vertex, ..)| vertex)
}

/// VEQ's order (Kim et al. 2021): the smallest domain, with the leaves of the query graph last. A
/// leaf goes first, though, if it and its equivalent leaves need all of its values.
fn veq<const W: usize>(
    problem: &SearchProblem<W>,
    state: &SearchState<W>,
    scope: BitMask<W>,
) -> Option<usize> {
    let (query, nodes) = (problem.query(), &problem.constraint_graph.nodes);
    let frontier = scope & state.domains.reached;
    let is_leaf = |&vertex: &usize| {
        query.expands(vertex).len() == 1 && !nodes[vertex].dependents.intersects(scope)
    };
    let leaves: BitMask<W> = frontier.into_iter().filter(is_leaf).collect();
    let is_tight = |&leaf: &usize| {
        let is_equivalent = |&other: &usize| {
            nodes[other].neighbours == nodes[leaf].neighbours
                && query.vertices[other].labels == query.vertices[leaf].labels
        };
        1 + (nodes[leaf].all_different & leaves)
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
