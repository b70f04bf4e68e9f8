//! Metrics of the graphs that the daemon serves.

use super::define::define_metrics;
use super::family::GaugeFamily;

define_metrics! {
    /// The metrics of each served graph's size.
    GRAPHS: GraphMetrics {
        vertices: GaugeFamily<1> = ("seine_graph_vertices", "graph"), "Vertices of a graph.";
        edges: GaugeFamily<1> = ("seine_graph_edges", "graph"), "Edges of a graph.";
        bytes: GaugeFamily<1> = ("seine_graph_bytes", "graph"), "Memory that a graph takes.";
    }
}

/// Publishes the size of a graph in service.
pub fn set_graph_size(graph: &str, vertices: usize, edges: usize, bytes: usize) {
    GRAPHS.vertices.set([graph], vertices as f64);
    GRAPHS.edges.set([graph], edges as f64);
    GRAPHS.bytes.set([graph], bytes as f64);
}
