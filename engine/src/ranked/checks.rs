//! Whether a vertex can stand beside those that a join has already taken.

use super::field::Field;
use super::query::RankedLink;
use super::tree::Tree;
use super::{RankedQuery, Vertices, only};
use crate::matcher::query::{Checks, Heading, edges_between};
use crate::options::Semantics;
use crate::ranked::similarity::Score;

#[derive(Clone, Debug)]
pub(super) struct Assignment {
    /// By variable of the plain query. A named edge has 0 except while edges are being chosen, so
    /// that symmetries are broken by vertices alone.
    pub(super) values: Vec<u32>,
    checks: Checks,
}

/// The earlier vertices that rule a candidate out, beside those that it has links to.
pub(super) struct Refusal(pub(super) Vertices);

impl Assignment {
    pub(super) fn new(query: &RankedQuery) -> Self {
        Self {
            values: vec![0; query.plain.variable_count()],
            checks: Checks::default(),
        }
    }

    pub(super) fn ends(&self, ends: [usize; 2]) -> [u32; 2] {
        ends.map(|end| self.values[end])
    }

    /// The most that a candidate's links to earlier vertices score, apart from the one `followed`.
    #[inline]
    pub(super) fn admit(
        &mut self,
        query: &RankedQuery,
        field: &mut Field,
        tree: &Tree,
        (depth, vertex): (usize, u32),
        followed: Option<usize>,
    ) -> Result<Score, Refusal> {
        let (subject, earlier) = (tree.order[depth], &tree.order[..depth]);
        let node = &tree.nodes[subject];
        self.values[subject] = vertex;
        field.scorer.work += 1 + depth as u64 / 8;
        let mut sum = 0;
        for &link in node.links.iter().filter(|&&link| Some(link) != followed) {
            let link = &query.links[link];
            sum += (field.scorer.link(link, self.ends(link.ends))).ok_or(Refusal(0))?;
        }
        if query.plain.is_injective()
            && let Some(&rival) = earlier.iter().find(|&&other| self.values[other] == vertex)
        {
            return Err(Refusal(only(rival)));
        }
        for link in node.absent.iter().map(|&link| &query.links[link]) {
            if field.scorer.link(link, self.ends(link.ends)).is_some() {
                return Err(Refusal(only(link.other_end(subject))));
            }
        }
        for &constraint in &node.constraints {
            if !self.meets(query, field, constraint) {
                let variables = query.plain.constraints[constraint].variables.iter();
                let vertices = variables.filter(|&&variable| variable < query.vertex_count());
                return Err(Refusal(vertices.map(|&vertex| only(vertex)).sum()));
            }
        }
        if query.plain.semantics() == Semantics::Induced {
            for &other in &tree.order[..=depth] {
                let mut links = node.links.iter().map(|&link| &query.links[link]);
                let link = links.find(|link: &&RankedLink| link.other_end(subject) == other);
                let most = link.map_or(0, |link| link.edges.len());
                if self.count_edges(query, field, [subject, other], most + 1) > most {
                    return Err(Refusal(only(other)));
                }
            }
        }
        Ok(sum)
    }

    pub(super) fn meets(&mut self, query: &RankedQuery, field: &mut Field, number: usize) -> bool {
        let constraint = &query.plain.constraints[number];
        let holds = constraint.holds(&query.plain, &self.values, &mut self.checks);
        field.scorer.work += std::mem::take(&mut self.checks.work);
        holds
    }

    /// The edges either way between what two pattern vertices have taken, up to `most`.
    pub(super) fn count_edges(
        &self,
        query: &RankedQuery,
        field: &mut Field,
        ends: [usize; 2],
        most: usize,
    ) -> usize {
        field.scorer.work += 6;
        let edges = edges_between(query.graph(), self.ends(ends), Heading::Either);
        edges.take(most).count()
    }
}
