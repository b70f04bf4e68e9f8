//! The partial assignment of a join, and the checks that a candidate must pass to extend it: edges,
//! distinctness, missing edges, constraints and, if induced, no extra edges.

use super::tree::JoinTree;
use crate::matcher::query::count_edges_between;
use crate::options::Semantics;
use crate::progress::Budgeted;
use crate::ranked::query::{QueryVertexMask, RankedEdgeGroup, RankedQuery, singleton};
use crate::ranked::similarity::Score;
use crate::ranked::star::context::TopKContext;

/// The data vertex that each query vertex has taken so far in a join.
#[derive(Clone, Debug)]
pub(super) struct JoinAssignment {
    /// The value of each variable of the plain query: its vertices, then its named edges. A named
    /// edge has 0 except while edges are being chosen, so that symmetries are broken by vertices
    /// alone.
    pub(super) values: Vec<u32>,
}

/// Why a candidate was rejected: the earlier query vertices that rule it out. Its neighbours need
/// not be listed, since a join always adds those to the conflict set.
pub(super) struct JoinConflict(pub(super) QueryVertexMask);

impl JoinAssignment {
    pub(super) fn new(query: &RankedQuery) -> Self {
        Self {
            values: vec![0; query.plain.variable_count()],
        }
    }

    /// The data vertices that two query vertices have taken.
    pub(super) fn ends(&self, ends: [usize; 2]) -> [u32; 2] {
        ends.map(|end| self.values[end])
    }

    /// Assigns `vertex` to the query vertex at `depth`, and checks it against the earlier choices.
    /// Returns the most that its edge groups to them can score, leaving out the group `followed`,
    /// which the scan has scored already.
    #[inline]
    pub(super) fn try_assign(
        &mut self,
        query: &RankedQuery,
        context: &mut TopKContext,
        tree: &JoinTree,
        (depth, vertex): (usize, u32),
        followed: Option<usize>,
    ) -> Budgeted<Result<Score, JoinConflict>> {
        let (query_vertex, earlier) = (tree.order[depth], &tree.order[..depth]);
        let node = &tree.nodes[query_vertex];
        self.values[query_vertex] = vertex;
        context.scorer.work += 1 + depth as u64 / 8;
        let mut sum = 0;
        for &group in node
            .edge_groups
            .iter()
            .filter(|&&group| Some(group) != followed)
        {
            let group = &query.edge_groups[group];
            match (context.scorer).score_edge_group(group, self.ends(group.ends))? {
                Some(score) => sum += score,
                None => return Ok(Err(JoinConflict(0))),
            }
        }
        if query.plain.is_injective()
            && let Some(&holder) = earlier.iter().find(|&&other| self.values[other] == vertex)
        {
            return Ok(Err(JoinConflict(singleton(holder))));
        }
        for group in node
            .missing_groups
            .iter()
            .map(|&group| &query.edge_groups[group])
        {
            if context
                .scorer
                .score_edge_group(group, self.ends(group.ends))?
                .is_some()
            {
                return Ok(Err(JoinConflict(singleton(group.other_end(query_vertex)))));
            }
        }
        for &constraint in &node.constraints {
            if !context.scorer.satisfies(constraint, &self.values)? {
                let variables = query.plain.constraint(constraint).variables.iter();
                let vertices = variables.filter(|&&variable| variable < query.vertex_count());
                return Ok(Err(JoinConflict(
                    vertices.map(|&vertex| singleton(vertex)).sum(),
                )));
            }
        }
        if query.plain.semantics() == Semantics::Induced {
            for &other in &tree.order[..=depth] {
                let mut groups = node
                    .edge_groups
                    .iter()
                    .map(|&group| &query.edge_groups[group]);
                let group =
                    groups.find(|group: &&RankedEdgeGroup| group.other_end(query_vertex) == other);
                let limit = group.map_or(0, |group| group.edges.len());
                if self.count_edges(query, context, [query_vertex, other], limit + 1) > limit {
                    return Ok(Err(JoinConflict(singleton(other))));
                }
            }
        }
        Ok(Ok(sum))
    }

    /// Counts the data edges, in either direction, between what two query vertices have taken. It
    /// stops at `limit`.
    pub(super) fn count_edges(
        &self,
        query: &RankedQuery,
        context: &mut TopKContext,
        ends: [usize; 2],
        limit: usize,
    ) -> usize {
        context.scorer.work += 6;
        count_edges_between(query.graph(), self.ends(ends), limit)
    }
}
