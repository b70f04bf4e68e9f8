//! Tests given data vertices and edges against the parts of a query: a query vertex, an edge group
//! or a constraint. Each test adds its cost to the caller's [`CheckScratch`], and pauses at its limit.

use super::Query;
use super::constraint::{Constraint, ConstraintKind};
use super::edge::{CheckScratch, EdgeGroup, count_edges_between};
use super::expand::Expand;
use super::vertex::{QueryVertex, ranges_contain};
use crate::graph::VertexId;
use crate::options::Semantics;
use crate::progress::{Budgeted, Metered};

impl QueryVertex {
    /// Whether a data vertex has the right labels, degree, properties and loops.
    pub(super) fn admits(
        &self,
        query: &Query,
        vertex: u32,
        checks: &mut CheckScratch,
    ) -> Budgeted<bool> {
        let graph = query.graph();
        checks.meter.charge(1);

        let has_degree =
            |&side| graph.topology.adjacency(side).len(vertex) >= self.side_degrees[side as usize];
        let has_shape = ranges_contain(&self.ranges, vertex)
            && (self.degree > 0 || graph.is_live(VertexId(vertex)))
            && graph.topology.degree(vertex) >= self.degree
            && graph.topology.sides().iter().all(has_degree);
        if !has_shape {
            return Ok(false);
        }
        let tests = self.predicates.len() + usize::from(self.loops.is_some());
        checks.all(tests, |checks, at| {
            match (self.predicates.get(at), &self.loops) {
                (Some(predicate), _) => predicate.holds(graph, &|_| vertex, &mut checks.meter),
                (None, Some(loops)) => loops.holds(query, [vertex; 2], checks),
                (None, None) => Ok(true),
            }
        })
    }
}

impl EdgeGroup {
    /// Whether all of its edges can be matched at once when its ends take these data vertices.
    /// Induced matching also forbids any further data edge between them.
    pub(crate) fn holds(
        &self,
        query: &Query,
        ends: [u32; 2],
        checks: &mut CheckScratch,
    ) -> Budgeted<bool> {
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
    ) -> Budgeted<bool> {
        let (graph, query_edges) = (query.graph(), &query.edges[self.edges.clone()]);
        let count = query_edges.len();
        if query.semantics() == Semantics::Induced
            && count_edges_between(graph, ends, count + 1) != count
        {
            return Ok(false);
        }
        let CheckScratch { bipartite, meter } = checks;
        if count == 1 || !query.is_injective() {
            return meter.all(count, |meter, at| {
                Ok(!query_edges[at].visit_matches(graph, ends, meter, |_| false)?)
            });
        }
        if !meter.is_resuming() {
            meter.work += (count * count) as u64;
            bipartite.clear();
        }
        meter.all(count + 1, |meter, at| {
            let Some(query_edge) = query_edges.get(at) else {
                return bipartite.can_match_all(meter);
            };
            if let Some(edge) = query_edge.variable.and_then(&taken) {
                return Ok(bipartite.add([edge].into_iter(), count));
            }
            query_edge.visit_matches(graph, ends, meter, |edge| bipartite.push(edge, count))?;
            Ok(bipartite.end_list(count))
        })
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
    ) -> Budgeted<bool> {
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
    pub(crate) fn holds(
        &self,
        query: &Query,
        values: &[u32],
        checks: &mut CheckScratch,
    ) -> Budgeted<bool> {
        let value_of = |element| values[query.variable(element)];
        let meter = &mut checks.meter;
        match &self.kind {
            ConstraintKind::Condition(predicate) => {
                predicate.holds(query.graph(), &value_of, meter)
            }
            ConstraintKind::Ascending => {
                meter.charge(1);
                Ok(values[self.variables[0]] <= values[self.variables[1]])
            }
            ConstraintKind::LexLeader(symmetry) => {
                meter.charge(4 * values.len() as u64);
                symmetry.is_lex_leader(&value_of, meter)
            }
            ConstraintKind::SpareEdges(group) => {
                meter.charge(1);
                let group = &query.edge_groups[*group];
                let ends = query.edges[group.edges.start].ends;
                let taken = |variable| Some(values[variable]);
                group.holds_with(query, ends.map(|end| values[end]), taken, checks)
            }
        }
    }
}
