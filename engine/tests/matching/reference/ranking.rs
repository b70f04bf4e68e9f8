//! Scores every match of a fuzzy pattern by brute force, in floating point, with the textbook's
//! dynamic programme for edit distance.

use std::collections::BTreeMap;

use seine_engine::{Semantics, ValueVariant};

use super::brute_force::each_choice;
use super::conditions::ReferenceEvaluator;
use crate::data::{
    DataEdge, DataGraph, TestElement, TestExpression, TestOperator, TestPattern, TestPatternEdge,
    TestPatternVertex,
};

/// Scores this close are the same.
pub(crate) const TOLERANCE: f64 = 1e-9;

/// The options of a ranked query that decide what counts as a match.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RankingOptions {
    pub(crate) semantics: Semantics,
    pub(crate) min_similarity: f64,
    pub(crate) max_missing_edges: usize,
}

/// The best score of one assignment of vertices, and the choices of edges that reach it.
#[derive(Clone, Debug)]
pub(crate) struct BestEdgeChoices {
    pub(crate) score: f64,
    /// Every choice of edges with that score; `None` is a missing edge.
    pub(crate) choices: Vec<Vec<Option<usize>>>,
}

/// A text as it is compared: in lower case, with `_` as a space.
pub(super) fn case_folded(text: &str) -> Vec<char> {
    text.to_lowercase().replace('_', " ").chars().collect()
}

/// One minus the Levenshtein distance over the longer length.
fn similarity(left: &str, right: &str) -> f64 {
    let (left, right) = (case_folded(left), case_folded(right));
    let mut row: Vec<usize> = (0..=right.len()).collect();
    for (done, letter) in left.iter().enumerate() {
        let mut next = vec![done + 1];
        for (at, other) in right.iter().enumerate() {
            let replaced = row[at] + usize::from(letter != other);
            next.push(replaced.min(row[at + 1] + 1).min(next[at] + 1));
        }
        row = next;
    }
    1.0 - row[right.len()] as f64 / left.len().max(right.len()).max(1) as f64
}

impl DataGraph {
    /// What a data vertex scores for a query vertex's term. `None` if that is below `least`.
    pub(super) fn vertex_score(
        &self,
        query_vertex: &TestPatternVertex,
        vertex: usize,
        least: f64,
    ) -> Option<f64> {
        let Some(term) = &query_vertex.term else {
            return Some(1.0);
        };
        let name = self.vertices[vertex].properties.get("name");
        let name = match name.map(|name| name.as_ref().variant()) {
            Some(ValueVariant::Text(name)) => name.to_owned(),
            Some(ValueVariant::Integer(name)) => name.to_string(),
            Some(ValueVariant::Float(_) | ValueVariant::Boolean(_)) => {
                panic!("the reference knows only names that are text or integers")
            }
            None => vertex.to_string(),
        };
        let texts = self.vertices[vertex].labels.iter().copied().chain([&*name]);
        let best = texts.map(|text| similarity(term, text)).fold(0.0, f64::max);
        (best >= least - TOLERANCE).then_some(best)
    }
}

/// What a data edge scores for a query edge's term. `None` if that is below `least`.
pub(super) fn edge_score(query_edge: &TestPatternEdge, edge: &DataEdge, least: f64) -> Option<f64> {
    let by_type = |term: &String| {
        edge.edge_type
            .map_or(0.0, |edge_type| similarity(term, edge_type))
    };
    let score = query_edge.term.as_ref().map_or(1.0, by_type);
    (score >= least - TOLERANCE).then_some(score)
}

/// Every assignment of vertices that is a match, with its score and best edges.
pub(crate) fn scores(
    graph: &DataGraph,
    pattern: &TestPattern,
    ranking: RankingOptions,
) -> BTreeMap<Vec<usize>, BestEdgeChoices> {
    let score =
        |query_vertex, vertex| graph.vertex_score(query_vertex, vertex, ranking.min_similarity);
    let fitting = pattern.vertices.iter().map(|query_vertex| {
        let fits =
            |&at: &usize| graph.vertex_fits(query_vertex, at) && score(query_vertex, at).is_some();
        (0..graph.vertices.len()).filter(fits).collect()
    });
    let mut found = BTreeMap::new();
    let distinct = ranking.semantics != Semantics::Homomorphism;
    each_choice(&Vec::from_iter(fitting), distinct, &mut |vertices| {
        let placement = VertexMapping {
            graph,
            pattern,
            ranking,
            vertices,
        };
        if let Some(mut best) = placement.best_edges() {
            let query_vertices = pattern.vertices.iter().zip(vertices);
            best.score += query_vertices
                .flat_map(|(query_vertex, &at)| score(query_vertex, at))
                .sum::<f64>();
            best.score /= (pattern.vertices.len() + pattern.edges.len()) as f64;
            found.insert(vertices.to_vec(), best);
        }
    });
    found
}

/// One assignment of data vertices to all the query vertices, for which edges are to be chosen.
struct VertexMapping<'a> {
    graph: &'a DataGraph,
    pattern: &'a TestPattern,
    ranking: RankingOptions,
    vertices: &'a [usize],
}

impl VertexMapping<'_> {
    /// Of the choices with the fewest missing edges, those with the highest sum.
    fn best_edges(&self) -> Option<BestEdgeChoices> {
        let (query_edges, edges) = (&self.pattern.edges, &self.graph.edges);
        let score = |query_edge, edge: usize| {
            edge_score(query_edge, &edges[edge], self.ranking.min_similarity)
        };
        // A number past the graph's edges stands for "missing". Each query edge has its own, so
        // that several can be missing where edges must differ.
        let lists = query_edges.iter().enumerate().map(|(index, query_edge)| {
            let ends = (
                self.vertices[query_edge.source],
                self.vertices[query_edge.target],
            );
            let fits = |&at: &usize| {
                self.graph.edge_fits(query_edge, ends, &edges[at])
                    && score(query_edge, at).is_some()
            };
            let missing = (self.ranking.max_missing_edges > 0).then_some(edges.len() + index);
            (0..edges.len()).filter(fits).chain(missing).collect()
        });
        let mut valid = Vec::new();
        let distinct = self.ranking.semantics != Semantics::Homomorphism;
        each_choice(&Vec::from_iter(lists), distinct, &mut |chosen| {
            let present = |&edge: &usize| (edge < edges.len()).then_some(edge);
            let chosen: Vec<_> = chosen.iter().map(present).collect();
            let missing = chosen.iter().filter(|edge| edge.is_none()).count();
            if missing <= self.ranking.max_missing_edges && self.allows(&chosen) {
                let each = query_edges.iter().zip(&chosen);
                let sum: f64 = each
                    .flat_map(|(query_edge, edge)| score(query_edge, (*edge)?))
                    .sum();
                valid.push((missing, sum, chosen));
            }
        });
        let fewest = valid.iter().map(|choice| choice.0).min()?;
        valid.retain(|choice| choice.0 == fewest);
        let score = valid.iter().map(|choice| choice.1).fold(0.0, f64::max);
        valid.retain(|choice| choice.1 >= score - TOLERANCE);
        let choices = valid.into_iter().map(|choice| choice.2).collect();
        Some(BestEdgeChoices { score, choices })
    }

    /// Whether a choice of edges is valid: it is induced if it must be, its missing edges leave the
    /// pattern as connected, and the conditions hold.
    fn allows(&self, chosen: &[Option<usize>]) -> bool {
        let is_inside = |edge: &&DataEdge| {
            self.vertices.contains(&edge.source) && self.vertices.contains(&edge.target)
        };
        let inside = || self.graph.edges.iter().filter(is_inside).count();
        let conditions = self.pattern.conditions.iter();
        (self.ranking.semantics != Semantics::Induced
            || inside() == chosen.iter().flatten().count())
            && self
                .pattern
                .component_count(|query_edge| chosen[query_edge].is_some())
                == self.pattern.component_count(|_| true)
            && (conditions.flat_map(|all| all.operands(TestOperator::And)))
                .all(|term| self.holds(term, chosen))
    }

    /// Whether one conjunct holds. One that mentions only a missing edge is dropped with it, and
    /// one that also mentions another element fails.
    fn holds(&self, term: &TestExpression, chosen: &[Option<usize>]) -> bool {
        let position_of = |element| match element {
            TestElement::Vertex(query_vertex) => Some(self.vertices[query_vertex]),
            TestElement::Edge(query_edge) => chosen[query_edge],
        };
        let elements = term.elements();
        if elements
            .iter()
            .any(|&element| position_of(element).is_none())
        {
            return elements.len() == 1;
        }
        let (graph, position_of) = (self.graph, &|element| position_of(element).unwrap());
        ReferenceEvaluator { graph, position_of }.holds(term)
    }
}
