//! Samples patterns from a graph by random walks, as the subgraph matching literature does.

use foldhash::{HashMap, HashSet};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use seine_engine::{Edge, Graph, GraphBuilder, GraphError, MAX_VERTICES, VertexId, pattern_text};

use super::{ATTEMPTS, PatternSamplingError};

/// The moves that a walk may make for each vertex that it needs. It runs out of them in a connected
/// component that is too small.
const MOVES_PER_VERTEX: usize = 100;

/// Whether a sampled pattern is sparse or dense, by its average degree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PatternDensity {
    /// An average degree below 3: the edges that first reached each vertex, and a few more.
    Sparse,
    /// An average degree of 3 or more: an edge for each joined pair of the walk's vertices.
    Dense,
}

/// Draws connected patterns that each have at least one match. The same graph and seed give the
/// same patterns.
#[derive(Debug)]
pub struct PatternSampler<'a> {
    graph: &'a Graph,
    random: Pcg64,
}

/// The vertices that a random walk visited, and the edges by which it reached them.
struct RandomWalk {
    vertices: Vec<VertexId>,
    /// Each vertex's index in `vertices`.
    positions: HashMap<VertexId, usize>,
    /// The edges at each vertex, listed once because a walk keeps returning to hubs.
    incident: Vec<Vec<Edge>>,
    /// A spanning tree: the edge that first reached each vertex after the first.
    tree: Vec<Edge>,
}

impl<'a> PatternSampler<'a> {
    /// A sampler of `graph`.
    pub fn new(graph: &'a Graph, seed: u64) -> Self {
        Self {
            graph,
            random: Pcg64::seed_from_u64(seed),
        }
    }

    /// The text of a pattern of `size` vertices, with the graph's labels, types and direction.
    pub fn sample(
        &mut self,
        size: usize,
        density: PatternDensity,
    ) -> Result<String, PatternSamplingError> {
        if !(1..=MAX_VERTICES).contains(&size) {
            return Err(PatternSamplingError::Size(size));
        }
        let fewest_dense_edges = (3 * size).div_ceil(2);
        let mut failure = PatternSamplingError::NotConnected(size);
        for _ in 0..ATTEMPTS {
            let Some(walk) = self.walk(size) else {
                continue;
            };
            let mut edges = self.joining_edges(&walk);
            match density {
                PatternDensity::Sparse => {
                    edges.truncate(self.random.random_range(size - 1..fewest_dense_edges));
                }
                PatternDensity::Dense if edges.len() < fewest_dense_edges => {
                    failure = PatternSamplingError::NotDense(size);
                    continue;
                }
                PatternDensity::Dense => {}
            }
            return Ok(pattern_text(&self.subgraph(&walk, &edges)?, self.graph));
        }
        Err(failure)
    }

    /// Walks from a random vertex until it has visited `size`. `None` if it gets stuck or runs out
    /// of moves.
    fn walk(&mut self, size: usize) -> Option<RandomWalk> {
        let vertices = self.graph.vertex_bound() as u32;
        let start = (vertices > 0).then(|| self.random.random_range(0..vertices))?;
        let start = self.graph.vertex_at(start as usize)?;
        let mut walk = RandomWalk {
            vertices: vec![start],
            positions: HashMap::from_iter([(start, 0)]),
            incident: vec![self.graph.incident_edges(start).collect()],
            tree: Vec::new(),
        };
        let mut here = 0;
        for _ in 0..size * MOVES_PER_VERTEX {
            if walk.vertices.len() == size {
                return Some(walk);
            }
            let edge = *walk.incident[here].choose(&mut self.random)?;
            let next = if edge.source() == walk.vertices[here] {
                edge.target()
            } else {
                edge.source()
            };
            here = *walk.positions.entry(next).or_insert(walk.vertices.len());
            if here == walk.vertices.len() {
                walk.vertices.push(next);
                walk.incident
                    .push(self.graph.incident_edges(next).collect());
                walk.tree.push(edge);
            }
        }
        None
    }

    /// One edge for each joined pair of the walk's vertices: its tree, then the rest shuffled.
    fn joining_edges(&mut self, walk: &RandomWalk) -> Vec<Edge> {
        let ends = |edge: &Edge| {
            let source = *walk.positions.get(&edge.source())?;
            let target = *walk.positions.get(&edge.target())?;
            (source != target).then_some((source.min(target), source.max(target)))
        };
        let inner = walk.incident.iter().flatten().copied();
        let mut others: Vec<Edge> = inner.filter(|edge| ends(edge).is_some()).collect();
        others.shuffle(&mut self.random);
        let mut joined = HashSet::default();
        let edges = walk.tree.iter().copied().chain(others);
        edges.filter(|edge| joined.insert(ends(edge))).collect()
    }

    /// The walk's vertices and these edges as a graph of their own, with their labels and types.
    fn subgraph(&self, walk: &RandomWalk, edges: &[Edge]) -> Result<Graph, GraphError> {
        let mut builder = GraphBuilder::new();
        let mut handles = Vec::with_capacity(walk.vertices.len());
        for (position, &vertex) in walk.vertices.iter().enumerate() {
            let handle = builder.vertex(&position.to_string())?;
            for label in self.graph.labels(vertex) {
                builder.add_label(handle, label);
            }
            handles.push(handle);
        }
        for &edge in edges {
            let [source, target] =
                [edge.source(), edge.target()].map(|end| handles[walk.positions[&end]]);
            builder.edge(source, target, self.graph.edge_type(edge))?;
        }
        Ok(builder.build(self.graph.direction()))
    }
}
