//! The sorted lists of the threshold algorithm: the data vertices that a star's centre could take,
//! best first.
//!
//! A list is never built whole. It merges the names that the look-up has found with *tiers*: a
//! tier is all the vertices of one label, or with an edge of one type, which all score the same.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;
use std::sync::Arc;

use crate::graph::{AdjacencySide, LazySimilarityIndex, VertexId};
use crate::progress::Budgeted;
use crate::ranked::query::RankedQuery;
use crate::ranked::scorer::SimilarityScorer;
use crate::ranked::similarity::{SCORE_ONE, Score};

/// How far below the head of its list a name may be for an eager fetch to take it. It is about what
/// one pass of a look-up lowers the bound by.
const EAGER_MARGIN: Score = SCORE_ONE / 100 * 13;
/// The most names that a list takes from the scorer in one go.
pub(super) const NAMES_AT_ONCE: usize = 4096;

/// The score by which a [`PivotList`] is sorted, and so the upper bound that reading it lowers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum PivotOrder {
    /// The score of the centre itself.
    Term,
    /// The score of this edge group, which is a single query edge at the centre.
    EdgeGroup(usize),
    /// No score: the list is the vertices with the centre's labels, or from its index seek. Its
    /// bound falls only when it ends.
    Unordered,
}

/// A lazy list of the data vertices that one query vertex could take, by falling score. A vertex
/// may come more than once, the first time with its best score.
#[derive(Clone, Debug)]
pub(super) struct PivotList {
    /// The query vertex whose candidates are listed.
    pub(super) centre: usize,
    pub(super) order: PivotOrder,
    /// The names that have been found and not yet given.
    names: BinaryHeap<(Score, Reverse<u32>)>,
    /// How many of the scorer's name matches have been put in `names`.
    names_read: usize,
    /// The last bound on the head of the list, which stands in while many names are unread.
    last_bound: Score,
    /// The position of the current tier among the matching labels or types.
    tier: usize,
    /// What is left of the current tier. `None` until it is begun.
    sources: Option<Vec<PivotSource>>,
    /// About how many vertices have been read from the current tier.
    read_in_tier: usize,
}

/// A cursor over some of the vertices of a tier.
#[derive(Clone, Debug)]
enum PivotSource {
    /// Consecutive data vertices, such as those with one set of labels.
    Range(Range<u32>),
    /// The result of an index seek, and the position in it.
    Listed(Arc<[u32]>, usize),
    /// The base's vertices that have an edge of this type on this side, and the position among
    /// them.
    WithEdgeType(u32, AdjacencySide, usize),
    /// The vertices that the overlay has changed, and the position among them.
    Changed(usize),
}

/// An estimate of what it takes to read a [`PivotList`] down to some score.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct FetchEstimate {
    /// How many pivots would be joined.
    pub(super) pivots: usize,
    /// The work of looking up their names.
    pub(super) lookup_work: u64,
}

impl PivotList {
    pub(super) fn new(centre: usize, order: PivotOrder) -> Self {
        Self {
            centre,
            order,
            names: BinaryHeap::new(),
            names_read: 0,
            last_bound: SCORE_ONE,
            tier: 0,
            sources: None,
            read_in_tier: 0,
        }
    }

    /// The list of every candidate of a query vertex, best first.
    pub(super) fn of_vertex(scorer: &SimilarityScorer, vertex: usize) -> Self {
        match scorer.has_scored_candidates(vertex) {
            true => Self::new(vertex, PivotOrder::Term),
            false => Self::new(vertex, PivotOrder::Unordered),
        }
    }

    /// The score and the label or type of each tier, from the current one on.
    fn tiers<'a>(&self, scorer: &'a SimilarityScorer) -> &'a [(Score, u32)] {
        let all = match self.order {
            PivotOrder::Term => scorer.label_scores(self.centre),
            PivotOrder::EdgeGroup(group) => {
                &scorer
                    .type_scores(scorer.query.edge_groups[group].edges.start)
                    .matching
            }
            PivotOrder::Unordered => &[(SCORE_ONE, 0)],
        };
        &all[self.tier..]
    }

    /// The most that the next vertex can score, and whether that is only the bound on names not yet
    /// found, which more of the look-up may lower. `None` if the list has ended.
    #[inline]
    pub(super) fn head_bound(&mut self, scorer: &SimilarityScorer) -> Option<(Score, bool)> {
        let tier = self.tiers(scorer).first().map(|&(score, _)| score);
        if self.order != PivotOrder::Term {
            return tier.map(|score| (score, false));
        }
        if self.has_many_unread(scorer) {
            return Some((self.last_bound, true));
        }
        self.read_names(scorer);
        let known = tier.max(self.names.peek().map(|&(score, _)| score));
        let unseen = scorer.unseen_name_bound(self.centre);
        self.last_bound = known.max(unseen)?;
        Some((self.last_bound, unseen > known))
    }

    /// Whether more names have been found than can be read at once, as for a list that is begun late.
    #[inline]
    fn has_many_unread(&self, scorer: &SimilarityScorer) -> bool {
        scorer.name_matches(self.centre).len() - self.names_read > NAMES_AT_ONCE
    }

    #[inline]
    fn read_names(&mut self, scorer: &SimilarityScorer) {
        let unread = &scorer.name_matches(self.centre)[self.names_read..];
        let new = &unread[..unread.len().min(NAMES_AT_ONCE)];
        (self.names).extend(new.iter().map(|&(score, vertex)| (score, Reverse(vertex))));
        self.names_read += new.len();
    }

    /// Does one small piece of work, and returns the vertex at the head of the list if that gave
    /// one. `None` does not mean that the list has ended: [`Self::head_bound`] says that.
    #[inline]
    pub(super) fn advance(
        &mut self,
        query: &RankedQuery,
        scorer: &mut SimilarityScorer,
    ) -> Option<u32> {
        let (head_bound, needs_lookup) = self.head_bound(scorer)?;
        if needs_lookup {
            if self.has_many_unread(scorer) {
                self.read_names(scorer);
                scorer.work += NAMES_AT_ONCE as u64;
            } else {
                scorer.advance_lookup(self.centre);
            }
            return None;
        }
        if self
            .names
            .peek()
            .is_some_and(|&(score, _)| score == head_bound)
        {
            return self.names.pop().map(|(_, Reverse(vertex))| vertex);
        }
        if self.sources.is_none() {
            let sources = self.tier_sources(query, scorer).ok()?;
            scorer.work += 4 + sources.len() as u64;
            self.sources = Some(sources);
        }
        let sources = self.sources.as_mut()?;
        let Some(source) = sources.last_mut() else {
            (self.tier, self.sources, self.read_in_tier) = (self.tier + 1, None, 0);
            return None;
        };
        let next = |list: &[u32], at: &mut usize| list.get(std::mem::replace(at, *at + 1)).copied();
        let vertex = match source {
            PivotSource::Range(range) => range.next(),
            PivotSource::Listed(list, at) => next(list, at),
            PivotSource::WithEdgeType(edge_type, side, at) => {
                next(scorer.index().vertices_by_type(*edge_type, *side), at)
            }
            PivotSource::Changed(at) => {
                next(LazySimilarityIndex::changed_vertices(query.graph()), at)
            }
        };
        sources.pop_if(|_| vertex.is_none());
        self.read_in_tier += 1;
        vertex.filter(|&vertex| query.graph().is_live(VertexId(vertex)))
    }

    /// For an eager fetch: takes the best name found so far, before the look-up has proved it the
    /// best, if it is within [`EAGER_MARGIN`] of any that is still unseen.
    pub(super) fn take_early(&mut self, scorer: &SimilarityScorer) -> Option<u32> {
        let (head_bound, needs_lookup) = self.head_bound(scorer)?;
        let (score, vertex) = self.next_name()?;
        (needs_lookup && score >= head_bound - EAGER_MARGIN).then(|| self.names.pop())??;
        Some(vertex)
    }

    /// Where to find the vertices of the current tier. The last source is read first.
    fn tier_sources(
        &self,
        query: &RankedQuery,
        scorer: &mut SimilarityScorer,
    ) -> Budgeted<Vec<PivotSource>> {
        let (centre, number) = (&query.plain.vertices[self.centre], self.tiers(scorer)[0].1);
        Ok(match (self.order, centre.index_seek) {
            (PivotOrder::Term, _) => (query.graph().labels.classes_with(&[number]))
                .map(|class| PivotSource::Range(class.vertices.clone()))
                .collect(),
            // The index does not know the edge types at a changed vertex, so all changed vertices
            // come in the first tier, at the best score.
            (PivotOrder::EdgeGroup(group), _) => {
                let sides = query.edge_groups[group].sides_from(self.centre).iter();
                let changed = Some(PivotSource::Changed(0))
                    .filter(|_| self.tier == 0 && query.graph().has_overlay());
                let with_type = sides.map(|&side| PivotSource::WithEdgeType(number, side, 0));
                changed.into_iter().chain(with_type).collect()
            }
            (PivotOrder::Unordered, Some(_)) => {
                vec![PivotSource::Listed(scorer.seek(self.centre)?, 0)]
            }
            (PivotOrder::Unordered, None) => centre
                .ranges
                .iter()
                .cloned()
                .map(PivotSource::Range)
                .collect(),
        })
    }

    pub(super) fn memory_bytes(&self) -> usize {
        self.names.capacity() * size_of::<(Score, u32)>()
    }

    /// The score and data vertex of the best name that is found and not yet given.
    pub(super) fn next_name(&self) -> Option<(Score, u32)> {
        (self.names.peek()).map(|&(score, Reverse(vertex))| (score, vertex))
    }

    /// The scores of the current tier and the one after it, or 0 where there is none.
    pub(super) fn next_tiers(&self, scorer: &SimilarityScorer) -> [Score; 2] {
        let tiers = self.tiers(scorer);
        [0, 1].map(|at| tiers.get(at).map_or(0, |&(score, _)| score))
    }

    /// About how many of the list's vertices score well, without doing any look-up.
    pub(super) fn estimated_size(&self, scorer: &SimilarityScorer) -> usize {
        let named = scorer.name_matches(self.centre).len();
        self.estimate_down_to(scorer, SCORE_ONE / 10 * 7).pivots
            + if self.order == PivotOrder::Term {
                named
            } else {
                0
            }
    }

    /// Estimates what it takes to read every remaining vertex that scores `cut` or more.
    pub(super) fn estimate_down_to(&self, scorer: &SimilarityScorer, cut: Score) -> FetchEstimate {
        let (query, index) = (&scorer.query, scorer.index());
        let size = |number| match self.order {
            PivotOrder::Term => index.label_size(number),
            PivotOrder::EdgeGroup(group) => {
                (query.edge_groups[group].sides_from(self.centre).iter())
                    .map(|&side| index.vertices_by_type(number, side).len())
                    .sum()
            }
            PivotOrder::Unordered => query.plain.vertices[self.centre].max_candidates(),
        };
        // A few tiers tell the size well enough, and a graph may have very many.
        let tiers = self.tiers(scorer).iter().take(8);
        let tiers = tiers.take_while(|&&(score, _)| score >= cut);
        let in_tiers: usize = tiers.map(|&(_, number)| size(number)).sum();
        let mut estimate = FetchEstimate {
            pivots: in_tiers.saturating_sub(self.read_in_tier),
            lookup_work: 0,
        };
        if self.order == PivotOrder::Term {
            estimate.pivots += match self.names.len() {
                ..=32 => self.names.iter().filter(|name| name.0 >= cut).count(),
                many => many,
            };
            if scorer.unseen_name_bound(self.centre) >= Some(cut) {
                // The names found and the work of finding them both about double with each tenth by
                // which the score falls.
                let tenths = (SCORE_ONE - cut.max(query.min_term_score)) * 10 / SCORE_ONE;
                estimate.pivots += 1 << tenths;
                estimate.lookup_work = (index.names.len() as u64) << tenths >> 8;
            }
        }
        estimate
    }
}
