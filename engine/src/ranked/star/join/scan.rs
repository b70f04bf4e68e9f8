//! Lists the candidates for a query vertex during a join, usually by expanding from a neighbour
//! that is already assigned.

use crate::graph::{AdjacencySide, UNTYPED};
use crate::progress::{Budgeted, scan_work};
use crate::ranked::query::{RankedEdgeGroup, RankedQuery, degree_on_sides};
use crate::ranked::similarity::Score;
use crate::ranked::star::context::{TopKContext, UpperBounds};
use crate::ranked::star::pivots::{NAMES_AT_ONCE, PivotList};

/// The most entries of an adjacency list that are read between two checks of the budget.
const EDGES_PER_TICK: usize = 256;
/// Testing for one edge costs about as much as reading this many entries of an adjacency list.
const EDGE_LOOKUP_COST: usize = 16;
/// This many parallel edges, or names, are read within the usual price of the step that reads them.
const FEW_ENTRIES: usize = 64;

/// A resumable cursor over the candidates for one query vertex, with their scores.
#[derive(Clone, Debug)]
pub(super) enum JoinScan {
    /// The neighbours of an assigned vertex, not sorted by score.
    Neighbours(NeighbourScan),
    /// Every candidate, best first. For the first query vertex of a further connected component,
    /// which has no assigned neighbour. If the budget ran out while one was being scored, it is kept
    /// here with the score at which it was listed.
    AllCandidates(Box<PivotList>, Option<(u32, Score)>),
}

/// A cursor over the data vertices that one edge group connects to an assigned vertex.
#[derive(Clone, Copy, Debug)]
pub(super) struct NeighbourScan {
    /// The edge group that is followed.
    group: usize,
    /// The query vertex whose candidates are sought.
    to: usize,
    /// The data vertex at the edge group's other end.
    from: u32,
    /// The adjacency lists of `from` that are left to read. `None` if it is cheaper to go through
    /// the name matches of `to`, and test each for an edge.
    sides: Option<&'static [AdjacencySide]>,
    /// The position in the current adjacency list, or among the name matches.
    position: usize,
}

impl JoinScan {
    /// A scan for query vertex `to`, along `group` from data vertex `from`. No call of
    /// [`Self::next`] may pass a lower `min_score` than this one.
    #[inline]
    pub(super) fn neighbours(
        query: &RankedQuery,
        context: &TopKContext,
        bounds: &UpperBounds,
        (group, to, from): (usize, usize, u32),
        min_score: Score,
    ) -> Self {
        let sides = query.edge_groups[group].sides_from(query.edge_groups[group].other_end(to));
        let is_by_name = context
            .scorer
            .name_matches_cover(to, min_score - bounds.edge_groups[group])
            && context.scorer.name_matches(to).len() * EDGE_LOOKUP_COST
                < degree_on_sides(query.graph(), sides, from);
        Self::Neighbours(NeighbourScan {
            group,
            to,
            from,
            sides: (!is_by_name).then_some(sides),
            position: 0,
        })
    }

    /// A scan of every candidate of a query vertex.
    pub(super) fn all_candidates(context: &mut TopKContext, vertex: usize) -> Self {
        let names = context.scorer.name_matches(vertex).len();
        if names > FEW_ENTRIES {
            context.scorer.work += names.min(NAMES_AT_ONCE) as u64 / 2;
        }
        Self::AllCandidates(
            Box::new(PivotList::of_vertex(&context.scorer, vertex)),
            None,
        )
    }

    /// The next candidate that scores `min_score` or more, together with the edge group that leads
    /// to it, and that score.
    #[inline]
    pub(super) fn next(
        &mut self,
        query: &RankedQuery,
        context: &mut TopKContext,
        bounds: &UpperBounds,
        min_score: Score,
    ) -> Budgeted<Option<(u32, Score)>> {
        let (pivots, unscored) = match self {
            Self::Neighbours(scan) => return scan.next(query, context, bounds, min_score),
            Self::AllCandidates(pivots, unscored) => (pivots, unscored),
        };
        loop {
            if let Some((vertex, listed_at)) = *unscored {
                let score = context.score_vertex(pivots.centre, vertex, listed_at)?;
                *unscored = None;
                // A list may repeat a vertex. It is given only at its true score.
                if score == Some(listed_at) && listed_at >= min_score {
                    return Ok(Some((vertex, listed_at)));
                }
            }
            let head = pivots.head_bound(&context.scorer);
            let Some((head_bound, _)) = head.filter(|&(bound, _)| bound >= min_score) else {
                return Ok(None);
            };
            context.tick()?;
            *unscored = (pivots.advance(query, &mut context.scorer)).zip(Some(head_bound));
        }
    }
}

impl NeighbourScan {
    #[inline]
    fn next(
        &mut self,
        query: &RankedQuery,
        context: &mut TopKContext,
        bounds: &UpperBounds,
        min_score: Score,
    ) -> Budgeted<Option<(u32, Score)>> {
        loop {
            context.tick()?;
            let name_count = || context.scorer.name_matches(self.to).len();
            if self
                .sides
                .map_or_else(|| self.position >= name_count(), <[_]>::is_empty)
            {
                return Ok(None);
            }
            // If a test is paused, its vertex is read again when the scan resumes.
            let position = self.position;
            let read = self.read_candidate(query, context, bounds, min_score);
            if let Some(candidate) = read.inspect_err(|_| self.position = position)? {
                return Ok(Some(candidate));
            }
        }
    }

    /// Reads a little further. Returns a candidate and its score, if it meets one that scores
    /// `min_score` or more.
    #[inline]
    fn read_candidate(
        &mut self,
        query: &RankedQuery,
        context: &mut TopKContext,
        bounds: &UpperBounds,
        min_score: Score,
    ) -> Budgeted<Option<(u32, Score)>> {
        let group = &query.edge_groups[self.group];
        let reached = if self.sides.is_some() {
            let min_group_score = (min_score - bounds.vertices[self.to]).max(0);
            self.next_neighbour(query, context, group, min_group_score)?
        } else {
            let (score, vertex) = context.scorer.name_matches(self.to)[self.position];
            self.position += 1;
            if score + bounds.edge_groups[self.group] < min_score {
                return Ok(None);
            }
            Some(vertex).zip((context.scorer).score_edge_group(group, self.ends(group, vertex))?)
        };
        match reached {
            Some((vertex, by_group)) if vertex != self.from || !query.plain.is_injective() => {
                let score = context.score_vertex(self.to, vertex, min_score - by_group)?;
                Ok(score.map(|score| (vertex, by_group + score)))
            }
            _ => Ok(None),
        }
    }

    /// The data vertices at the ends of `group`, in its order, if `to` takes `vertex`.
    fn ends(&self, group: &RankedEdgeGroup, vertex: u32) -> [u32; 2] {
        match group.ends[0] == self.to {
            true => [vertex, self.from],
            false => [self.from, vertex],
        }
    }

    /// Reads a little more of the adjacency lists. Returns a neighbour and the edge group's score,
    /// if it meets one for which that is `min_score` or more.
    #[inline]
    fn next_neighbour(
        &mut self,
        query: &RankedQuery,
        context: &mut TopKContext,
        group: &RankedEdgeGroup,
        min_score: Score,
    ) -> Budgeted<Option<(u32, Score)>> {
        let Some((&side, later)) = self.sides.and_then(<[_]>::split_first) else {
            return Ok(None);
        };
        let topology = &query.graph().topology;
        let adjacency = topology.adjacency(side);
        let (neighbours, types) = (adjacency.neighbours(self.from), adjacency.types(self.from));
        let scores = context.scorer.type_scores(group.edges.start);
        let score_at = |at: usize| scores.of(types.get(at).copied().unwrap_or(UNTYPED));
        let (start, end) = (
            self.position,
            neighbours.len().min(self.position + EDGES_PER_TICK),
        );
        let first = (start..end).find(|&at| group.edges.len() > 1 || score_at(at) >= min_score);
        let Some(first) = first else {
            context.scorer.work += scan_work(end - start);
            self.position = end;
            if end == neighbours.len() {
                (self.sides, self.position) = (Some(later), 0);
            }
            return Ok(None);
        };
        let vertex = neighbours[first];
        let mut best = score_at(first);
        self.position = first + 1;
        while neighbours.get(self.position) == Some(&vertex) {
            best = best.max(score_at(self.position));
            self.position += 1;
        }
        context.scorer.work += scan_work(self.position - start);
        if group.is_simple && group.sides[0].len() == 1 {
            return Ok(Some((vertex, best)));
        }
        // A neighbour may be in both the outgoing and the incoming list. Skip it in the second if
        // an outgoing edge has already given it.
        if group.sides[0].len() == 2 && later.is_empty() {
            let scores = context.scorer.type_scores(group.edges.start);
            let mut read = 0;
            let was_given = topology
                .edges_between(self.from, vertex)
                .inspect(|_| read += 1)
                .any(|(_, edge_type)| group.edges.len() > 1 || scores.of(edge_type) >= min_score);
            context.scorer.work += 3 + if read > FEW_ENTRIES {
                scan_work(read)
            } else {
                0
            };
            if was_given {
                return Ok(None);
            }
        }
        let score = context
            .scorer
            .score_edge_group(group, self.ends(group, vertex))?;
        Ok(Some(vertex).zip(score.filter(|&score| score >= min_score)))
    }
}
