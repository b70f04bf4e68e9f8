//! A pattern with fuzzy terms, bound to one graph, and the matches that answer it.
//!
//! A [`RankedQuery`] is an exact [`Query`], called the *plain* query, with the terms beside it.
//! Query edges are numbered as the plain query numbers them, by edge group, unless a comment says
//! "as written".

mod edge_group;
mod mask;
mod ranked_match;

use std::sync::Arc;

use super::similarity::{PreparedTerm, Score, threshold_score};
use crate::graph::{Edge, Graph, ValueRef, VertexId};
use crate::language::ast::{PatternElement, Projection, ReturnClause};
use crate::language::binder::{Cell, ParameterReader};
use crate::language::{Pattern, PatternError};
use crate::matcher::query::{BindRestrictions, ConstraintKind, Query};
use crate::options::{Options, Parameters, Semantics};
use crate::progress::Progress;

pub(super) use edge_group::{RankedEdgeGroup, adjacency_sides, degree_on_sides};
pub(super) use mask::{QueryVertexMask, singleton};
pub(super) use ranked_match::MISSING_EDGE;
pub use ranked_match::RankedMatch;

/// A set of query vertices must fit in one [`QueryVertexMask`].
const MAX_VERTICES: usize = QueryVertexMask::BITS as usize;
/// Keeps sums of scores far from overflowing.
pub(super) const MAX_EDGES: usize = 1024;

/// A pattern with fuzzy terms, its parameters and its options, bound to one graph.
#[derive(Debug)]
pub struct RankedQuery {
    /// The pattern without its terms. If edges may be missing, its query vertices require no degree
    /// or neighbourhood, since a match may lack any edge.
    pub(super) plain: Arc<Query>,
    /// For each query vertex, its fuzzy term.
    pub(super) vertex_terms: Vec<Option<PreparedTerm>>,
    /// One for each of the plain query's edges, in the same order.
    pub(super) edges: Vec<RankedEdge>,
    /// One for each of the plain query's edge groups, in the same order.
    pub(super) edge_groups: Vec<RankedEdgeGroup>,
    /// The least that a term may score in a match: `min_similarity`, in fixed point.
    pub(super) min_term_score: Score,
    pub(super) options: Options,
    pub(super) top_k: usize,
    /// The query edges that cannot each simply take their best data edge, ascending. Either they
    /// share an edge group, and so may compete for one data edge, or a condition relates them to
    /// another element.
    pub(super) coupled_edges: Vec<usize>,
    /// The query vertices on which the choice of the coupled edges depends: their ends, and the
    /// vertices in their conditions.
    pub(super) coupled_vertices: QueryVertexMask,
    /// The pattern and parameters, kept only under simulation, which binds them again once it knows
    /// what each term admits.
    pub(super) source: Option<(Pattern, Parameters)>,
    /// The returned columns that are whole vertices, as pairs of column and query vertex.
    vertex_columns: Vec<(usize, usize)>,
    /// For each query edge as written, the names of its source and target. Empty unless edges may
    /// be missing.
    edge_ends: Vec<[Option<String>; 2]>,
}

/// What ranking adds to one edge of the plain query.
#[derive(Debug)]
pub(super) struct RankedEdge {
    pub(super) term: Option<PreparedTerm>,
    /// Whether the pattern names types for it and the graph has none of them, so that no data edge
    /// can match it.
    pub(super) has_only_unknown_types: bool,
    /// Whether a match may lack it. Never true of an edge that a condition relates to another
    /// element.
    pub(super) may_be_missing: bool,
}

impl RankedQuery {
    /// Resolves the pattern's names and parameters. It looks up no term.
    pub fn bind(
        graph: Arc<Graph>,
        pattern: &Pattern,
        parameters: &Parameters,
        options: &Options,
    ) -> Result<Self, PatternError> {
        let query = Self::bind_before_symmetries(graph, pattern, parameters, options)?;
        while query.plain.find_symmetries()? == Progress::More {}
        Ok(query)
    }

    /// As [`Query::bind_before_symmetries`]. The symmetries are those of [`plain`](Self::plain).
    #[doc(hidden)]
    pub fn bind_before_symmetries(
        graph: Arc<Graph>,
        pattern: &Pattern,
        parameters: &Parameters,
        options: &Options,
    ) -> Result<Self, PatternError> {
        validate(pattern, options)?;
        let mut options = *options;
        options.default_match_limit = None;
        let restrictions = BindRestrictions {
            has_optional_edges: options.max_missing_edges > 0,
            ..BindRestrictions::default()
        };
        let plain = Query::bind_restricted(graph, pattern, parameters, &options, restrictions)?;
        let mut vertex_terms = vec![None; pattern.vertices.len()];
        let mut edge_terms = vec![None; pattern.edges.len()];
        let mut reader = ParameterReader::new(pattern, parameters);
        for term in &pattern.terms {
            let bound = Some(PreparedTerm::new(reader.term(term)?));
            match term.element {
                PatternElement::Vertex(vertex) => vertex_terms[vertex] = bound,
                PatternElement::Edge(edge) => edge_terms[edge] = bound,
            }
        }
        let edges = plain.edges.iter().map(|edge| RankedEdge {
            term: edge_terms[edge.position].take(),
            has_only_unknown_types: edge.types.is_empty()
                && !pattern.edges[edge.position].types.is_empty(),
            may_be_missing: options.max_missing_edges > 0,
        });
        let limit = plain.limit().and_then(|limit| usize::try_from(limit).ok());
        let is_simulation = options.semantics == Semantics::Simulation;
        let mut query = Self {
            vertex_terms,
            edges: edges.collect(),
            edge_groups: (plain.edge_groups.iter())
                .map(|group| RankedEdgeGroup::new(&plain, group.edges.clone()))
                .collect(),
            min_term_score: threshold_score(options.min_similarity),
            top_k: options.top_k.min(limit.unwrap_or(usize::MAX)),
            options,
            coupled_edges: Vec::new(),
            coupled_vertices: 0,
            source: is_simulation.then(|| (pattern.clone(), parameters.clone())),
            plain: Arc::new(plain),
            vertex_columns: vertex_columns(pattern),
            edge_ends: (pattern.edges.iter())
                .filter(|_| options.max_missing_edges > 0)
                .map(|edge| {
                    [edge.source, edge.target].map(|end| pattern.vertices[end].name.clone())
                })
                .collect(),
        };
        query.find_coupled_edges();
        Ok(query)
    }

    /// Fills in `coupled_edges` and `coupled_vertices`, and makes mandatory each edge that a
    /// condition relates to another element.
    fn find_coupled_edges(&mut self) {
        let plain = &self.plain;
        let groups = plain
            .edge_groups
            .iter()
            .filter(|group| group.edges.len() > 1);
        self.coupled_edges = groups.flat_map(|group| group.edges.clone()).collect();
        for constraint in &plain.stated_constraints {
            let (vertices, edges): (Vec<usize>, Vec<usize>) = (constraint.variables.iter())
                .partition(|&&variable| variable < plain.vertex_count());
            if matches!(constraint.kind, ConstraintKind::Condition(_)) && !edges.is_empty() {
                self.coupled_vertices |=
                    vertices.into_iter().map(singleton).sum::<QueryVertexMask>();
                for variable in edges {
                    let edge = plain.named_edges[variable - plain.vertex_count()];
                    self.edges[edge].may_be_missing = false;
                    self.coupled_edges.push(edge);
                }
            }
        }
        self.coupled_edges.sort_unstable();
        self.coupled_edges.dedup();
        for &edge in &self.coupled_edges {
            let [first, second] = plain.edges[edge].ends;
            self.coupled_vertices |= singleton(first) | singleton(second);
        }
    }

    /// The graph that is searched.
    pub fn graph(&self) -> &Graph {
        self.plain.graph()
    }

    /// The most matches in the answer: the least of `top_k`, `limit` and `LIMIT`.
    pub fn top_k(&self) -> usize {
        self.top_k
    }

    /// The labels, types and properties that the graph lacks, each with the nearest that it has.
    pub fn warnings(&self) -> &[String] {
        self.plain.warnings()
    }

    /// The names of the columns of a [`row`](Self::row).
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.plain.columns()
    }

    /// What the pattern returns for a match of this query. Every column of a missing edge is null.
    pub fn row<'a>(&'a self, found: &'a RankedMatch) -> impl Iterator<Item = Cell<'a>> {
        self.plain.columns.iter().map(|column| {
            let value = match column.element {
                PatternElement::Vertex(vertex) => found.vertices[vertex],
                PatternElement::Edge(edge) => found.edges[edge],
            };
            match value {
                MISSING_EDGE => Cell::Null,
                _ => column.cell(self.graph(), value),
            }
        })
    }

    /// Each column that is a vertex, with that vertex's `name`.
    #[doc(hidden)]
    pub fn names<'a>(
        &'a self,
        found: &'a RankedMatch,
    ) -> impl Iterator<Item = (&'a str, Option<ValueRef<'a>>)> {
        self.vertex_columns.iter().map(|&(column, vertex)| {
            let name = (self.graph()).vertex_property(VertexId(found.vertices[vertex]), "name");
            (self.plain.columns[column].name.as_str(), name)
        })
    }

    /// The variables at the source and target of one of [`RankedMatch::missing_edges`].
    #[doc(hidden)]
    pub fn edge_ends(&self, edge: usize) -> [Option<&str>; 2] {
        (self.edge_ends.get(edge)).map_or([None; 2], |ends| ends.each_ref().map(Option::as_deref))
    }

    /// The edges that a match of this query takes.
    pub fn edges<'a>(&'a self, found: &'a RankedMatch) -> impl Iterator<Item = Edge> {
        let present = found.edges.iter().filter(|&&edge| edge != MISSING_EDGE);
        present.map(|&edge| self.graph().edge(edge))
    }

    /// The query without its terms, which has what exact and ranked answers have in common.
    #[doc(hidden)]
    pub fn plain(&self) -> &Arc<Query> {
        &self.plain
    }

    /// The options that the query was bound with.
    #[doc(hidden)]
    pub fn options(&self) -> &Options {
        &self.options
    }

    pub(super) fn vertex_count(&self) -> usize {
        self.vertex_terms.len()
    }

    /// The number of query vertices and query edges, over which a match's score is averaged.
    pub(super) fn element_count(&self) -> usize {
        self.vertex_terms.len() + self.edges.len()
    }
}

/// The returned columns that are whole vertices, as pairs of column and query vertex.
fn vertex_columns(pattern: &Pattern) -> Vec<(usize, usize)> {
    let ReturnClause::Columns(columns) = &pattern.returns else {
        return Vec::new();
    };
    (columns.iter().enumerate())
        .filter_map(|(at, column)| match (column.element, &column.projection) {
            (PatternElement::Vertex(vertex), Projection::Whole) => Some((at, vertex)),
            _ => None,
        })
        .collect()
}

/// Refuses a pattern that is too large to rank, and options that make no sense for a ranked query.
fn validate(pattern: &Pattern, options: &Options) -> Result<(), PatternError> {
    if pattern.vertices.len() > MAX_VERTICES || pattern.edges.len() > MAX_EDGES {
        return Err(PatternError::too_large(format!(
            "a pattern with fuzzy terms may have at most {MAX_VERTICES} vertices \
             and {MAX_EDGES} edges"
        )));
    }
    let fault = if !(0.0..=1.0).contains(&options.min_similarity) {
        "`min_similarity` must be between 0 and 1"
    } else if options.semantics == Semantics::Simulation && options.max_missing_edges > 0 {
        "simulation gives a set for each vertex, not matches, \
         so `max_missing_edges` has no meaning for it"
    } else {
        return Ok(());
    };
    let span = pattern.terms.first().map_or(0..0, |term| term.span.clone());
    Err(PatternError::at(&pattern.text, span, fault))
}
