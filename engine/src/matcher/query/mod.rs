//! A pattern bound to one graph, in the terms that filters and the search work in.
//!
//! The *variables* of a query are its vertices, then its named edges. All edges between two
//! vertices form a [`Link`], which a [`Hop`] follows from either end. Whatever else ties variables
//! together is a [`Constraint`].

mod anchor;
mod bind;
mod cells;
mod constraint;
mod hop;
mod link;
mod narrowing;
mod vertex_test;

use std::sync::Arc;

pub use cells::CellKey;
pub(crate) use constraint::{Constraint, Rule};
pub(crate) use hop::{Hop, HopScratch};
pub(crate) use link::{Checks, EdgeTest, Heading, Link, all_hold, edges_between};
pub(crate) use narrowing::Narrowing;
pub(crate) use vertex_test::{VertexTest, ranges_contain};

use crate::graph::{Edge, Graph, VertexId};
use crate::language::ast::Element;
use crate::language::binder::{BoundColumn, Cell};
use crate::matcher::kernels::Kernels;
use crate::matcher::matches::Match;
use crate::options::{Output, Plan, Semantics};

/// A pattern, its parameters and its options, bound to one graph.
#[derive(Debug)]
pub struct Query {
    pub(crate) graph: Arc<Graph>,
    pub(crate) kernels: Kernels,
    pub(crate) plan: Plan,
    semantics: Semantics,
    output: Output,
    limit: Option<u64>,
    warnings: Vec<String>,
    pub(crate) columns: Vec<BoundColumn>,
    /// The named vertices, kept only under simulation.
    pub(crate) set_names: Vec<(String, usize)>,
    /// Known to have no match, such as for a label that the graph lacks.
    pub(crate) is_impossible: bool,
    /// Whether only labels, types and edges matter, so that twins in the graph match alike.
    pub(crate) is_structural: bool,
    pub(crate) vertex_tests: Vec<VertexTest>,
    /// Grouped by link.
    pub(crate) edge_tests: Vec<EdgeTest>,
    pub(crate) links: Vec<Link>,
    /// Grouped by the vertex that they leave.
    hops: Vec<Hop>,
    hop_offsets: Vec<usize>,
    /// The place in `edge_tests` of each named edge.
    pub(crate) named_edges: Vec<usize>,
    /// The variable of each edge of the pattern that has one.
    edge_variables: Vec<usize>,
    pub(crate) constraints: Vec<Constraint>,
}

impl Query {
    /// The graph that is searched.
    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    /// What counts as a match.
    pub fn semantics(&self) -> Semantics {
        self.semantics
    }

    /// Whether matches are listed or counted. `RETURN count(*)` counts.
    pub fn output(&self) -> Output {
        self.output
    }

    /// The number of matches at which the search stops.
    pub fn limit(&self) -> Option<u64> {
        self.limit
    }

    /// The labels, types and properties that the graph lacks, each with the nearest that it has.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The names of the columns of a [`row`](Self::row).
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|column| column.name.as_str())
    }

    /// What the pattern returns for a match of this query.
    pub fn row<'a>(&'a self, found: Match<'a>) -> impl Iterator<Item = Cell<'a>> {
        (0..self.columns.len()).map(move |column| self.cell(column, found))
    }

    /// The vertices of a match of this query, in the order that the pattern first mentions them.
    pub fn vertices<'a>(&self, found: Match<'a>) -> impl Iterator<Item = VertexId> + use<'a> {
        (0..self.vertex_count()).map(move |vertex| VertexId(found.value(vertex)))
    }

    /// The edges of a match of this query: each named edge, and every edge that fits an unnamed one.
    /// An edge may come more than once.
    pub fn edges<'a>(&'a self, found: Match<'a>) -> impl Iterator<Item = Edge> {
        (self.edge_tests.iter())
            .flat_map(move |test| {
                let named = test.variable.map(|variable| found.value(variable));
                let ends = test.ends.map(|end| found.value(end));
                (test.matches(&self.graph, ends, &mut 0))
                    .filter(|&edge| named.is_none_or(|named| named == edge))
                    .collect::<Vec<_>>()
            })
            .map(|number| self.graph.edge(number))
    }

    /// The plan that the query was bound with.
    #[doc(hidden)]
    pub fn plan(&self) -> Plan {
        self.plan
    }

    /// The pattern's vertices, and the pairs of them that edges join.
    #[doc(hidden)]
    pub fn size(&self) -> [usize; 2] {
        [self.vertex_count(), self.links.len()]
    }

    pub(crate) fn vertex_count(&self) -> usize {
        self.vertex_tests.len()
    }

    pub(crate) fn variable_count(&self) -> usize {
        self.vertex_count() + self.named_edges.len()
    }

    pub(crate) fn variable(&self, element: Element) -> usize {
        match element {
            Element::Vertex(vertex) => vertex,
            Element::Edge(edge) => self.edge_variables[edge],
        }
    }

    /// Whether different variables take different values.
    pub(crate) fn is_injective(&self) -> bool {
        matches!(self.semantics, Semantics::Subgraph | Semantics::Induced)
    }

    #[inline]
    pub(crate) fn hops(&self, vertex: usize) -> &[Hop] {
        &self.hops[self.hop_offsets[vertex]..self.hop_offsets[vertex + 1]]
    }

    /// Whether a vertex has the labels, degree, loops and properties of a pattern vertex.
    #[inline]
    pub(crate) fn admits(&self, test: &VertexTest, vertex: u32, checks: &mut Checks) -> bool {
        test.is_plain || test.admits(self, vertex, checks)
    }
}
