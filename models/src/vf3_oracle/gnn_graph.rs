//! A graph or a pattern, in the one form that the graph network reads.

use seine_engine::{Direction, Graph, Query};

use super::vocabulary::{COLUMNS, LabelVocabulary};

/// A vertex's own labels, its neighbours', its edges' types in each direction, and three degrees.
const COUNTS: usize = 4 * COLUMNS + 3;
/// Those, and its triangles.
pub(super) const CENTRE_INPUTS: usize = COUNTS + 1;
/// A neighbour's counts, the edge's type, and the triangles on the edge.
pub(super) const EDGE_INPUTS: usize = COUNTS + COLUMNS + 1;
/// The neighbours that are sampled for each vertex.
pub(super) const SAMPLED_EDGES: usize = 8;
/// Common neighbours are estimated from this many.
const TRIANGLE_SAMPLE: usize = 16;

const OUTGOING: u8 = 0;
const INCOMING: u8 = 1;
/// A pattern's edge that may run either way in a directed graph, which asks for neither.
const EITHER: u8 = 2;

#[derive(Debug)]
pub(super) struct GnnGraph {
    /// Where each vertex's spokes start, and then their number.
    offsets: Vec<usize>,
    /// Ascending by neighbour for each vertex.
    edges: Vec<GnnEdge>,
    /// On a logarithmic scale. They are the first layer's sums of one-hot messages.
    counts: Vec<[u8; COUNTS]>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
struct GnnEdge {
    to: u32,
    direction: u8,
    edge_type: Option<u8>,
}

/// Its ends, whether it runs either way, and its type's column.
type InputEdge = ([usize; 2], bool, Option<u8>);

/// The network's inputs for some vertices.
#[derive(Debug, Default)]
pub(super) struct GnnInputs {
    pub(super) centres: Vec<f32>,
    pub(super) edges: Vec<f32>,
    /// For each vertex and direction, how many edges each sampled one stands for.
    pub(super) weights: Vec<f32>,
}

impl GnnInputs {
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
        let lines = graph.edges().map(|edge| {
            let column = graph.edge_type(edge).map(|name| vocabulary.edge_type(name));
            (
                [edge.source().index(), edge.target().index()],
                false,
                column,
            )
        });
        Self::new(&labels, &Vec::from_iter(lines), graph.direction())
    }

    pub(super) fn of_pattern(query: &Query, vocabulary: &LabelVocabulary) -> Self {
        let shape = query.shape();
        let labels =
            (shape.labels.iter()).map(|names| label_bits(names.iter().copied(), vocabulary));
        let lines = shape.edges.iter().map(|edge| {
            let column = edge.edge_type.map(|name| vocabulary.edge_type(name));
            (edge.ends, edge.is_either_way, column)
        });
        let direction = query.graph().direction();
        Self::new(&Vec::from_iter(labels), &Vec::from_iter(lines), direction)
    }

    fn new(labels: &[u16], lines: &[InputEdge], direction: Direction) -> Self {
        let mut offsets = vec![0; labels.len() + 1];
        for end in lines.iter().flat_map(|line| line.0) {
            offsets[end + 1] += 1;
        }
        for vertex in 0..labels.len() {
            offsets[vertex + 1] += offsets[vertex];
        }
        let (mut spokes, mut next) = (vec![GnnEdge::default(); 2 * lines.len()], offsets.clone());
        for &([source, target], is_either_way, edge_type) in lines {
            let ways = match (direction, is_either_way) {
                (Direction::Directed, false) => [OUTGOING, INCOMING],
                (Direction::Directed, true) => [EITHER; 2],
                _ => [OUTGOING; 2],
            };
            for (from, to, way) in [(source, target, ways[0]), (target, source, ways[1])] {
                let to = to as u32;
                spokes[next[from]] = GnnEdge {
                    to,
                    direction: way,
                    edge_type,
                };
                next[from] += 1;
            }
        }
        let count = |vertex: usize| {
            let spokes = &mut spokes[offsets[vertex]..offsets[vertex + 1]];
            spokes.sort_unstable();
            quantised_counts(labels[vertex], spokes, labels)
        };
        let counts = (0..labels.len()).map(count).collect();
        Self {
            offsets,
            edges: spokes,
            counts,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.counts.len()
    }

    fn edges(&self, vertex: usize) -> &[GnnEdge] {
        &self.edges[self.offsets[vertex]..self.offsets[vertex + 1]]
    }

    /// Ascending, without the vertex itself.
    pub(super) fn neighbours(&self, vertex: usize) -> Vec<usize> {
        let mut neighbours = Vec::from_iter(self.edges(vertex).iter().map(|it| it.to as usize));
        neighbours.retain(|&other| other != vertex);
        neighbours.dedup();
        neighbours
    }

    /// Adds a vertex and an even sample of its edges, which is the same every time.
    pub(super) fn append_inputs(&self, vertex: usize, inputs: &mut GnnInputs) {
        let spokes = self.edges(vertex);
        let (mut weights, mut triangles) = ([0.0; 2 * SAMPLED_EDGES], 0.0);
        let (start, sampled) = (inputs.edges.len(), spokes.len().min(SAMPLED_EDGES));
        let weight = spokes.len() as f32 / sampled as f32;
        for (slot, spoke) in evenly_spaced(spokes, SAMPLED_EDGES).enumerate() {
            let common = self.common_neighbours(vertex, spoke.to as usize);
            triangles += weight * common;
            if spoke.direction != EITHER {
                weights[usize::from(spoke.direction) * SAMPLED_EDGES + slot] = weight;
            }
            let mut edge = [0.0; COLUMNS + 1];
            if let Some(column) = spoke.edge_type {
                edge[usize::from(column)] = 1.0;
            }
            edge[COLUMNS] = common.ln_1p();
            (inputs.edges).extend(self.counts[spoke.to as usize].map(dequantise));
            inputs.edges.extend(edge);
        }
        inputs
            .edges
            .resize(start + SAMPLED_EDGES * EDGE_INPUTS, 0.0);
        inputs.centres.extend(self.counts[vertex].map(dequantise));
        inputs.centres.push(0.5 * triangles.ln_1p());
        inputs.weights.extend(weights);
    }

    /// The walks of three edges that return to a vertex over one edge. Marking the centre lets an
    /// identity-aware network count them with a third layer; here they are given to it.
    fn common_neighbours(&self, first: usize, second: usize) -> f32 {
        let mut lists = [self.edges(first), self.edges(second)];
        lists.sort_by_key(|list| list.len());
        let [short, long] = lists;
        let is_common = |spoke: &&GnnEdge| long.binary_search_by_key(&spoke.to, |it| it.to).is_ok();
        let found = evenly_spaced(short, TRIANGLE_SAMPLE)
            .filter(is_common)
            .count();
        found as f32 * (short.len() as f32 / TRIANGLE_SAMPLE as f32).max(1.0)
    }
}

fn evenly_spaced<T>(items: &[T], most: usize) -> impl Iterator<Item = &T> {
    let count = items.len().min(most);
    (0..count).map(move |at| &items[(2 * at + 1) * items.len() / (2 * count)])
}

fn label_bits<'a>(names: impl Iterator<Item = &'a str>, vocabulary: &LabelVocabulary) -> u16 {
    names.fold(0, |bits, name| bits | 1 << vocabulary.label(name))
}

fn quantised_counts(own: u16, spokes: &[GnnEdge], labels: &[u16]) -> [u8; COUNTS] {
    let mut counts = [0_u32; COUNTS];
    let mut add_labels = |first: usize, mut bits: u16| {
        while bits != 0 {
            counts[first + bits.trailing_zeros() as usize] += 1;
            bits &= bits - 1;
        }
    };
    add_labels(0, own);
    for spoke in spokes {
        add_labels(COLUMNS, labels[spoke.to as usize]);
    }
    for spoke in spokes.iter().filter(|spoke| spoke.direction != EITHER) {
        let way = usize::from(spoke.direction);
        counts[4 * COLUMNS + way] += 1;
        if let Some(column) = spoke.edge_type {
            counts[(2 + way) * COLUMNS + usize::from(column)] += 1;
        }
    }
    counts[COUNTS - 1] = spokes.len() as u32;
    counts.map(|count| match count {
        0 => 0,
        _ => (16.0 * (count as f32).ln_1p()).round() as u8,
    })
}

fn dequantise(level: u8) -> f32 {
    f32::from(level) / 32.0
}
