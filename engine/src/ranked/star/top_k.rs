//! The k best matches so far, and the score that another must reach to join them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use foldhash::HashSet;

use crate::ranked::query::RankedMatch;
use crate::ranked::similarity::{SCORE_ONE, Score};

/// A bounded heap of the k best matches found so far.
#[derive(Clone, Debug)]
pub(super) struct TopKHeap {
    k: usize,
    /// The worst match is on top.
    heap: BinaryHeap<RankedMatch>,
    /// The data vertices of each match in the heap. Two stars may find the same match, and it must
    /// be kept only once.
    assignments: HashSet<Arc<[u32]>>,
    min_score: Score,
    /// The sum of the total scores in the heap, in units of [`SCORE_ONE`].
    pub(super) sum: f64,
    /// How many matches have entered the heap, including those that have since left it.
    pub(super) insertions: u64,
}

impl TopKHeap {
    pub(super) fn new(k: usize) -> Self {
        Self {
            k,
            heap: BinaryHeap::with_capacity(k.min(16)),
            assignments: HashSet::default(),
            min_score: if k == 0 { Score::MAX / 4 } else { 0 },
            sum: 0.0,
            insertions: 0,
        }
    }

    /// The total score that a match needs to enter: the threshold algorithm's lower bound. It is 0
    /// until the heap is full, and then just above the worst match, so that ties are pruned.
    #[inline]
    pub(super) fn min_score(&self) -> Score {
        self.min_score
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.heap.len() == self.k
    }

    pub(super) fn len(&self) -> usize {
        self.heap.len()
    }

    /// Whether the heap has a match with these data vertices.
    pub(super) fn contains(&self, vertices: &[u32]) -> bool {
        self.assignments.contains(vertices)
    }

    /// Adds a match, and evicts the worst if the heap is full. The match must not be in the heap,
    /// and must score [`Self::min_score`] or more.
    pub(super) fn insert(&mut self, total: Score, vertices: &[u32], edges: Box<[u32]>) {
        if self.is_full()
            && let Some(worst) = self.heap.pop()
        {
            self.assignments.remove(&worst.vertices);
            self.sum -= worst.total.0 as f64 / SCORE_ONE as f64;
        }
        let vertices: Arc<[u32]> = vertices.into();
        self.assignments.insert(Arc::clone(&vertices));
        self.heap.push(RankedMatch {
            total: Reverse(total),
            vertices,
            edges,
        });
        self.sum += total as f64 / SCORE_ONE as f64;
        self.insertions += 1;
        if let Some(worst) = self.heap.peek().filter(|_| self.is_full()) {
            self.min_score = worst.total.0 + 1;
        }
    }

    /// Takes the matches out, after which no more may be inserted.
    pub(super) fn take(&mut self) -> BestFirstMatches {
        let matches = std::mem::take(&mut self.heap).into_iter();
        BestFirstMatches(matches.map(Reverse).collect())
    }

    /// The matches, best first.
    pub(super) fn sorted(&self) -> Vec<RankedMatch> {
        let mut matches = self.heap.clone().into_vec();
        matches.sort_unstable();
        matches
    }
}

/// An iterator over matches, best first. It is a heap sort, so each match costs little, and the
/// caller can stop between any two.
#[derive(Debug, Default)]
pub struct BestFirstMatches(BinaryHeap<Reverse<RankedMatch>>);

impl BestFirstMatches {
    /// The sum of the scores of the matches that are left.
    pub fn total_score(&self) -> f64 {
        self.0.iter().map(|Reverse(found)| found.score()).sum()
    }
}

impl Iterator for BestFirstMatches {
    type Item = RankedMatch;

    fn next(&mut self) -> Option<RankedMatch> {
        self.0.pop().map(|Reverse(found)| found)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.0.len(), Some(self.0.len()))
    }
}

impl ExactSizeIterator for BestFirstMatches {}
