//! Converts a data graph or a query graph to the one form that the embedder reads, and samples each
//! vertex's neighbourhood as its input.

use seine_engine::{Direction, Graph, Query};

use super::vocabulary::{COLUMNS, LabelVocabulary};

/// The counts that describe a vertex: its own labels, its neighbours' labels, the types of its
/// outgoing and of its incoming edges, and its out-degree, in-degree and total degree.
const COUNTS: usize = 4 * COLUMNS + 3;
/// The inputs for the vertex being embedded: its counts, and its triangles.
pub(super) const CENTRE_INPUTS: usize = COUNTS + 1;
/// The inputs for one sampled edge: the neighbour's counts, the edge's type, and the triangles on
/// the edge.
pub(super) const EDGE_INPUTS: usize = COUNTS + COLUMNS + 1;
/// The most edges that are sampled for each vertex.
pub(super) const SAMPLED_EDGES: usize = 8;
/// Common neighbours are estimated from a sample of this many edges.
const TRIANGLE_SAMPLE: usize = 16;

const OUTGOING: u8 = 0;
const INCOMING: u8 = 1;
/// A query edge that may run either way in a directed graph. It counts towards neither direction.
const EITHER: u8 = 2;

/// A data graph or a query graph in compressed sparse row (CSR) form, with the features of each
/// vertex that the graph neural network reads.
#[derive(Debug)]
pub(super) struct GnnGraph {
    /// Where each vertex's edges start, followed by the length of `edges`.
    offsets: Vec<usize>,
    /// Every edge once for each of its ends. A vertex's edges are sorted by neighbour.
    edges: Vec<GnnEdge>,
    /// Each vertex's [`COUNTS`], on a logarithmic scale. They stand for a first layer that sums
    /// one-hot messages.
    counts: Vec<[u8; COUNTS]>,
}

/// An edge in a [`GnnGraph`]'s adjacency list, as seen from one of its ends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
struct GnnEdge {
    to: u32,
    /// [`OUTGOING`], [`INCOMING`] or [`EITHER`]. In an undirected graph all edges are outgoing.
    direction: u8,
    /// The vocabulary's column for its type.
    edge_type: Option<u8>,
}

/// An edge from which a [`GnnGraph`] is built: its ends, whether it may run either way, and its
/// type's column.
type InputEdge = ([usize; 2], bool, Option<u8>);

/// The embedder's inputs for a batch of vertices.
#[derive(Debug, Default)]
pub(super) struct GnnInputs {
    /// [`CENTRE_INPUTS`] numbers for each vertex.
    pub(super) centres: Vec<f32>,
    /// [`EDGE_INPUTS`] numbers for each sampled edge, padded to [`SAMPLED_EDGES`] for each vertex.
    pub(super) edges: Vec<f32>,
    /// For each vertex and direction, how many edges each sampled one stands for.
    pub(super) weights: Vec<f32>,
}

impl GnnInputs {
    /// All-zero inputs for so many vertices.
    pub(super) fn blank(vertices: usize) -> Self {
        Self {
            centres: vec![0.0; vertices * CENTRE_INPUTS],
            edges: vec![0.0; vertices * SAMPLED_EDGES * EDGE_INPUTS],
            weights: vec![0.0; vertices * 2 * SAMPLED_EDGES],
        }
    }
}

impl GnnGraph {
    pub(super) fn of_graph(graph: &Graph, vocabulary: &LabelVocabulary) -> Self {
        let mut labels = vec![0; graph.vertex_bound()];
        for vertex in graph.vertices() {
            labels[vertex.index()] = label_bits(graph.labels(vertex), vocabulary);
        }
        let input_edges = graph.edges().map(|edge| {
            let column = graph.edge_type(edge).map(|name| vocabulary.edge_type(name));
            (
                [edge.source().index(), edge.target().index()],
                false,
                column,
            )
        });
        Self::new(&labels, &Vec::from_iter(input_edges), graph.direction())
    }

    pub(super) fn of_pattern(query: &Query, vocabulary: &LabelVocabulary) -> Self {
        let shape = query.shape();
        let labels =
            (shape.labels.iter()).map(|names| label_bits(names.iter().copied(), vocabulary));
        let input_edges = shape.edges.iter().map(|edge| {
            let column = edge.edge_type.map(|name| vocabulary.edge_type(name));
            (edge.ends, edge.is_either_way, column)
        });
        let direction = query.graph().direction();
        Self::new(
            &Vec::from_iter(labels),
            &Vec::from_iter(input_edges),
            direction,
        )
    }

    /// `labels` has a bit mask of label columns for each vertex.
    fn new(labels: &[u16], input_edges: &[InputEdge], graph_direction: Direction) -> Self {
        let mut offsets = vec![0; labels.len() + 1];
        for end in input_edges.iter().flat_map(|edge| edge.0) {
            offsets[end + 1] += 1;
        }
        for vertex in 0..labels.len() {
            offsets[vertex + 1] += offsets[vertex];
        }
        let (mut edges, mut next) = (
            vec![GnnEdge::default(); 2 * input_edges.len()],
            offsets.clone(),
        );
        for &([source, target], is_either_way, edge_type) in input_edges {
            let directions = match (graph_direction, is_either_way) {
                (Direction::Directed, false) => [OUTGOING, INCOMING],
                (Direction::Directed, true) => [EITHER; 2],
                _ => [OUTGOING; 2],
            };
            for (from, to, direction) in [
                (source, target, directions[0]),
                (target, source, directions[1]),
            ] {
                let to = to as u32;
                edges[next[from]] = GnnEdge {
                    to,
                    direction,
                    edge_type,
                };
                next[from] += 1;
            }
        }
        let count = |vertex: usize| {
            let edges = &mut edges[offsets[vertex]..offsets[vertex + 1]];
            edges.sort_unstable();
            quantised_counts(labels[vertex], edges, labels)
        };
        let counts = (0..labels.len()).map(count).collect();
        Self {
            offsets,
            edges,
            counts,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.counts.len()
    }

    fn edges(&self, vertex: usize) -> &[GnnEdge] {
        &self.edges[self.offsets[vertex]..self.offsets[vertex + 1]]
    }

    /// A vertex's distinct neighbours in ascending order, without the vertex itself.
    pub(super) fn neighbours(&self, vertex: usize) -> Vec<usize> {
        let mut neighbours = Vec::from_iter(self.edges(vertex).iter().map(|it| it.to as usize));
        neighbours.retain(|&other| other != vertex);
        neighbours.dedup();
        neighbours
    }

    /// Appends the inputs for one vertex. Its edges are sampled at even intervals, so the sample is
    /// the same every time.
    pub(super) fn append_inputs(&self, vertex: usize, inputs: &mut GnnInputs) {
        let edges = self.edges(vertex);
        let (mut weights, mut triangles) = ([0.0; 2 * SAMPLED_EDGES], 0.0);
        let (start, sampled) = (inputs.edges.len(), edges.len().min(SAMPLED_EDGES));
        let weight = edges.len() as f32 / sampled as f32;
        for (slot, edge) in evenly_spaced(edges, SAMPLED_EDGES).enumerate() {
            let common = self.common_neighbours(vertex, edge.to as usize);
            triangles += weight * common;
            if edge.direction != EITHER {
                weights[usize::from(edge.direction) * SAMPLED_EDGES + slot] = weight;
            }
            let mut edge_inputs = [0.0; COLUMNS + 1];
            if let Some(column) = edge.edge_type {
                edge_inputs[usize::from(column)] = 1.0;
            }
            edge_inputs[COLUMNS] = common.ln_1p();
            (inputs.edges).extend(self.counts[edge.to as usize].map(dequantise));
            inputs.edges.extend(edge_inputs);
        }
        inputs
            .edges
            .resize(start + SAMPLED_EDGES * EDGE_INPUTS, 0.0);
        inputs.centres.extend(self.counts[vertex].map(dequantise));
        inputs.centres.push(0.5 * triangles.ln_1p());
        inputs.weights.extend(weights);
    }

    /// Estimates the common neighbours of two adjacent vertices, and so the triangles on their
    /// edge. An identity-aware network could count them with a third layer; here they are an input.
    fn common_neighbours(&self, first: usize, second: usize) -> f32 {
        let mut lists = [self.edges(first), self.edges(second)];
        lists.sort_by_key(|list| list.len());
        let [short, long] = lists;
        let is_common = |edge: &&GnnEdge| long.binary_search_by_key(&edge.to, |it| it.to).is_ok();
        let found = evenly_spaced(short, TRIANGLE_SAMPLE)
            .filter(is_common)
            .count();
        found as f32 * (short.len() as f32 / TRIANGLE_SAMPLE as f32).max(1.0)
    }
}

/// Up to `most` of the items, at even intervals.
fn evenly_spaced<T>(items: &[T], most: usize) -> impl Iterator<Item = &T> {
    let count = items.len().min(most);
    (0..count).map(move |at| &items[(2 * at + 1) * items.len() / (2 * count)])
}

fn label_bits<'a>(names: impl Iterator<Item = &'a str>, vocabulary: &LabelVocabulary) -> u16 {
    names.fold(0, |bits, name| bits | 1 << vocabulary.label(name))
}

/// The [`COUNTS`] of a vertex with the label mask `own`, each as a logarithm in one byte.
fn quantised_counts(own: u16, edges: &[GnnEdge], labels: &[u16]) -> [u8; COUNTS] {
    let mut counts = [0_u32; COUNTS];
    let mut add_labels = |first: usize, mut bits: u16| {
        while bits != 0 {
            counts[first + bits.trailing_zeros() as usize] += 1;
            bits &= bits - 1;
        }
    };
    add_labels(0, own);
    for edge in edges {
        add_labels(COLUMNS, labels[edge.to as usize]);
    }
    for edge in edges.iter().filter(|edge| edge.direction != EITHER) {
        let direction = usize::from(edge.direction);
        counts[4 * COLUMNS + direction] += 1;
        if let Some(column) = edge.edge_type {
            counts[(2 + direction) * COLUMNS + usize::from(column)] += 1;
        }
    }
    counts[COUNTS - 1] = edges.len() as u32;
    counts.map(|count| match count {
        0 => 0,
        _ => (16.0 * (count as f32).ln_1p()).round() as u8,
    })
}

/// The network's input for one of the [`quantised_counts`].
fn dequantise(level: u8) -> f32 {
    f32::from(level) / 32.0
}
