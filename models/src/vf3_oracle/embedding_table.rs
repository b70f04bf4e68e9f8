//! The embeddings of a graph's data vertices: computed in training, stored in the checkpoint, and
//! matched to later versions of the graph.
//!
//! Vertex numbers change at compaction, so the stored form does not use them. It has one record for
//! each vertex, in little-endian:
//!
//! - a hash of its id (8 bytes);
//! - a fingerprint of its labels, its edges and its neighbours' ids and labels (4 bytes);
//! - its embedding in fixed point (2 bytes for each dimension).

use std::collections::HashMap;

use seine_engine::{Direction, Graph};

use super::embedder::{self, VertexEmbedding, WIDTH};
use super::gnn_graph::{GnnGraph, GnnInputs};
use crate::neural::TensorParameters;
use crate::{ModelError, TrainingContext};

pub(super) const RECORD_BYTES: usize = 12 + 2 * WIDTH;
/// Embeddings are kept in fixed point, as multiples of the reciprocal of this.
const SCALE: f32 = 512.0;
/// The vertices that are embedded at once.
const BATCH: usize = 1024;

/// The embedding of each data vertex in one base of a graph, by vertex number.
#[derive(Debug)]
pub(super) struct EmbeddingTable {
    rows: Vec<[i16; WIDTH]>,
    /// The vertices that are new or have changed since the embeddings were computed, in ascending
    /// order. Their rows are zero.
    pub(super) unknown: Vec<u32>,
}

impl EmbeddingTable {
    /// Runs the embedder on every vertex of the data graph.
    pub(super) fn compute(
        training: &TrainingContext<'_>,
        graph: &GnnGraph,
        embedder: &TensorParameters,
    ) -> Result<Self, ModelError> {
        let mut rows = Vec::with_capacity(graph.len());
        for first in (0..graph.len()).step_by(BATCH) {
            training.report_progress("embedding the graph", first, graph.len())?;
            let mut inputs = GnnInputs::default();
            (first..graph.len().min(first + BATCH))
                .for_each(|at| graph.append_inputs(at, &mut inputs));
            let embeddings = embedder::embeddings(&embedder.matrices, inputs)?;
            rows.extend((embeddings.iter()).map(|row| row.map(|it| (it * SCALE).round() as i16)));
        }
        let unknown = Vec::new();
        Ok(Self { rows, unknown })
    }

    #[inline]
    pub(super) fn get(&self, vertex: u32) -> VertexEmbedding {
        let row = self.rows.get(vertex as usize).copied().unwrap_or_default();
        row.map(|value| f32::from(value) * (1.0 / SCALE))
    }

    /// The stored form. `graph` must be the graph that the table was computed for.
    pub(super) fn to_bytes(&self, graph: &Graph) -> Vec<u8> {
        let identities = identities(graph);
        let mut bytes = Vec::with_capacity(graph.vertex_count() * RECORD_BYTES);
        for vertex in graph.vertices().map(|vertex| vertex.index()) {
            let (id, fingerprint) = identities[vertex];
            bytes.extend(id.to_le_bytes());
            bytes.extend(fingerprint.to_le_bytes());
            bytes.extend(self.rows[vertex].iter().flat_map(|it| it.to_le_bytes()));
        }
        bytes
    }

    /// Reads the stored form for any graph. A vertex gets the record that has its id and
    /// fingerprint, and is unknown if there is none.
    pub(super) fn from_bytes(bytes: &[u8], graph: &Graph) -> Self {
        let records = bytes.as_chunks::<RECORD_BYTES>().0.iter();
        let records: HashMap<_, _> = records.map(|record| record.split_at(12)).collect();
        let identities = identities(graph);
        let (mut rows, mut unknown) = (vec![[0; WIDTH]; identities.len()], Vec::new());
        for vertex in graph.vertices().map(|vertex| vertex.index()) {
            let mut key = [0; 12];
            key[..8].copy_from_slice(&identities[vertex].0.to_le_bytes());
            key[8..].copy_from_slice(&identities[vertex].1.to_le_bytes());
            match records.get(&key[..]) {
                Some(row) => {
                    rows[vertex] =
                        std::array::from_fn(|at| i16::from_le_bytes(row.as_chunks().0[at]));
                }
                None => unknown.push(vertex as u32),
            }
        }
        unknown.sort_unstable();
        Self { rows, unknown }
    }
}

/// Each vertex's hashed id and its fingerprint. Neither depends on how vertices are numbered or
/// edges ordered.
fn identities(graph: &Graph) -> Vec<(u64, u32)> {
    let mut identities = vec![(0, 0_u32); graph.vertex_bound()];
    // What each vertex adds to its neighbours' fingerprints: a hash of its id and labels.
    let mut neighbour_hashes = vec![0; graph.vertex_bound()];
    for vertex in graph.vertices() {
        let labels = graph.labels(vertex).map(|label| hash(0, label));
        let labels = labels.fold(0, u64::wrapping_add);
        let id = hash(1, graph.vertex_id(vertex));
        identities[vertex.index()] = (id, labels as u32);
        neighbour_hashes[vertex.index()] = id ^ labels;
    }
    let is_directed = u64::from(graph.direction() == Direction::Directed);
    for edge in graph.edges() {
        let [source, target] = [edge.source().index(), edge.target().index()];
        for (here, there, side) in [(source, target, 0), (target, source, is_directed)] {
            let mark = hash(
                neighbour_hashes[there] ^ side,
                graph.edge_type(edge).unwrap_or(""),
            );
            identities[here].1 = identities[here].1.wrapping_add(mark as u32);
        }
    }
    identities
}

/// A hash of `text`. It is part of the stored format, so it is not left to a library that may
/// change it.
fn hash(seed: u64, text: &str) -> u64 {
    let mix = |state: u64| {
        let product = u128::from(state ^ 0x5851_F42D_4C95_7F2D) * 0x9E37_79B9_7F4A_7C15;
        (product >> 64) as u64 ^ product as u64
    };
    (text.bytes()).fold(mix(seed), |state, byte| mix(state ^ u64::from(byte)))
}
