//! Tests given data vertices and edges against the parts of a query: a query vertex, an edge group
//! or a constraint. Each test adds its cost to the caller's [`CheckScratch`].

use super::Query;
use super::constraint::{Constraint, ConstraintKind};
use super::edge::{CheckScratch, EdgeDirection, EdgeGroup, all_hold, edges_between};
use super::expand::Expand;
use super::vertex::{QueryVertex, ranges_contain};
use crate::graph::VertexId;
use crate::options::Semantics;

impl QueryVertex {
    /// Whether a data vertex has the right labels, degree, properties and loops.
    pub(super) fn admits(&self, query: &Query, vertex: u32, checks: &mut CheckScratch) -> bool {
        let graph = query.graph();
        checks.work += 1;

        let has_degree =
            |&side| graph.topology.adjacency(side).len(vertex) >= self.side_degrees[side as usize];
        ranges_contain(&self.ranges, vertex)
            && (self.degree > 0 || graph.is_live(VertexId(vertex)))
            && graph.topology.degree(vertex) >= self.degree
            && graph.topology.sides().iter().all(has_degree)
            && all_hold(&self.predicates, graph, vertex, &mut checks.work)
            && (self.loops.iter()).all(|loops| loops.holds(query, [vertex; 2], checks))
    }
}

impl EdgeGroup {
    /// Whether all of its edges can be matched at once when its ends take these data vertices.
    /// Induced matching also forbids any further data edge between them.
    pub(crate) fn holds(&self, query: &Query, ends: [u32; 2], checks: &mut CheckScratch) -> bool {
        self.holds_with(query, ends, |_| None, checks)
    }

    /// As [`Self::holds`], where `taken` gives the data edge that a named edge's variable already
    /// has.
    fn holds_with(
        &self,
        query: &Query,
        ends: [u32; 2],
        taken: impl Fn(usize) -> Option<u32>,
        checks: &mut CheckScratch,
    ) -> bool {
        let (graph, query_edges) = (query.graph(), &query.edges[self.edges.clone()]);
        if query.semantics() == Semantics::Induced
            && edges_between(graph, ends, EdgeDirection::Either)
                .take(query_edges.len() + 1)
                .count()
                != query_edges.len()
        {
            return false;
        }
        let CheckScratch { bipartite, work } = checks;
        if query_edges.len() == 1 || !query.is_injective() {
            return (query_edges.iter()).all(|query_edge| {
                query_edge
                    .matching_edges(graph, ends, work)
                    .next()
                    .is_some()
            });
        }
        *work += (query_edges.len() * query_edges.len()) as u64;
        bipartite.clear();
        query_edges
            .iter()
            .all(|query_edge| match query_edge.variable.and_then(&taken) {
                Some(edge) => bipartite.add([edge].into_iter(), query_edges.len()),
                None => bipartite.add(
                    query_edge.matching_edges(graph, ends, work),
                    query_edges.len(),
                ),
            })
            && bipartite.can_match_all()
    }
}

impl Expand {
    /// Whether the whole edge group matches between the data vertices `from` and `to`.
    pub(crate) fn connects(
        &self,
        query: &Query,
        from: u32,
        to: u32,
        checks: &mut CheckScratch,
    ) -> bool {
        let ends = if self.is_forward {
            [from, to]
        } else {
            [to, from]
        };
        query.edge_groups[self.edge_group].holds(query, ends, checks)
    }
}

impl Constraint {
    /// Whether it is satisfied. `values` is indexed by variable, and must be set for all of its
    /// own.
    pub(crate) fn holds(&self, query: &Query, values: &[u32], checks: &mut CheckScratch) -> bool {
        let value_of = |element| values[query.variable(element)];
        checks.work += match &self.kind {
            ConstraintKind::Condition(predicate) => predicate.work(),
            ConstraintKind::LexLeader(_) => 4 * values.len() as u64,
            ConstraintKind::Ascending | ConstraintKind::SpareEdges(_) => 1,
        };
        match &self.kind {
            ConstraintKind::Condition(predicate) => predicate.holds(query.graph(), &value_of),
            ConstraintKind::Ascending => values[self.variables[0]] <= values[self.variables[1]],
            ConstraintKind::LexLeader(symmetry) => symmetry.is_lex_leader(&value_of),
            ConstraintKind::SpareEdges(group) => {
                let group = &query.edge_groups[*group];
                let ends = query.edges[group.edges.start].ends;
                let taken = |variable| Some(values[variable]);
                group.holds_with(query, ends.map(|end| values[end]), taken, checks)
            }
        }
    }
}
