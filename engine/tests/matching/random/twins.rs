//! Graphs full of twins, and of vertices that only look like twins.
//!
//! Twins are data vertices with the same labels and edges. The search reuses one twin's count or
//! failure for the next.

use rand::RngExt;

use super::graphs::CaseGenerator;
use crate::data::DataGraph;
use crate::rng::{TestRng, pick};

impl CaseGenerator {
    /// The blow-up of `base`: each vertex is replaced by up to `max_copies` with the same
    /// neighbours. A few random edits then make some twins differ.
    pub(crate) fn blown_up(
        &self,
        random: &mut TestRng,
        base: &DataGraph,
        max_copies: usize,
    ) -> DataGraph {
        let mut graph = DataGraph {
            directed: base.directed,
            ..DataGraph::default()
        };
        let mut copies = Vec::new();
        for vertex in &base.vertices {
            let first = graph.vertices.len();
            let end = first + random.random_range(1..=max_copies);
            // Twins differ in their properties, which only conditions may notice.
            for _ in first..end {
                let mut copy = self.vertex(random);
                copy.labels.clone_from(&vertex.labels);
                graph.vertices.push(copy);
            }
            copies.push(first..end);
        }

        let mut edges = base.edges.clone();
        let joined_within = (0..copies.len()).filter(|_| random.random_bool(0.3));
        for vertex in Vec::from_iter(joined_within) {
            edges.push(self.edge(random, vertex, vertex));
        }
        for (position, edge) in edges.iter().enumerate() {
            // A loop of the base becomes loops, or all edges among the copies, or both.
            let is_loop = edge.source == edge.target;
            let keeps_loops = position < base.edges.len();
            let joins_copies = !keeps_loops || random.random_bool(0.5);
            let both_ways = graph.directed && random.random_bool(0.7);
            for source in copies[edge.source].clone() {
                for target in copies[edge.target].clone() {
                    let among_copies = joins_copies && (source < target || both_ways);
                    if !is_loop
                        || if source == target {
                            keeps_loops
                        } else {
                            among_copies
                        }
                    {
                        let mut copy = self.edge(random, source, target);
                        copy.edge_type = edge.edge_type;
                        graph.edges.push(copy);
                    }
                }
            }
        }
        for _ in 0..pick(random, &[0, 0, 1, 3]) {
            self.perturb_a_twin(random, &mut graph);
        }
        graph
    }

    /// Reverses, redraws or removes one edge, or redraws one vertex.
    fn perturb_a_twin(&self, random: &mut TestRng, graph: &mut DataGraph) {
        if graph.edges.is_empty() {
            return;
        }
        let at = random.random_range(0..graph.edges.len());
        let edge = &mut graph.edges[at];
        match random.random_range(0..4) {
            0 => (edge.source, edge.target) = (edge.target, edge.source),
            1 => *edge = self.edge(random, edge.source, edge.target),
            2 => graph.vertices[edge.source] = self.vertex(random),
            _ => drop(graph.edges.swap_remove(at)),
        }
    }
}
