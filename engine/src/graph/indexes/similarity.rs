//! Everything that a query with fuzzy terms needs to know about a base, beyond the graph itself.
//!
//! [`similarity_builder`](crate::graph::similarity_builder) fills it in.

use std::sync::{Arc, Mutex, OnceLock};

use super::lcs::LcsIndex;
use super::overlay_names::OverlayNames;
use super::qgram::QGramIndex;
use crate::graph::topology::AdjacencySide;

/// The text indexes of a base's names, labels and edge types, and the tables that lead from a label
/// or a type to its vertices. It knows nothing of any overlay.
#[derive(Debug, Default)]
pub(crate) struct SimilarityIndex {
    /// The name of each vertex. An item's number is the vertex's.
    pub(crate) names: QGramIndex,
    /// The name of each label. An item's number is the label's.
    pub(crate) labels: LcsIndex,
    /// The name of each edge type. An item's number is the type's.
    pub(crate) types: LcsIndex,
    /// For each label, how many vertices have it.
    pub(in crate::graph) label_sizes: Vec<u32>,
    /// For each vertex, the position of its labels in `label_sets`. This saves the binary search by
    /// which the graph itself finds a vertex's labels.
    pub(in crate::graph) label_set_of: Vec<u32>,
    pub(in crate::graph) label_sets: Vec<Box<[u32]>>,
    /// For each edge type and [`AdjacencySide`], the vertices with such an edge, in ascending
    /// order.
    pub(in crate::graph) vertices_by_type: Vec<[Vec<u32>; 2]>,
}

impl SimilarityIndex {
    /// The labels of a vertex, which must not have changed since the base.
    #[inline]
    pub(crate) fn labels_of(&self, vertex: u32) -> &[u32] {
        &self.label_sets[self.label_set_of[vertex as usize] as usize]
    }

    /// How many vertices of the base have a label.
    pub(crate) fn label_size(&self, label: u32) -> usize {
        (self.label_sizes.get(label as usize)).map_or(0, |&size| size as usize)
    }

    /// The vertices of the base with an edge of this type on this side.
    pub(crate) fn vertices_by_type(&self, edge_type: u32, side: AdjacencySide) -> &[u32] {
        (self.vertices_by_type.get(edge_type as usize)).map_or(&[], |sides| &sides[side as usize])
    }
}

/// One snapshot's share of the [`SimilarityIndex`].
///
/// In a base, that is the index itself, or as much of it as is built. In a snapshot with an
/// overlay, it is what the base's index lacks.
#[derive(Debug, Default)]
pub(crate) struct LazySimilarityIndex {
    /// In a base, the finished index.
    pub(in crate::graph) complete: OnceLock<Arc<SimilarityIndex>>,
    /// In a base, the index while it is being built.
    pub(in crate::graph) partial: Mutex<SimilarityIndex>,
    /// The names that vertices were given after the base.
    pub(crate) overlay_names: OverlayNames,
    /// The vertices that differ from the base, listed when a query first asks.
    pub(in crate::graph) changed: OnceLock<Vec<u32>>,
}
