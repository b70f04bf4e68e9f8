//! Whether a vertex can stand beside those that a join has already taken.

use super::tree::JoinTree;
use crate::matcher::query::{CheckScratch, EdgeDirection, edges_between};
use crate::options::Semantics;
use crate::ranked::query::{QueryVertexMask, RankedEdgeGroup, RankedQuery, singleton};
use crate::ranked::similarity::Score;
use crate::ranked::star::context::TopKContext;

#[derive(Clone, Debug)]
pub(super) struct JoinAssignment {
    /// By variable of the plain query. A named edge has 0 except while edges are being chosen, so
    /// that symmetries are broken by vertices alone.
    pub(super) values: Vec<u32>,
    checks: CheckScratch,
}

/// The earlier vertices that rule a candidate out, beside those that it has links to.
pub(super) struct JoinConflict(pub(super) QueryVertexMask);

impl JoinAssignment {
    pub(super) fn new(query: &RankedQuery) -> Self {
        Self {
            values: vec![0; query.plain.variable_count()],
            checks: CheckScratch::default(),
        }
    }

    pub(super) fn ends(&self, ends: [usize; 2]) -> [u32; 2] {
        ends.map(|end| self.values[end])
    }

    /// The most that a candidate's links to earlier vertices score, apart from the one `followed`.
    #[inline]
    pub(super) fn try_assign(
        &mut self,
        query: &RankedQuery,
        field: &mut TopKContext,
        tree: &JoinTree,
        (depth, vertex): (usize, u32),
        followed: Option<usize>,
    ) -> Result<Score, JoinConflict> {
        let (subject, earlier) = (tree.order[depth], &tree.order[..depth]);
        let node = &tree.nodes[subject];
        self.values[subject] = vertex;
        field.scorer.work += 1 + depth as u64 / 8;
        let mut sum = 0;
        for &link in node
            .edge_groups
            .iter()
            .filter(|&&link| Some(link) != followed)
        {
            let link = &query.edge_groups[link];
            sum += (field.scorer.score_edge_group(link, self.ends(link.ends)))
                .ok_or(JoinConflict(0))?;
        }
        if query.plain.is_injective()
            && let Some(&rival) = earlier.iter().find(|&&other| self.values[other] == vertex)
        {
            return Err(JoinConflict(singleton(rival)));
        }
        for link in node
            .missing_groups
            .iter()
            .map(|&link| &query.edge_groups[link])
        {
            if field
                .scorer
                .score_edge_group(link, self.ends(link.ends))
                .is_some()
            {
                return Err(JoinConflict(singleton(link.other_end(subject))));
            }
        }
        for &constraint in &node.constraints {
            if !self.satisfies(query, field, constraint) {
                let variables = query.plain.constraints[constraint].variables.iter();
                let vertices = variables.filter(|&&variable| variable < query.vertex_count());
                return Err(JoinConflict(
                    vertices.map(|&vertex| singleton(vertex)).sum(),
                ));
            }
        }
        if query.plain.semantics() == Semantics::Induced {
            for &other in &tree.order[..=depth] {
                let mut links = node
                    .edge_groups
                    .iter()
                    .map(|&link| &query.edge_groups[link]);
                let link = links.find(|link: &&RankedEdgeGroup| link.other_end(subject) == other);
                let most = link.map_or(0, |link| link.edges.len());
                if self.count_edges(query, field, [subject, other], most + 1) > most {
                    return Err(JoinConflict(singleton(other)));
                }
            }
        }
        Ok(sum)
    }

    pub(super) fn satisfies(
        &mut self,
        query: &RankedQuery,
        field: &mut TopKContext,
        number: usize,
    ) -> bool {
        let constraint = &query.plain.constraints[number];
        let holds = constraint.holds(&query.plain, &self.values, &mut self.checks);
        field.scorer.work += std::mem::take(&mut self.checks.work);
        holds
    }

    /// The edges either way between what two pattern vertices have taken, up to `most`.
    pub(super) fn count_edges(
        &self,
        query: &RankedQuery,
        field: &mut TopKContext,
        ends: [usize; 2],
        most: usize,
    ) -> usize {
        field.scorer.work += 6;
        let edges = edges_between(query.graph(), self.ends(ends), EdgeDirection::Either);
        edges.take(most).count()
    }
}
