//! The query graph: a pattern bound to one data graph, in the form that filtering and the search
//! use.
//!
//! Matching is treated as a constraint satisfaction problem. Its *variables* are the query
//! vertices, numbered from 0, followed by the named query edges. A variable's *value* is the number
//! of a data vertex or a data edge.
//!
//! - A [`QueryVertex`] and a [`QueryEdge`] say what one data vertex or edge must be like.
//! - An [`EdgeGroup`] holds all query edges between two query vertices, and an [`Expand`] follows
//!   it from one end to the other.
//! - A [`Constraint`] is any other requirement on two or more variables.
//!
//! `bind` builds all of these. `index_seek`, `neighbours` and `checks` evaluate them on the data.

mod bind;
mod cells;
mod checks;
mod constraint;
mod edge;
mod expand;
mod index_seek;
mod neighbours;
mod restrictions;
mod vertex;

use std::sync::Arc;

pub use cells::CellKey;
pub(crate) use constraint::{Constraint, ConstraintKind};
pub(crate) use edge::{
    CheckScratch, EdgeDirection, EdgeGroup, QueryEdge, all_hold, count_edges_between,
};
pub(crate) use expand::{Expand, ExpandScratch};
pub(crate) use index_seek::SeekCursor;
pub(crate) use restrictions::BindRestrictions;
pub(crate) use vertex::{QueryVertex, ranges_contain};

use self::constraint::SymmetryConstraints;
use crate::graph::{Edge, Graph, VertexId};
use crate::language::ast::PatternElement;
use crate::language::binder::{BoundColumn, Cell};
use crate::matcher::kernels::Kernels;
use crate::matcher::matches::Match;
use crate::options::{Output, Plan, Semantics};
use crate::progress::{Budgeted, WorkMeter};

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
    /// The work that a caller spends on each match that is listed.
    pub(crate) row_work: u64,
    /// The name and number of each named query vertex. Filled only under simulation, whose answer
    /// is a set for each of them.
    pub(crate) named_vertices: Vec<(String, usize)>,
    /// Whether binding has shown that there is no match, such as for a label that the graph lacks.
    pub(crate) is_unsatisfiable: bool,
    /// Whether a condition on no element, such as `$x = 1`, was evaluated during binding.
    has_constant_condition: bool,
    pub(crate) vertices: Vec<QueryVertex>,
    /// Sorted by their ends, so that each edge group is a range of them.
    pub(crate) edges: Vec<QueryEdge>,
    pub(crate) edge_groups: Vec<EdgeGroup>,
    /// In CSR form: those that leave query vertex `v` start at `expand_offsets[v]`.
    expands: Vec<Expand>,
    expand_offsets: Vec<usize>,
    /// The index in `edges` of each named edge, in the order of their variables.
    pub(crate) named_edges: Vec<usize>,
    /// The variable of each edge, in the order that the pattern writes them. The entry of an
    /// unnamed edge has no meaning.
    edge_variables: Vec<usize>,
    /// The constraints that the pattern states. Those of `symmetry` are numbered after them.
    pub(crate) stated_constraints: Vec<Constraint>,
    symmetry: SymmetryConstraints,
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

    /// The edges of a match of this query: each named edge, and every edge that fits an unnamed
    /// one. An edge may come more than once.
    pub fn edges<'a>(&'a self, found: Match<'a>) -> impl Iterator<Item = Edge> {
        (self.edges.iter())
            .flat_map(move |query_edge| {
                if let Some(variable) = query_edge.variable {
                    return vec![found.value(variable)];
                }
                let (ends, mut edges) = (query_edge.ends.map(|end| found.value(end)), Vec::new());
                let keep = |edge| {
                    edges.push(edge);
                    true
                };
                (query_edge.visit_matches(&self.graph, ends, &mut WorkMeter::default(), keep))
                    .expect("the meter has no limit");
                edges
            })
            .map(|number| self.graph.edge(number))
    }

    /// The plan that the query was bound with.
    #[doc(hidden)]
    pub fn plan(&self) -> Plan {
        self.plan
    }

    /// The number of query vertices, and the number of edge groups.
    #[doc(hidden)]
    pub fn vertex_and_group_counts(&self) -> [usize; 2] {
        [self.vertex_count(), self.edge_groups.len()]
    }

    /// The query vertices and the edge groups together, by which work limits scale with the query.
    pub(crate) fn vertices_plus_groups(&self) -> usize {
        self.vertex_count() + self.edge_groups.len()
    }

    pub(crate) fn vertex_count(&self) -> usize {
        self.vertices.len()
    }

    pub(crate) fn variable_count(&self) -> usize {
        self.vertex_count() + self.named_edges.len()
    }

    /// The variable of a vertex or a named edge of the pattern.
    pub(crate) fn variable(&self, element: PatternElement) -> usize {
        match element {
            PatternElement::Vertex(vertex) => vertex,
            PatternElement::Edge(edge) => self.edge_variables[edge],
        }
    }

    /// All of its constraints, in the order of their numbers.
    pub(crate) fn constraints(&self) -> impl Iterator<Item = &Constraint> {
        self.stated_constraints.iter().chain(self.symmetry.get())
    }

    pub(crate) fn constraint_count(&self) -> usize {
        self.stated_constraints.len() + self.symmetry.get().len()
    }

    #[inline]
    pub(crate) fn constraint(&self, number: usize) -> &Constraint {
        let stated = &self.stated_constraints;
        (stated.get(number)).unwrap_or_else(|| &self.symmetry.get()[number - stated.len()])
    }

    /// Whether different variables take different values.
    pub(crate) fn is_injective(&self) -> bool {
        matches!(self.semantics, Semantics::Subgraph | Semantics::Induced)
    }

    /// Whether the search may reuse one data vertex's result for its twin, which is a vertex with
    /// the same labels and edges.
    ///
    /// A predicate or a constraint can tell twins apart. They are looked for in the bound query,
    /// because [`BindRestrictions`] add predicates that the pattern's text does not have. A
    /// constant condition cannot tell twins apart, but turns pruning off too. That is not needed
    /// for a right answer: it only keeps the steps of such a query equal to those of release 0.1.
    pub(crate) fn allows_twin_pruning(&self) -> bool {
        self.is_injective()
            && !self.has_constant_condition
            && self.constraint_count() == 0
            && !self.vertices.iter().any(QueryVertex::has_condition)
            && self.edges.iter().all(|edge| edge.predicates.is_empty())
    }

    /// The expands that leave a query vertex, one for each of its neighbours.
    #[inline]
    pub(crate) fn expands(&self, vertex: usize) -> &[Expand] {
        &self.expands[self.expand_offsets[vertex]..self.expand_offsets[vertex + 1]]
    }

    /// Whether a data vertex has the labels, degree, loops and properties that a query vertex asks
    /// for. The caller has checked that it lies within the query vertex's `hull`.
    #[inline]
    pub(crate) fn admits(
        &self,
        query_vertex: &QueryVertex,
        vertex: u32,
        checks: &mut CheckScratch,
    ) -> Budgeted<bool> {
        Ok(query_vertex.is_range_only || query_vertex.admits(self, vertex, checks)?)
    }
}
