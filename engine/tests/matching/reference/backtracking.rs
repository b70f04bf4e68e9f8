//! Counts matches by plain backtracking in a fixed order, for cases too large for brute force.

use std::collections::BTreeMap;

use seine_engine::Semantics;

use super::conditions::ReferenceEvaluator;
use crate::data::{DataEdge, DataGraph, TestElement, TestPattern};

/// The backtracking search of [`count`], which assigns the query vertices in the order written.
struct ReferenceCounter<'a> {
    graph: &'a DataGraph,
    pattern: &'a TestPattern,
    semantics: Semantics,
    /// For each data vertex, the edges that join it to each neighbour, in either direction.
    adjacency: Vec<BTreeMap<usize, Vec<&'a DataEdge>>>,
    /// For each condition, the last query vertex that it mentions, at which it can be tested.
    condition_ready_at: Vec<Option<TestElement>>,
}

/// The number of matches, or `None` if counting takes more than `steps`. No two query edges may
/// join the same pair, and conditions may mention only vertices.
pub(crate) fn count(
    graph: &DataGraph,
    pattern: &TestPattern,
    semantics: Semantics,
    mut steps: u64,
) -> Option<u64> {
    let mut adjacency = vec![BTreeMap::<_, Vec<_>>::new(); graph.vertices.len()];
    for edge in &graph.edges {
        adjacency[edge.source]
            .entry(edge.target)
            .or_default()
            .push(edge);
        if edge.source != edge.target {
            adjacency[edge.target]
                .entry(edge.source)
                .or_default()
                .push(edge);
        }
    }
    let conditions = pattern.conditions.iter();
    let counter = ReferenceCounter {
        graph,
        pattern,
        semantics,
        adjacency,
        condition_ready_at: conditions.map(|term| term.elements().pop()).collect(),
    };
    counter.completions(&mut Vec::new(), &mut steps)
}

impl ReferenceCounter<'_> {
    /// How many matches extend the partial match `placed`.
    fn completions(&self, placed: &mut Vec<usize>, steps: &mut u64) -> Option<u64> {
        if placed.len() == self.pattern.vertices.len() {
            return Some(1);
        }
        let mut total = 0;
        for vertex in self.candidates(placed) {
            *steps = steps.checked_sub(1)?;
            placed.push(vertex);
            let ways = self.ways_to_join_last(placed);
            if ways > 0 {
                total += ways * self.completions(placed, steps)?;
            }
            placed.pop();
        }
        Some(total)
    }

    /// The data vertices to try for the next query vertex: the neighbours of an assigned neighbour,
    /// or else all.
    fn candidates(&self, placed: &[usize]) -> Vec<usize> {
        let assigned_neighbour = self.pattern.edges.iter().find_map(|query_edge| {
            let (earlier, later) = (
                query_edge.source.min(query_edge.target),
                query_edge.source.max(query_edge.target),
            );
            placed.get(earlier).filter(|_| later == placed.len())
        });
        match assigned_neighbour {
            Some(&vertex) => self.adjacency[vertex].keys().copied().collect(),
            None => (0..self.graph.vertices.len()).collect(),
        }
    }

    /// How many choices of named edges connect the last placed vertex to the others. 0 if it is not
    /// a valid extension.
    fn ways_to_join_last(&self, placed: &[usize]) -> u64 {
        let (graph, query_vertex) = (self.graph, placed.len() - 1);
        let vertex = placed[query_vertex];
        let taken =
            self.semantics != Semantics::Homomorphism && placed[..query_vertex].contains(&vertex);
        if taken
            || !graph.vertex_fits(&self.pattern.vertices[query_vertex], vertex)
            || !self.passes(placed)
        {
            return 0;
        }
        let between = |from: usize, to| self.adjacency[from].get(&to).into_iter().flatten();
        let (mut ways, mut query_edges) = (1, 0);
        for query_edge in &self.pattern.edges {
            if query_edge.source.max(query_edge.target) == query_vertex {
                let ends = (placed[query_edge.source], placed[query_edge.target]);
                let fitting =
                    between(ends.0, ends.1).filter(|edge| graph.edge_fits(query_edge, ends, edge));
                ways *= fitting
                    .take(if query_edge.named { usize::MAX } else { 1 })
                    .count() as u64;
                query_edges += 1;
            }
        }
        let edges = placed.iter().flat_map(|&other| between(vertex, other));
        if self.semantics == Semantics::Induced && edges.count() != query_edges {
            return 0;
        }
        ways
    }

    /// Whether the conditions that the last placed vertex makes testable hold.
    fn passes(&self, placed: &[usize]) -> bool {
        let evaluator = ReferenceEvaluator {
            graph: self.graph,
            position_of: &|element| placed[element.index()],
        };
        let last = TestElement::Vertex(placed.len() - 1);
        let mut conditions = self.pattern.conditions.iter().zip(&self.condition_ready_at);
        conditions.all(|(term, ready_at)| ready_at.unwrap_or(last) != last || evaluator.holds(term))
    }
}
