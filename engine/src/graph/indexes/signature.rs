//! Neighbourhood signatures: a 128-bit summary of the labels and edge types around each vertex.
//!
//! They are a constant-time form of the neighbour label frequency (NLF) filter. A *feature* is a
//! label or an edge type on one side of the vertex, and each bit says "at least `k` neighbours or
//! edges with this feature". A data vertex can match a query vertex only if it has every bit that
//! the query vertex requires.
//!
//! When there are too many features for each to have its own bits, they are hashed to shared bits,
//! as in a Bloom filter. So a signature may admit a vertex wrongly, but never rejects one wrongly.

use crate::graph::elements::UNTYPED;
use crate::graph::labels::VertexLabels;
use crate::graph::topology::{AdjacencySide, Topology};

/// The bits that a data vertex has, or that a query vertex requires.
pub(crate) type VertexSignature = u128;

/// The highest count that is told apart when features share bits. They share whenever each would
/// otherwise get fewer bits than this.
const SHARED_LEVELS: u32 = 3;

/// Assigns the bits of a signature to the labels and edge types of one base. A label or type that
/// was added after the base has no bits.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SignatureLayout {
    /// How many labels the base has. Edge types are numbered after them as features.
    labels: u32,
    types: u32,
    sides: u32,
    /// How many bits each feature could have to itself.
    levels: u32,
    /// The bits that the signatures may wrongly lack, and that a query therefore must not require.
    stale: VertexSignature,
}

impl SignatureLayout {
    pub(in crate::graph) fn new(topology: &Topology, labels: usize, types: usize) -> Self {
        let sides = topology.sides().len();
        Self {
            labels: labels as u32,
            types: types as u32,
            sides: sides as u32,
            levels: (VertexSignature::BITS as usize / ((labels + types) * sides).max(1)) as u32,
            stale: 0,
        }
    }

    /// Stops filtering by a label, because a vertex has gained it. That takes constant time, where
    /// mending the signatures would touch all the vertex's neighbours.
    pub(in crate::graph) fn ignore_label(&mut self, label: u32) {
        for side in [AdjacencySide::Outgoing, AdjacencySide::Incoming] {
            self.stale |= self.label_bits(side, label, u32::MAX);
        }
    }

    /// The bits of "at least `count` neighbours with `label`".
    pub(crate) fn label_bits(self, side: AdjacencySide, label: u32, count: u32) -> VertexSignature {
        match label < self.labels {
            true => self.bits(side, label, count) & !self.stale,
            false => 0,
        }
    }

    /// The bits of "at least `count` edges of `edge_type`".
    pub(crate) fn type_bits(
        self,
        side: AdjacencySide,
        edge_type: u32,
        count: u32,
    ) -> VertexSignature {
        match edge_type < self.types {
            true => self.bits(side, self.labels.wrapping_add(edge_type), count),
            false => 0,
        }
    }

    /// The bits of "at least `count`" of a feature: the count in unary, in the feature's own bits
    /// or in hashed ones.
    fn bits(self, side: AdjacencySide, feature: u32, count: u32) -> VertexSignature {
        let feature = (feature.wrapping_mul(self.sides)).wrapping_add(side as u32 % self.sides);
        if self.levels >= SHARED_LEVELS {
            let unused = VertexSignature::BITS - count.min(self.levels);
            return VertexSignature::MAX.unbounded_shr(unused) << (feature * self.levels);
        }
        (0..count.min(SHARED_LEVELS)).fold(0, |bits, level| {
            let key = feature.wrapping_mul(SHARED_LEVELS).wrapping_add(level);
            bits | 1 << (key.wrapping_mul(0x9E37_79B9) >> (32 - VertexSignature::BITS.ilog2()))
        })
    }

    /// The signature of every vertex of a base. Empty if it has neither labels nor types.
    pub(in crate::graph) fn signatures(
        self,
        topology: &Topology,
        labels: &VertexLabels,
        types: usize,
    ) -> Vec<VertexSignature> {
        let features = labels.names.len() + types;
        if features == 0 {
            return Vec::new();
        }
        let classes = labels.base_classes();
        let class_of: Vec<u32> = (0..)
            .zip(classes)
            .flat_map(|(number, class)| class.vertices.clone().map(move |_| number))
            .collect();
        let mut counts = vec![0_u32; features];
        let mut seen = Vec::new();
        let mut signatures = vec![0; class_of.len()];
        for &side in topology.sides() {
            let adjacency = topology.adjacency(side);
            for (vertex, signature) in (0..).zip(&mut signatures) {
                let neighbour_labels = (adjacency.neighbours(vertex).iter())
                    .flat_map(|&other| &classes[class_of[other as usize] as usize].labels);
                let edge_types = (adjacency.types(vertex).iter())
                    .filter(|&&edge_type| edge_type != UNTYPED)
                    .map(|edge_type| self.labels + edge_type);
                (neighbour_labels.copied().chain(edge_types)).for_each(|feature| {
                    if counts[feature as usize] == 0 {
                        seen.push(feature);
                    }
                    counts[feature as usize] += 1;
                });
                for feature in seen.drain(..) {
                    let count = std::mem::take(&mut counts[feature as usize]);
                    *signature |= self.bits(side, feature, count);
                }
            }
        }
        signatures
    }
}
