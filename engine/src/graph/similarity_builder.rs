//! Builds a base's [`SimilarityIndex`] lazily, when the first query with a fuzzy term needs it.
//!
//! The queries that wait for the index take turns to build it, each within its own budget. Building
//! therefore obeys their deadlines and time slices, and what one query has built is kept for the
//! next.

use std::borrow::Cow;
use std::sync::{Arc, PoisonError};

use super::elements::{UNTYPED, VertexId};
use super::indexes::similarity::{LazySimilarityIndex, SimilarityIndex};
use super::snapshot::Graph;
use super::value::ValueRef;
use crate::progress::scan_work;

impl SimilarityIndex {
    /// Indexes the next label, edge type or vertex of a base, and returns the work that took.
    /// `None` if nothing is left.
    fn add_next(&mut self, graph: &Graph) -> Option<u64> {
        let (index, text) = if self.labels.len() < graph.labels.names.len() {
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
        index.push(text);
        Some(8 + text.len() as u64)
    }

    /// Indexes a vertex's name, labels and edge types, and returns the work that took.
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
                let vertices = &mut self.vertices_by_type[edge_type as usize][side as usize];
                if vertices.last() != Some(&vertex) {
                    vertices.push(vertex);
                }
            }
        }
        16 + name.len() as u64 / 2 + 4 * scan_work(graph.topology.degree(vertex))
    }
}

/// The text that a fuzzy term on a vertex is compared with, besides the vertex's labels: its `name`
/// property or, if it has none, its id.
pub(crate) fn vertex_name(graph: &Graph, vertex: u32) -> Cow<'_, str> {
    match graph.vertex_property(VertexId(vertex), "name") {
        Some(ValueRef::Text(name)) => name.into(),
        Some(other @ (ValueRef::Integer(_) | ValueRef::Float(_) | ValueRef::Boolean(_))) => {
            other.to_string().into()
        }
        None => graph.vertex_id(VertexId(vertex)).into(),
    }
}

impl LazySimilarityIndex {
    /// The state for the snapshot `next`, which a batch of changes made from `last`. Only the
    /// vertices in `maybe_renamed` can have got a new name from the batch.
    pub(super) fn after_batch(last: &Graph, next: &Graph, mut maybe_renamed: Vec<u32>) -> Self {
        maybe_renamed.sort_unstable();
        maybe_renamed.dedup();
        let mut overlay_names = last.similarity.overlay_names.clone();
        for vertex in maybe_renamed
            .into_iter()
            .filter(|&vertex| next.is_live(VertexId(vertex)))
        {
            let is_old = (vertex as usize) < last.vertex_bound() && last.is_live(VertexId(vertex));
            let name = vertex_name(next, vertex);
            if !is_old || name != vertex_name(last, vertex) {
                overlay_names.push(vertex, &name);
            }
        }
        Self {
            overlay_names,
            ..Self::default()
        }
    }

    /// The vertices whose edges the base's index may describe wrongly, in ascending order.
    pub(crate) fn changed_vertices(graph: &Graph) -> &[u32] {
        let list = || graph.changed_vertices().map(|vertex| vertex.0).collect();
        graph.similarity.changed.get_or_init(list)
    }

    /// The index of a graph's base. If it is not complete, this builds more of it until `work`
    /// reaches `until`, and returns `None` if that was not enough.
    pub(crate) fn get_or_build(
        graph: &Graph,
        work: &mut u64,
        until: u64,
    ) -> Option<Arc<SimilarityIndex>> {
        let base = graph.base();
        let Self {
            complete, partial, ..
        } = &base.similarity;
        if complete.get().is_none() {
            let mut partial = partial.lock().unwrap_or_else(PoisonError::into_inner);
            // The index is taken out of the mutex, so that a panic discards it and cannot leave a
            // vertex half added.
            let mut index = std::mem::take(&mut *partial);
            while complete.get().is_none() && *work < until {
                match index.add_next(base) {
                    Some(done) => *work += done,
                    None => drop(complete.set(Arc::new(std::mem::take(&mut index)))),
                }
            }
            *partial = index;
        }
        complete.get().cloned()
    }
}

impl Graph {
    /// Builds the index that fuzzy terms use, which is otherwise left to the first such query.
    #[doc(hidden)]
    pub fn build_similarity_index(&self) {
        // The lock is released after each slice of work, so a query never waits long for it.
        while LazySimilarityIndex::get_or_build(self, &mut 0, 1 << 13).is_none() {}
    }

    /// Whether the index that fuzzy terms use is completely built.
    #[doc(hidden)]
    pub fn has_similarity_index(&self) -> bool {
        self.base().similarity.complete.get().is_some()
    }
}
