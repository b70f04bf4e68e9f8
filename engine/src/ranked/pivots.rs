//! The vertices that a star's centre could take, best first.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::{RankedQuery, Scorer};
use crate::graph::{SharedIndex, Side, VertexId};
use crate::ranked::similarity::{ONE, Score};

/// About what a pass of a look-up lowers the level by.
const NEAR: Score = ONE / 100 * 13;

/// What orders a list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Key {
    /// The centre's own score.
    Term,
    /// The score of one link at the centre. It has one edge.
    Link(usize),
    /// Nothing: these are the vertices with the centre's labels or indexed property.
    Unordered,
}

/// A vertex may come more than once, the first time at its best.
#[derive(Clone, Debug)]
pub(super) struct Pivots {
    pub(super) centre: usize,
    pub(super) key: Key,
    names: BinaryHeap<(Score, Reverse<u32>)>,
    /// How many of the scorer's names have been put in `names`.
    absorbed: usize,
    /// A batch is the vertices of one label or type, which all score alike.
    batch: usize,
    /// What is left of it, once begun, and how many it has given.
    members: Option<Vec<Run>>,
    given: usize,
}

#[derive(Clone, Debug)]
enum Run {
    Numbers(Range<u32>),
    Listed(std::vec::IntoIter<u32>),
    Holders(u32, Side, usize),
    Changed(usize),
}

/// About what it takes to read a list down to some score.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Remainder {
    pub(super) pivots: usize,
    pub(super) lookup_work: u64,
}

impl Pivots {
    pub(super) fn new(centre: usize, key: Key) -> Self {
        Self {
            centre,
            key,
            names: BinaryHeap::new(),
            absorbed: 0,
            batch: 0,
            members: None,
            given: 0,
        }
    }

    /// Every candidate of a pattern vertex.
    pub(super) fn of_vertex(scorer: &Scorer, vertex: usize) -> Self {
        match scorer.is_scored(vertex) {
            true => Self::new(vertex, Key::Term),
            false => Self::new(vertex, Key::Unordered),
        }
    }

    fn batches<'a>(&self, scorer: &'a Scorer) -> &'a [(Score, u32)] {
        let all = match self.key {
            Key::Term => scorer.labels(self.centre),
            Key::Link(link) => &scorer.types(scorer.query.links[link].edges.start).fitting,
            Key::Unordered => &[(ONE, 0)],
        };
        &all[self.batch..]
    }

    /// The most that the next vertex can score, and whether that takes a look-up to find out.
    /// `None` if there are no more.
    #[inline]
    pub(super) fn level(&mut self, scorer: &Scorer) -> Option<(Score, bool)> {
        let batch = self.batches(scorer).first().map(|&(score, _)| score);
        if self.key != Key::Term {
            return batch.map(|score| (score, false));
        }
        let named = scorer.named(self.centre);
        let new = named[self.absorbed..].iter();
        (self.names).extend(new.map(|&(score, vertex)| (score, Reverse(vertex))));
        self.absorbed = named.len();
        let known = batch.max(self.names.peek().map(|&(score, _)| score));
        let unseen = scorer.unseen_name(self.centre);
        Some((known.max(unseen)?, unseen > known))
    }

    /// The next vertex, at the present level. `None` after any other small piece of work.
    #[inline]
    pub(super) fn advance(&mut self, query: &RankedQuery, scorer: &mut Scorer) -> Option<u32> {
        let (level, is_unknown) = self.level(scorer)?;
        if is_unknown {
            scorer.look_further(self.centre);
            return None;
        }
        if self.names.peek().is_some_and(|&(score, _)| score == level) {
            return self.names.pop().map(|(_, Reverse(vertex))| vertex);
        }
        if self.members.is_none() {
            let runs = self.runs(query, self.batches(scorer)[0].1);
            scorer.work += 4 + runs.len() as u64;
            self.members = Some(runs);
        }
        let runs = self.members.as_mut()?;
        let Some(run) = runs.last_mut() else {
            (self.batch, self.members, self.given) = (self.batch + 1, None, 0);
            return None;
        };
        let next = |list: &[u32], at: &mut usize| list.get(std::mem::replace(at, *at + 1)).copied();
        let vertex = match run {
            Run::Numbers(range) => range.next(),
            Run::Listed(list) => list.next(),
            Run::Holders(edge_type, side, at) => {
                next(scorer.index().holders(*edge_type, *side), at)
            }
            Run::Changed(at) => next(SharedIndex::changed_in(query.graph()), at),
        };
        runs.pop_if(|_| vertex.is_none());
        self.given += 1;
        vertex.filter(|&vertex| query.graph().is_live(VertexId(vertex)))
    }

    /// A name that the look-up has met out of turn, if it is about as good as any still unseen.
    pub(super) fn take_early(&mut self, scorer: &Scorer) -> Option<u32> {
        let (level, is_unknown) = self.level(scorer)?;
        let (score, vertex) = self.next_name()?;
        (is_unknown && score >= level - NEAR).then(|| self.names.pop())??;
        Some(vertex)
    }

    /// A batch's vertices. The last run is read first.
    fn runs(&self, query: &RankedQuery, number: u32) -> Vec<Run> {
        let test = &query.plain.vertex_tests[self.centre];
        match (self.key, test.anchor) {
            (Key::Term, _) => (query.graph().labels.classes_with(&[number]))
                .map(|class| Run::Numbers(class.vertices.clone()))
                .collect(),
            // The index does not know the types at a changed vertex, so it comes with the best.
            (Key::Link(link), _) => {
                let sides = query.links[link].sides_from(self.centre).iter();
                let changed = Some(Run::Changed(0))
                    .filter(|_| self.batch == 0 && query.graph().has_overlay());
                let holders = sides.map(|&side| Run::Holders(number, side, 0));
                changed.into_iter().chain(holders).collect()
            }
            (Key::Unordered, Some(anchor)) => {
                vec![Run::Listed(anchor.vertices(&query.plain).into_iter())]
            }
            (Key::Unordered, None) => test.ranges.iter().cloned().map(Run::Numbers).collect(),
        }
    }

    pub(super) fn memory_bytes(&self) -> usize {
        self.names.capacity() * size_of::<(Score, u32)>()
    }

    /// The best name that is found and not yet given, with its vertex.
    pub(super) fn next_name(&self) -> Option<(Score, u32)> {
        (self.names.peek()).map(|&(score, Reverse(vertex))| (score, vertex))
    }

    /// The scores of the next two labels or types.
    pub(super) fn next_batches(&self, scorer: &Scorer) -> [Score; 2] {
        let batches = self.batches(scorer);
        [0, 1].map(|at| batches.get(at).map_or(0, |&(score, _)| score))
    }

    /// About how many vertices score well, before any look-up.
    pub(super) fn likely_size(&self, scorer: &Scorer) -> usize {
        let named = scorer.named(self.centre).len();
        self.remainder(scorer, ONE / 10 * 7).pivots + if self.key == Key::Term { named } else { 0 }
    }

    /// For the vertices that score `cut` or more.
    pub(super) fn remainder(&self, scorer: &Scorer, cut: Score) -> Remainder {
        let (query, index) = (&scorer.query, scorer.index());
        let size = |number| match self.key {
            Key::Term => index.label_size(number),
            Key::Link(link) => (query.links[link].sides_from(self.centre).iter())
                .map(|&side| index.holders(number, side).len())
                .sum(),
            Key::Unordered => query.plain.vertex_tests[self.centre].bound(),
        };
        // A few batches tell the size well enough, and a graph may have very many.
        let batches = self.batches(scorer).iter().take(8);
        let batches = batches.take_while(|&&(score, _)| score >= cut);
        let in_batches: usize = batches.map(|&(_, number)| size(number)).sum();
        let mut remainder = Remainder {
            pivots: in_batches.saturating_sub(self.given),
            lookup_work: 0,
        };
        if self.key == Key::Term {
            remainder.pivots += match self.names.len() {
                ..=32 => self.names.iter().filter(|name| name.0 >= cut).count(),
                many => many,
            };
            if scorer.unseen_name(self.centre) >= Some(cut) {
                // Both about double with every tenth that the floor falls.
                let tenths = (ONE - cut.max(query.least)) * 10 / ONE;
                remainder.pivots += 1 << tenths;
                remainder.lookup_work = (index.names.len() as u64) << tenths >> 8;
            }
        }
        remainder
    }
}
