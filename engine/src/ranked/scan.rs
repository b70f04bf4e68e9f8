//! The vertices that a pattern vertex could take, given what a neighbour of it has taken.

use super::field::{Caps, Field};
use super::pivots::Pivots;
use super::query::RankedLink;
use super::{RankedQuery, Sliced};
use crate::graph::{Side, UNTYPED};
use crate::progress::scan_work;
use crate::ranked::similarity::Score;

/// Types read between two looks at the budget.
const STRETCH: usize = 256;
/// Testing for an edge costs about as much as reading this many.
const PROBE: usize = 16;

#[derive(Clone, Debug)]
pub(super) enum Scan {
    Along(Along),
    /// For the first vertex of a part of the pattern that no link reaches. Best first.
    Anywhere(Box<Pivots>),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Along {
    link: usize,
    to: usize,
    /// The vertex at the link's other end.
    from: u32,
    /// The lists of its neighbours that are left. `None` to go through the names found instead.
    sides: Option<&'static [Side]>,
    at: usize,
}

impl Scan {
    /// No later call may `need` less.
    #[inline]
    pub(super) fn along(
        query: &RankedQuery,
        field: &Field,
        caps: &Caps,
        (link, to, from): (usize, usize, u32),
        need: Score,
    ) -> Self {
        let sides = query.links[link].sides_from(query.links[link].other_end(to));
        let is_by_name = field.scorer.has_named_all(to, need - caps.links[link])
            && field.scorer.named(to).len() * PROBE < degree(query, sides, from);
        Self::Along(Along {
            link,
            to,
            from,
            sides: (!is_by_name).then_some(sides),
            at: 0,
        })
    }

    pub(super) fn anywhere(field: &Field, vertex: usize) -> Self {
        Self::Anywhere(Box::new(Pivots::of_vertex(&field.scorer, vertex)))
    }

    /// The next vertex that scores `need` or more together with the link to it, and that score.
    #[inline]
    pub(super) fn next(
        &mut self,
        query: &RankedQuery,
        field: &mut Field,
        caps: &Caps,
        need: Score,
    ) -> Sliced<Option<(u32, Score)>> {
        let pivots = match self {
            Self::Along(along) => return along.next(query, field, caps, need),
            Self::Anywhere(pivots) => pivots,
        };
        while let Some((level, _)) = pivots.level(&field.scorer).filter(|level| level.0 >= need) {
            field.tick()?;
            if let Some(vertex) = pivots.advance(query, &mut field.scorer)
                && field.vertex(pivots.centre, vertex, level) == Some(level)
            {
                return Ok(Some((vertex, level)));
            }
        }
        Ok(None)
    }
}

pub(super) fn degree(query: &RankedQuery, sides: &[Side], vertex: u32) -> usize {
    let topology = &query.graph().topology;
    let length = |&side| topology.adjacency(side).neighbours(vertex).len();
    sides.iter().map(length).sum()
}

impl Along {
    #[inline]
    fn next(
        &mut self,
        query: &RankedQuery,
        field: &mut Field,
        caps: &Caps,
        need: Score,
    ) -> Sliced<Option<(u32, Score)>> {
        let link = &query.links[self.link];
        let link_need = (need - caps.vertices[self.to]).max(0);
        loop {
            field.tick()?;
            let reached = match self.sides {
                Some([]) => return Ok(None),
                Some(_) => self.next_neighbour(query, field, link, link_need),
                None => {
                    let Some(&(score, vertex)) = field.scorer.named(self.to).get(self.at) else {
                        return Ok(None);
                    };
                    self.at += 1;
                    (score + caps.links[self.link] >= need)
                        .then(|| field.scorer.link(link, self.ends(link, vertex)))
                        .flatten()
                        .map(|score| (vertex, score))
                }
            };
            if let Some((vertex, by_link)) = reached
                && (vertex != self.from || !query.plain.is_injective())
                && let Some(score) = field.vertex(self.to, vertex, need - by_link)
            {
                return Ok(Some((vertex, by_link + score)));
            }
        }
    }

    fn ends(&self, link: &RankedLink, vertex: u32) -> [u32; 2] {
        match link.ends[0] == self.to {
            true => [vertex, self.from],
            false => [self.from, vertex],
        }
    }

    /// Reads on a little, and perhaps finds a neighbour for which the link scores `need`.
    #[inline]
    fn next_neighbour(
        &mut self,
        query: &RankedQuery,
        field: &mut Field,
        link: &RankedLink,
        need: Score,
    ) -> Option<(u32, Score)> {
        let (&side, later) = self.sides?.split_first()?;
        let topology = &query.graph().topology;
        let adjacency = topology.adjacency(side);
        let (neighbours, types) = (adjacency.neighbours(self.from), adjacency.types(self.from));
        let scores = field.scorer.types(link.edges.start);
        let score_at = |at: usize| scores.of(types.get(at).copied().unwrap_or(UNTYPED));
        let (start, end) = (self.at, neighbours.len().min(self.at + STRETCH));
        let first = (start..end).find(|&at| link.edges.len() > 1 || score_at(at) >= need);
        let Some(first) = first else {
            field.scorer.work += scan_work(end - start);
            self.at = end;
            if end == neighbours.len() {
                (self.sides, self.at) = (Some(later), 0);
            }
            return None;
        };
        let vertex = neighbours[first];
        let mut best = score_at(first);
        self.at = first + 1;
        while neighbours.get(self.at) == Some(&vertex) {
            best = best.max(score_at(self.at));
            self.at += 1;
        }
        field.scorer.work += scan_work(self.at - start);
        if link.is_simple && link.sides[0].len() == 1 {
            return Some((vertex, best));
        }
        // A vertex in both lists is given with the first edge that could have found it.
        if link.sides[0].len() == 2 && later.is_empty() {
            let scores = field.scorer.types(link.edges.start);
            let mut outgoing = topology.edges_between(self.from, vertex);
            let was_given =
                outgoing.any(|(_, kind)| link.edges.len() > 1 || scores.of(kind) >= need);
            field.scorer.work += 3;
            if was_given {
                return None;
            }
        }
        let score = field.scorer.link(link, self.ends(link, vertex));
        Some((vertex, score.filter(|&score| score >= need)?))
    }
}
