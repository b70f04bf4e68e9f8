//! Tracks which vertices of a snapshot differ from its base.
//!
//! The differences themselves are kept by the part that they concern: the topology holds changed
//! lists of neighbours, a property column holds changed values, and so on. All of them use
//! [`PersistentMap`], so that a snapshot shares nearly everything with the one before it.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use foldhash::fast::RandomState;
use imbl::shared_ptr::DefaultSharedPtr;
use itertools::Itertools;

use super::elements::VertexId;

/// A hash map with structural sharing. A clone takes constant time, and a change to the clone
/// copies only the path to one entry.
pub(super) type PersistentMap<K, V> = imbl::GenericHashMap<K, V, RandomState, DefaultSharedPtr>;

/// A bit for each vertex of a base, set once the vertex has changed. Most vertices have not, and
/// testing the bit spares them a look-up in the overlay's maps.
///
/// Successive snapshots share one array and only ever set its bits, so a snapshot may also see bits
/// that a later one set. That costs a needless look-up, never a wrong answer. The words are atomic
/// because the writer sets bits while queries read them; an ordinary bitset would have to be copied
/// for every batch of changes. Relaxed ordering is enough, since whatever hands a snapshot to
/// another thread also makes that snapshot's bits visible there.
#[derive(Clone, Debug)]
pub(super) struct DirtyBits {
    words: Arc<[AtomicU64]>,
    base_vertices: u32,
}

impl DirtyBits {
    /// False only for a vertex of the base that has not changed.
    #[inline]
    pub(super) fn may_contain(&self, vertex: u32) -> bool {
        vertex >= self.base_vertices
            || self.words[vertex as usize / 64].load(Ordering::Relaxed) >> (vertex % 64) & 1 == 1
    }
}

/// Whether a changed vertex still exists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Liveness {
    Live,
    Deleted,
}

/// The states of 64 consecutively numbered vertices, a bit for each. Deleting a hub changes all its
/// neighbours, which an entry for each would make dear.
#[derive(Clone, Copy, Debug, Default)]
struct ChangedWord {
    changed: u64,
    deleted: u64,
}

/// About how much memory a [`ChangedWord`] takes in its map.
const WORD_BYTES: usize = 64;

/// The set of vertices that differ from the base, and estimates of what the differences cost.
#[derive(Clone, Debug)]
pub(super) struct Overlay {
    pub(super) dirty: DirtyBits,
    /// Every vertex that was added, changed or deleted, or had an edge changed, by its number
    /// divided by 64.
    changed: PersistentMap<u32, ChangedWord>,
    /// About how much memory the changes hold, besides that of the topology.
    pub(super) bytes: usize,
    /// The work that applying the changes took.
    pub(super) work: u64,
}

impl Overlay {
    /// An empty overlay for a base with this many vertices.
    pub(super) fn new(base_vertices: usize) -> Self {
        let words = (0..base_vertices.div_ceil(64)).map(|_| AtomicU64::new(0));
        Self {
            dirty: DirtyBits {
                words: words.collect(),
                base_vertices: base_vertices as u32,
            },
            changed: PersistentMap::default(),
            bytes: 0,
            work: 0,
        }
    }

    /// Records that a vertex has changed or been deleted. A deleted one stays deleted.
    pub(super) fn record(&mut self, vertex: u32, liveness: Liveness) {
        if self.liveness(vertex) == Some(liveness) {
            return;
        }
        let bit = 1 << (vertex % 64);
        if vertex < self.dirty.base_vertices {
            self.dirty.words[vertex as usize / 64].fetch_or(bit, Ordering::Relaxed);
        }
        let word = self.changed.entry(vertex / 64).or_insert_with(|| {
            self.bytes += WORD_BYTES;
            ChangedWord::default()
        });
        word.changed |= bit;
        if liveness == Liveness::Deleted {
            word.deleted |= bit;
        }
    }

    /// `None` for a vertex that has not changed.
    #[inline]
    pub(super) fn liveness(&self, vertex: u32) -> Option<Liveness> {
        let word = (self.dirty.may_contain(vertex)).then(|| self.changed.get(&(vertex / 64)))??;
        let has = |bits: u64| bits >> (vertex % 64) & 1 == 1;
        has(word.changed).then(|| match has(word.deleted) {
            true => Liveness::Deleted,
            false => Liveness::Live,
        })
    }

    /// Whether the number is that of a vertex: not deleted, and not merely reserved for a later
    /// one.
    #[inline]
    pub(super) fn is_live(&self, vertex: u32) -> bool {
        (self.liveness(vertex)).map_or(vertex < self.dirty.base_vertices, |liveness| {
            liveness == Liveness::Live
        })
    }

    /// Every changed vertex, deleted ones too, in ascending order.
    pub(super) fn changed_vertices(&self) -> impl Iterator<Item = VertexId> {
        let words = (self.changed.iter()).map(|(&index, word)| (index, word.changed));
        words.sorted_unstable().flat_map(|(index, mut bits)| {
            std::iter::from_fn(move || {
                let lowest = (bits != 0).then(|| bits.trailing_zeros())?;
                bits &= bits - 1;
                Some(VertexId(index * 64 + lowest))
            })
        })
    }
}

/// An iterator over a snapshot's vertices in ascending order, which skips unused numbers.
pub(super) struct LiveVertices {
    numbers: Range<u32>,
    remaining: usize,
    overlay: Option<Overlay>,
}

impl LiveVertices {
    /// For a snapshot that has `count` vertices, all with numbers below `bound`.
    pub(super) fn new(bound: usize, count: usize, overlay: Option<Overlay>) -> Self {
        Self {
            numbers: 0..bound as u32,
            remaining: count,
            overlay,
        }
    }
}

impl Iterator for LiveVertices {
    type Item = VertexId;

    #[inline]
    fn next(&mut self) -> Option<VertexId> {
        let is_live = |&number: &u32| self.overlay.iter().all(|overlay| overlay.is_live(number));
        let number = self.numbers.find(is_live)?;
        self.remaining -= 1;
        Some(VertexId(number))
    }

    fn nth(&mut self, skipped: usize) -> Option<VertexId> {
        if self.overlay.is_some() {
            return (0..=skipped).try_fold(VertexId(0), |_, _| self.next());
        }
        let number = self.numbers.nth(skipped);
        self.remaining = self.numbers.len();
        number.map(VertexId)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.remaining, Some(self.remaining))
    }
}

impl ExactSizeIterator for LiveVertices {}
