//! The seeds of a selection: the data vertices at which the subgraph may start.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::ops::Range;

use foldhash::HashSet;

use super::profile::QueryVertexProfile;
use crate::progress::Budgeted;
use crate::ranked::scorer::SimilarityScorer;
use crate::ranked::similarity::{SCORE_ONE, Score};

/// How many vertices of a label are listed at once.
const BATCH: usize = 512;
/// The work that one action may spend on the index of names.
const MAX_LOOKUP_WORK: u64 = 8192;
/// The most names that are taken from the scorer, or listed, in one go.
const NAMES_AT_ONCE: usize = 8192;

/// The candidates for a query vertex that has no placed neighbour, listed lazily and roughly best
/// first. They come from an index seek, from labels, or from the look-up of names.
#[derive(Clone, Debug, Default)]
pub(super) struct SeedList {
    /// The seeds so far, each with an estimate of its score.
    pub(super) listed: Vec<(Score, u32)>,
    /// The vertices of the current label that are not listed yet.
    ranges: VecDeque<Range<u32>>,
    /// The score of the current label.
    label_score: Score,
    /// The position of the next label among those that are like the term.
    next_label: usize,
    /// Each range that has been in `ranges`, so that a class with two matching labels is listed only
    /// once. A relabelled hub is a range by itself, which may start where its class does.
    classes: HashSet<Range<u32>>,
    /// The names that are found but not listed, because a better one may be unseen.
    waiting: BinaryHeap<(Score, Reverse<u32>)>,
    /// How many of the scorer's name matches have been put in `waiting`.
    names_read: usize,
    /// Whether the seeds are the labels and names that are like a term. False if there is no term,
    /// or if an index seek gives the seeds.
    follows_term: bool,
    /// Whether the first seeds have been listed.
    has_begun: bool,
}

impl SeedList {
    /// Lists the first seeds, unless that has been done.
    pub(super) fn begin(
        &mut self,
        scorer: &mut SimilarityScorer,
        vertex: usize,
        profile: &QueryVertexProfile,
    ) -> Budgeted<()> {
        if self.has_begun {
            return Ok(());
        }
        let query_vertex = &scorer.query.plain.vertices[vertex];
        if (query_vertex.index_seek).is_some_and(|seek| seek.size <= profile.candidates.max(BATCH))
        {
            let sought = scorer.seek(vertex)?;
            self.listed = sought.iter().map(|&seed| (profile.best, seed)).collect();
        } else {
            self.follows_term = scorer.query.vertex_terms[vertex].is_some();
            if !self.follows_term {
                (self.ranges, self.label_score) = (query_vertex.ranges.clone().into(), SCORE_ONE);
            }
            self.list_more(scorer, vertex)?;
        }
        self.has_begun = true;
        Ok(())
    }

    /// The best score of a seed that is yet to be listed by its label.
    fn label_bound(&self, scorer: &SimilarityScorer, vertex: usize) -> Option<Score> {
        let next = (scorer.label_scores(vertex).get(self.next_label)).filter(|_| self.follows_term);
        (self.ranges.front().map(|_| self.label_score)).or(next.map(|&(score, _)| score))
    }

    /// The most that a seed yet to be listed by its name can score.
    fn name_bound(&self, scorer: &SimilarityScorer, vertex: usize) -> Option<Score> {
        let unread = &scorer.name_matches(vertex)[self.names_read..];
        let best_unread = match unread.len() {
            ..=NAMES_AT_ONCE => unread.iter().map(|&(score, _)| score).max(),
            _ => scorer.best_name_match(vertex),
        };
        let found = best_unread.max(self.waiting.peek().map(|&(score, _)| score));
        (found.max(scorer.unseen_name_bound(vertex))).filter(|_| self.follows_term)
    }

    /// About the most that a seed from this position on can score. `None` if there are no more.
    pub(super) fn bound_from(
        &self,
        scorer: &SimilarityScorer,
        vertex: usize,
        position: usize,
    ) -> Option<Score> {
        match self.listed.get(position) {
            Some(&(score, _)) => Some(score),
            None => (self.label_bound(scorer, vertex)).max(self.name_bound(scorer, vertex)),
        }
    }

    /// Whether the next seeds come from the look-up of names. A label that the term seems to mean
    /// goes first even if a name might score more, since listing it needs no look-up.
    pub(super) fn is_next_from_names(&self, scorer: &SimilarityScorer, vertex: usize) -> bool {
        let label = self.label_bound(scorer, vertex);
        label < Some(SimilarityScorer::LABEL_THRESHOLD) && label < self.name_bound(scorer, vertex)
    }

    /// Lists more seeds, or at least advances the look-up that will find them.
    pub(super) fn list_more(
        &mut self,
        scorer: &mut SimilarityScorer,
        vertex: usize,
    ) -> Budgeted<()> {
        if self.is_next_from_names(scorer, vertex) {
            return self.list_names(scorer, vertex);
        }
        if self.ranges.is_empty()
            && let Some(&(score, label)) = scorer.label_scores(vertex).get(self.next_label)
        {
            let (labels, graph) = ([label], scorer.query.graph());
            let classes = graph.labels.classes_with(&labels);
            let ranges = classes.map(|class| class.vertices.clone());
            (self.ranges)
                .extend(ranges.filter(|new| !new.is_empty() && self.classes.insert(new.clone())));
            (self.label_score, self.next_label) = (score, self.next_label + 1);
            scorer.work += 2 * self.ranges.len() as u64;
        }
        let end = self.listed.len() + BATCH;
        while let Some(range) = self.ranges.front_mut().filter(|_| self.listed.len() < end) {
            let batch = range.by_ref().take(end - self.listed.len());
            (self.listed).extend(batch.map(|seed| (self.label_score, seed)));
            self.ranges.pop_front_if(|range| range.start == range.end);
        }
        scorer.work += BATCH as u64 / 16;
        Ok(())
    }

    /// Advances the look-up until some name is known to be the next best, or this action's share of
    /// work is spent.
    fn list_names(&mut self, scorer: &mut SimilarityScorer, vertex: usize) -> Budgeted<()> {
        let (listed, until) = (self.listed.len(), scorer.work + MAX_LOOKUP_WORK);
        loop {
            let (unseen, found) = (
                scorer.unseen_name_bound(vertex),
                scorer.name_matches(vertex),
            );
            let unread = &found[self.names_read..];
            let (new, has_more) = (
                unread.len().min(NAMES_AT_ONCE),
                unread.len() > NAMES_AT_ONCE,
            );
            (self.waiting).extend(
                unread[..new]
                    .iter()
                    .map(|&(score, seed)| (score, Reverse(seed))),
            );
            self.names_read += new;
            if has_more {
                scorer.work += new as u64;
                scorer.check_budget()?;
                continue;
            } else if new > 0 {
                scorer.work += self.waiting.len().min(NAMES_AT_ONCE) as u64 / 4;
            }
            while let Some(&(score, Reverse(seed))) = self.waiting.peek()
                && Some(score) >= unseen
            {
                if self.listed.len() == listed + NAMES_AT_ONCE {
                    scorer.work += 4 * NAMES_AT_ONCE as u64;
                    break;
                }
                self.waiting.pop();
                self.listed.push((score, seed));
            }
            if self.listed.len() > listed || unseen.is_none() || scorer.work >= until {
                return Ok(());
            }
            while scorer.unseen_name_bound(vertex) == unseen && scorer.work < until {
                scorer.advance_lookup(vertex);
            }
        }
    }
}
