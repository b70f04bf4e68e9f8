//! Which vertices of a changed graph differ from its base.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use foldhash::fast::RandomState;
use imbl::shared_ptr::DefaultSharedPtr;

use super::{Graph, VertexId};

/// A copy takes constant time, and a change to it copies only the path to one entry.
pub(super) type PersistentMap<K, V> = imbl::GenericHashMap<K, V, RandomState, DefaultSharedPtr>;

/// A bit for each vertex of a base, which spares unchanged vertices a look into the maps.
///
/// All versions of the base share the bits, and only ever set them, so a version may see a later
/// one's. Whatever hands a version to another thread also makes its own bits visible there.
#[derive(Clone, Debug)]
pub(super) struct DirtyBits {
    words: Arc<[AtomicU64]>,
    base_vertices: u32,
}

impl DirtyBits {
    #[inline]
    pub(super) fn may_contain(&self, vertex: u32) -> bool {
        vertex >= self.base_vertices
            || self.words[vertex as usize / 64].load(Ordering::Relaxed) >> (vertex % 64) & 1 == 1
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Liveness {
    Live,
    Deleted,
}

#[derive(Clone, Debug)]
pub(super) struct Overlay {
    base: Arc<Graph>,
    pub(super) dirty: DirtyBits,
    changed: PersistentMap<u32, Liveness>,
    /// About how much memory the changes hold.
    pub(super) bytes: usize,
}

impl Overlay {
    pub(super) fn new(base: &Arc<Graph>) -> Self {
        let vertices = base.vertex_count();
        let words = (0..vertices.div_ceil(64)).map(|_| AtomicU64::new(0));
        Self {
            base: Arc::clone(base),
            dirty: DirtyBits {
                words: words.collect(),
                base_vertices: vertices as u32,
            },
            changed: PersistentMap::default(),
            bytes: 0,
        }
    }

    /// True the first time that the vertex changes.
    pub(super) fn record(&mut self, vertex: u32, state: Liveness) -> bool {
        if self.liveness(vertex) == Some(state) {
            return false;
        }
        if vertex < self.dirty.base_vertices {
            self.dirty.words[vertex as usize / 64].fetch_or(1 << (vertex % 64), Ordering::Relaxed);
        }
        self.changed.insert(vertex, state).is_none()
    }

    #[inline]
    fn liveness(&self, vertex: u32) -> Option<Liveness> {
        (self.dirty.may_contain(vertex)).then(|| self.changed.get(&vertex).copied())?
    }

    #[inline]
    fn is_live(&self, vertex: u32) -> bool {
        (self.liveness(vertex)).map_or(vertex < self.dirty.base_vertices, |state| {
            state == Liveness::Live
        })
    }
}

impl Graph {
    /// As [`Self::is_changed`] but quicker, and also true of those that a later version changed.
    #[inline]
    pub(crate) fn may_have_changed(&self, vertex: u32) -> bool {
        (self.overlay.as_ref()).is_some_and(|overlay| overlay.dirty.may_contain(vertex))
    }
}

#[doc(hidden)]
impl Graph {
    /// Whether it was made by [`Self::apply`], and not folded since.
    #[inline]
    pub fn has_overlay(&self) -> bool {
        self.overlay.is_some()
    }

    /// About how much memory a fold would free.
    pub fn overlay_bytes(&self) -> usize {
        self.overlay.as_ref().map_or(0, |overlay| overlay.bytes)
    }

    /// The graph before its unfolded changes. Its labels and types have the same numbers here.
    pub fn base(&self) -> &Self {
        self.overlay.as_ref().map_or(self, |overlay| &overlay.base)
    }

    /// The same for graphs that share a base, and for no others in this process.
    pub fn base_id(&self) -> u64 {
        self.base_id
    }

    /// Above every [`VertexId::index`]. Under an overlay, not every number below it is a vertex.
    pub fn vertex_bound(&self) -> usize {
        self.labels.vertex_bound() as usize
    }

    /// Whether a number below [`Self::vertex_bound`] is a vertex of this version.
    #[inline]
    pub(crate) fn is_live(&self, vertex: VertexId) -> bool {
        (self.overlay.as_ref()).is_none_or(|overlay| overlay.is_live(vertex.0))
    }

    /// Whether the vertex is new or deleted, or it or an edge at it differs from the base's.
    #[inline]
    pub(crate) fn is_changed(&self, vertex: VertexId) -> bool {
        (self.overlay.as_ref()).is_some_and(|overlay| overlay.liveness(vertex.0).is_some())
    }

    /// Every vertex that differs from the base's, deleted ones too, in no order.
    pub fn changed_vertices(&self) -> impl Iterator<Item = VertexId> {
        (self.overlay.iter()).flat_map(|overlay| overlay.changed.keys().copied().map(VertexId))
    }
}

/// A graph's vertices, ascending.
pub(super) struct LiveVertices {
    numbers: Range<u32>,
    remaining: usize,
    overlay: Option<Overlay>,
}

impl LiveVertices {
    pub(super) fn of(graph: &Graph) -> Self {
        Self {
            numbers: 0..graph.vertex_bound() as u32,
            remaining: graph.vertex_count(),
            overlay: graph.overlay.clone(),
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
