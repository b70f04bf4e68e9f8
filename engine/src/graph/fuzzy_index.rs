//! What fuzzy queries need of a graph's base, built by the first of them.
//!
//! The queries that wait for it take turns to build it, each within its own budget. So building
//! obeys their deadlines and time slices, and what one has built is there for the next.

use std::borrow::Cow;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::{AdjacencySide, Graph, UNTYPED, VertexId};
use crate::graph::ValueRef;
use crate::progress::scan_work;
use crate::ranked::similarity::{LcsIndex, OverlayNames, QGramIndex};

#[derive(Debug, Default)]
pub(crate) struct SimilarityIndex {
    /// By vertex.
    pub(crate) names: QGramIndex,
    pub(crate) labels: LcsIndex,
    pub(crate) types: LcsIndex,
    /// By label: how many vertices have it.
    label_sizes: Vec<u32>,
    /// By vertex: its place in `label_sets`. A graph finds a vertex's labels by a search.
    label_set_of: Vec<u32>,
    label_sets: Vec<Box<[u32]>>,
    /// By type and [`AdjacencySide`]: the vertices with such an edge, ascending.
    vertices_by_type: Vec<[Vec<u32>; 2]>,
}

impl SimilarityIndex {
    /// For a vertex that has not changed.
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

    /// Adds one label, type or vertex, and returns the work. `None` if all are in.
    fn add_next(&mut self, graph: &Graph) -> Option<u64> {
        let (vocabulary, text) = if self.labels.len() < graph.labels.names.len() {
            self.label_sizes.push(0);
            let label = graph.labels.names.get(self.labels.len() as u32);
            (&mut self.labels, label)
        } else if self.types.len() < graph.types.len() {
            self.vertices_by_type.push(Default::default());
            let edge_type = graph.types.get(self.types.len() as u32);
            (&mut self.types, edge_type)
        } else {
            let vertex = self.names.len();
            return (vertex < graph.vertex_bound()).then(|| self.add_vertex(graph, vertex as u32));
        };
        vocabulary.push(text);
        Some(8 + text.len() as u64)
    }

    fn add_vertex(&mut self, graph: &Graph, vertex: u32) -> u64 {
        let name = vertex_name(graph, vertex);
        self.names.push(&name);
        let labels = graph.labels.of(vertex);
        if self.label_sets.last().is_none_or(|last| **last != *labels) {
            self.label_sets.push(labels.into());
        }
        self.label_set_of.push(self.label_sets.len() as u32 - 1);
        for &label in labels {
            self.label_sizes[label as usize] += 1;
        }
        for &side in graph.topology.sides() {
            let types = graph.topology.adjacency(side).types(vertex);
            for &edge_type in types.iter().filter(|&&edge_type| edge_type != UNTYPED) {
                let holders = &mut self.vertices_by_type[edge_type as usize][side as usize];
                if holders.last() != Some(&vertex) {
                    holders.push(vertex);
                }
            }
        }
        16 + name.len() as u64 / 2 + 4 * scan_work(graph.topology.degree(vertex))
    }
}

/// What a vertex term is compared with, beside the labels: the `name`, else the id.
pub(crate) fn vertex_name(graph: &Graph, vertex: u32) -> Cow<'_, str> {
    match graph.vertex_property(VertexId(vertex), "name") {
        Some(ValueRef::Text(name)) => name.into(),
        Some(other @ (ValueRef::Integer(_) | ValueRef::Float(_) | ValueRef::Boolean(_))) => {
            other.to_string().into()
        }
        None => graph.vertex_id(VertexId(vertex)).into(),
    }
}

/// A base's index, or as much of it as is built; and for a later version, what that lacks.
#[derive(Debug, Default)]
pub(crate) struct LazySimilarityIndex {
    complete: OnceLock<Arc<SimilarityIndex>>,
    partial: Mutex<SimilarityIndex>,
    pub(crate) overlay_names: OverlayNames,
    changed: OnceLock<Vec<u32>>,
}

impl LazySimilarityIndex {
    /// For `next`, which a batch made from `last`. Only `named` can have got a name by it.
    pub(super) fn after_batch(last: &Graph, next: &Graph, mut named: Vec<u32>) -> Self {
        named.sort_unstable();
        named.dedup();
        let mut recent = last.similarity.overlay_names.clone();
        for vertex in named.into_iter().filter(|&it| next.is_live(VertexId(it))) {
            let is_old = (vertex as usize) < last.vertex_bound() && last.is_live(VertexId(vertex));
            let name = vertex_name(next, vertex);
            if !is_old || name != vertex_name(last, vertex) {
                recent.push(vertex, &name);
            }
        }
        Self {
            overlay_names: recent,
            ..Self::default()
        }
    }

    /// The vertices whose edges the base's index may not describe, ascending.
    pub(crate) fn changed_vertices(graph: &Graph) -> &[u32] {
        graph.similarity.changed.get_or_init(|| {
            let mut changed: Vec<u32> = graph.changed_vertices().map(|it| it.0).collect();
            changed.sort_unstable();
            changed
        })
    }

    /// The index of a graph's base, after building more of it if `work` is below `until`.
    pub(crate) fn get_or_build(
        graph: &Graph,
        work: &mut u64,
        until: u64,
    ) -> Option<Arc<SimilarityIndex>> {
        let base = graph.base();
        let Self {
            complete: whole,
            partial,
            ..
        } = &base.similarity;
        if whole.get().is_none() {
            let mut partial = partial.lock().unwrap_or_else(PoisonError::into_inner);
            // Taken out, so that a panic leaves no vertex half added.
            let mut index = std::mem::take(&mut *partial);
            while whole.get().is_none() && *work < until {
                match index.add_next(base) {
                    Some(done) => *work += done,
                    None => drop(whole.set(Arc::new(std::mem::take(&mut index)))),
                }
            }
            *partial = index;
        }
        whole.get().cloned()
    }
}

impl Graph {
    /// Builds the index that fuzzy terms use, which is otherwise left to the first such query.
    #[doc(hidden)]
    pub fn build_similarity_index(&self) {
        // In slices, so that a query never waits long for its turn.
        while LazySimilarityIndex::get_or_build(self, &mut 0, 1 << 13).is_none() {}
    }

    /// Whether that index is built.
    #[doc(hidden)]
    pub fn has_similarity_index(&self) -> bool {
        self.base().similarity.complete.get().is_some()
    }
}
