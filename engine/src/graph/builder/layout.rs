//! Turns what a builder has collected into a base: numbers the vertices, and sorts the edges into
//! CSR form.
//!
//! An *order* lists the builder's numbers in their final order, and a *rank* is its inverse, which
//! gives the final number for each of the builder's.

use std::cmp::Reverse;

use foldhash::HashMap;

use super::GraphBuilder;
use crate::graph::elements::{Direction, UNTYPED};
use crate::graph::labels::{LabelClass, VertexLabels};
use crate::graph::snapshot::{Graph, GraphParts};
use crate::graph::topology::{Csr, Topology, prefix_sum};

impl GraphBuilder {
    /// Finishes the graph. Its vertices and edges are not in the order that they were added in.
    pub fn build(mut self, direction: Direction) -> Graph {
        self.pending_edges.resolve(&mut self.ids, &mut self.edges);
        let (order, classes) = self.order_vertices(direction);
        let rank = inverse(&order);
        for edge in &mut self.edges {
            let (source, target) = (rank[edge.0 as usize], rank[edge.1 as usize]);
            *edge = match direction {
                Direction::Directed => (source, target),
                Direction::Undirected => (source.min(target), source.max(target)),
            };
        }
        let (forward, edge_rank) = self.sort_edges();
        Graph::from_parts(GraphParts {
            ids: self.ids.reordered(&order, &rank),
            labels: VertexLabels::new(self.label_names, classes),
            types: self.type_names,
            topology: Topology::new(direction, forward),
            edge_ids: self.edge_ids.renumbered(&edge_rank),
            vertex_properties: self.vertex_properties.renumbered(&rank),
            edge_properties: self.edge_properties.renumbered(&edge_rank),
        })
    }

    /// Sorts the vertices by label class, and within a class by falling degree. Returns that order
    /// and the classes.
    fn order_vertices(&mut self, direction: Direction) -> (Vec<u32>, Vec<LabelClass>) {
        let (class_of, label_sets) = self.classify();
        let mut degrees = vec![0_u32; class_of.len()];
        for &(source, target) in &self.edges {
            degrees[source as usize] += 1;
            degrees[target as usize] +=
                u32::from(source != target || direction == Direction::Directed);
        }
        let mut keys: Vec<(u32, Reverse<u32>, u32)> = (0..)
            .zip(class_of.into_iter().zip(degrees))
            .map(|(vertex, (class, degree))| (class, Reverse(degree), vertex))
            .collect();
        keys.sort_unstable();
        let mut end = 0;
        let classes = (keys.chunk_by(|left, right| left.0 == right.0))
            .map(|members| {
                let start = end;
                end += members.len() as u32;
                LabelClass {
                    labels: label_sets[members[0].0 as usize].clone(),
                    vertices: start..end,
                }
            })
            .collect();
        (keys.iter().map(|key| key.2).collect(), classes)
    }

    /// Groups the vertices by their sets of labels. Returns the position of each vertex's set among
    /// the distinct sets, and those sets in ascending order.
    fn classify(&mut self) -> (Vec<u32>, Vec<Vec<u32>>) {
        let mut vertex_labels = std::mem::take(&mut self.vertex_labels);
        vertex_labels.sort_unstable();
        vertex_labels.dedup();
        let mut members: HashMap<Vec<u32>, Vec<u32>> = HashMap::default();
        members.insert(Vec::new(), Vec::new());
        for pairs in vertex_labels.chunk_by(|left, right| left.0 == right.0) {
            let labels = pairs.iter().map(|pair| pair.1).collect();
            members.entry(labels).or_default().push(pairs[0].0);
        }
        let mut classes: Vec<_> = members.into_iter().collect();
        classes.sort_unstable();
        let mut class_of = vec![0; self.ids.len()];
        for (class, (_, vertices)) in (0..).zip(&classes) {
            for &vertex in vertices {
                class_of[vertex as usize] = class;
            }
        }
        (class_of, classes.into_iter().map(|class| class.0).collect())
    }

    /// Builds the CSR that lists each edge at its source: a counting sort by source, and then a
    /// sort of each list by target. Parallel edges keep the order in which they were added.
    ///
    /// Also returns the rank of the edges, which is left empty if no edge has an id or a property.
    fn sort_edges(&mut self) -> (Csr, Vec<u32>) {
        let edges = std::mem::take(&mut self.edges);
        let mut offsets = vec![0_u32; self.ids.len() + 1];
        for &(source, _) in &edges {
            offsets[source as usize + 1] += 1;
        }
        prefix_sum(&mut offsets);
        let mut next = offsets.clone();
        let mut keys = vec![0_u64; edges.len()];
        for (edge, (source, target)) in (0_u64..).zip(edges) {
            let slot = &mut next[source as usize];
            keys[*slot as usize] = u64::from(target) << 32 | edge;
            *slot += 1;
        }
        for span in offsets.windows(2) {
            keys[span[0] as usize..span[1] as usize].sort_unstable();
        }
        let order = keys.iter().map(|&key| key as u32);
        let mut types = Vec::new();
        if !self.edge_types.is_empty() {
            self.edge_types.resize(keys.len(), UNTYPED);
            types.extend(order.clone().map(|edge| self.edge_types[edge as usize]));
        }
        let mut edge_rank = Vec::new();
        if !self.edge_ids.is_empty() || !self.edge_properties.columns.is_empty() {
            edge_rank = inverse(&order.collect::<Vec<_>>());
        }
        let forward = Csr {
            offsets,
            neighbours: keys.iter().map(|key| (key >> 32) as u32).collect(),
            types,
        };
        (forward, edge_rank)
    }
}

fn inverse(permutation: &[u32]) -> Vec<u32> {
    let mut inverse = vec![0; permutation.len()];
    for (position, &item) in (0..).zip(permutation) {
        inverse[item as usize] = position;
    }
    inverse
}
