//! Turns a pattern into a query on one graph.

use std::sync::Arc;

use super::edge::EdgeDirection;
use super::{
    BindRestrictions, Constraint, ConstraintKind, EdgeGroup, Expand, Query, QueryEdge, QueryVertex,
    vertex,
};
use crate::graph::Graph;
use crate::language::ast::{PatternElement, ReturnClause};
use crate::language::binder::Binder;
use crate::language::{Pattern, PatternError};
use crate::matcher::kernels::Kernels;
use crate::matcher::symmetry::SymmetryBreaking;
use crate::options::{Options, Output, Parameters, Semantics};

/// Bounds the matching that gives each of them an edge of its own.
const MAX_PARALLEL_EDGES: usize = 64;

impl Query {
    /// Resolves the pattern's names and parameters. It does no searching.
    ///
    /// A pattern with fuzzy terms is refused: it is for [`RankedQuery`](crate::RankedQuery).
    pub fn bind(
        graph: Arc<Graph>,
        pattern: &Pattern,
        parameters: &Parameters,
        options: &Options,
    ) -> Result<Self, PatternError> {
        if let Some(term) = pattern.terms.first() {
            let message = "fuzzy terms make a query ranked, and only an exact one can be used here";
            return Err(PatternError::at(&pattern.text, term.span.clone(), message));
        }
        Self::bind_restricted(
            graph,
            pattern,
            parameters,
            options,
            BindRestrictions::default(),
        )
    }

    /// Binds all but the fuzzy terms.
    pub(crate) fn bind_restricted(
        graph: Arc<Graph>,
        pattern: &Pattern,
        parameters: &Parameters,
        options: &Options,
        narrowing: BindRestrictions,
    ) -> Result<Self, PatternError> {
        let has_optional_edges = narrowing.has_optional_edges;
        let mut binder = Binder::new(&graph, pattern, parameters);
        let output = match pattern.returns {
            ReturnClause::Count => Output::Count,
            ReturnClause::Columns(_) => options.output,
        };
        let limit = options.limit.into_iter().chain(binder.limit()?).min();
        let mut query = Self {
            graph: Arc::clone(&graph),
            kernels: Kernels::best(),
            plan: options.plan,
            semantics: options.semantics,
            output,
            limit: limit.or((options.default_match_limit).filter(|_| output == Output::Matches)),
            warnings: Vec::new(),
            columns: Vec::new(),
            named_vertices: Vec::new(),
            is_unsatisfiable: false,
            is_structural: false,
            vertices: Vec::with_capacity(pattern.vertices.len()),
            edges: Vec::with_capacity(pattern.edges.len()),
            edge_groups: Vec::with_capacity(pattern.edges.len()),
            expands: Vec::new(),
            expand_offsets: Vec::new(),
            named_edges: Vec::new(),
            edge_variables: Vec::with_capacity(pattern.edges.len()),
            constraints: Vec::new(),
        };
        query.bind_vertices(pattern, &mut binder);
        query.bind_edges(pattern, &mut binder, has_optional_edges);
        query.bind_conditions(pattern, &mut binder)?;
        query.columns = binder.columns()?;
        query.warnings = binder.into_warnings();
        narrowing.apply(&mut query);
        query.group_edges()?;
        query.add_expands();

        // Out of sight while the vertices' tests are completed.
        let optional_edges = has_optional_edges.then(|| {
            (query.vertices.iter_mut()).for_each(|test| test.loops = None);
            std::mem::take(&mut query.edges)
        });
        let injective = query.is_injective();
        vertex::derive_requirements(&mut query.vertices, &query.edges, &graph, injective);
        query.is_unsatisfiable |= query.vertices.iter().any(|test| test.hull.is_empty());
        for hop in &mut query.expands {
            hop.set_target(&query.vertices[hop.to]);
        }
        query.choose_index_seeks();
        query.edges.extend(optional_edges.unwrap_or_default());
        if injective {
            query.count_competitors();
        }
        if options.unique && options.semantics != Semantics::Simulation {
            let is_directed = graph.topology.is_directed();
            query.break_symmetry(SymmetryBreaking::of(
                pattern,
                parameters,
                is_directed,
                injective,
            )?);
        }
        query.is_structural =
            injective && pattern.conditions.is_empty() && query.constraints.is_empty();
        Ok(query)
    }

    fn bind_vertices(&mut self, pattern: &Pattern, binder: &mut Binder<'_>) {
        let forbids_loops = self.semantics == Semantics::Induced && self.graph.topology.has_loops;
        for (position, vertex) in pattern.vertices.iter().enumerate() {
            let mut test = QueryVertex::default();
            test.labels = (vertex.labels.iter())
                .filter_map(|label| binder.label(label))
                .collect();
            test.loops = forbids_loops.then_some(EdgeGroup { edges: 0..0 });
            self.is_unsatisfiable |= test.labels.len() < vertex.labels.len();
            self.vertices.push(test);
            if self.semantics == Semantics::Simulation {
                (self.named_vertices).extend(vertex.name.clone().map(|name| (name, position)));
            }
        }
    }

    fn bind_edges(&mut self, pattern: &Pattern, binder: &mut Binder<'_>, are_optional: bool) {
        let mut next_variable = self.vertex_count();
        for (position, edge) in pattern.edges.iter().enumerate() {
            let mut types: Vec<u32> = (edge.types.iter())
                .filter_map(|name| binder.edge_type(name))
                .collect();
            types.sort_unstable();
            self.is_unsatisfiable |= types.is_empty() && !edge.types.is_empty() && !are_optional;
            let heading = match (self.graph.topology.is_directed(), edge.directed) {
                (true, false) => EdgeDirection::Either,
                (true, true) if edge.source > edge.target => EdgeDirection::Backward,
                _ => EdgeDirection::Forward,
            };
            self.edges.push(QueryEdge {
                position,
                ends: [edge.source.min(edge.target), edge.source.max(edge.target)],
                direction: heading,
                types,
                predicates: Vec::new(),
                variable: edge.name.is_some().then_some(next_variable),
            });
            self.edge_variables.push(next_variable);
            next_variable += usize::from(edge.name.is_some());
        }
    }

    /// Puts each condition at the earliest point where it can be tested.
    fn bind_conditions(
        &mut self,
        pattern: &Pattern,
        binder: &mut Binder<'_>,
    ) -> Result<(), PatternError> {
        for condition in &pattern.conditions {
            let predicate = binder.condition(condition)?;
            match *predicate.elements() {
                [] => self.is_unsatisfiable |= !predicate.holds(&self.graph, &|_| 0),
                [PatternElement::Vertex(vertex)] => {
                    self.vertices[vertex].predicates.push(predicate)
                }
                [PatternElement::Edge(edge)] => self.edges[edge].predicates.push(predicate),
                _ if self.semantics == Semantics::Simulation => {
                    let message = "simulation gives a set for each vertex, not matches, \
                                   so a condition can be on one vertex or one edge only";
                    return Err(PatternError::at(
                        &pattern.text,
                        condition.span.clone(),
                        message,
                    ));
                }
                ref elements => self.constraints.push(Constraint {
                    variables: elements
                        .iter()
                        .map(|&element| self.variable(element))
                        .collect(),
                    kind: ConstraintKind::Condition(predicate),
                }),
            }
        }
        Ok(())
    }

    fn group_edges(&mut self) -> Result<(), PatternError> {
        (self.edges).sort_unstable_by_key(|test| test.ends);
        let is_simulation = self.semantics == Semantics::Simulation;
        let mut start = 0;
        for tests in (self.edges).chunk_by(|left, right| left.ends == right.ends && !is_simulation)
        {
            if tests.len() > MAX_PARALLEL_EDGES {
                return Err(PatternError::too_large(format!(
                    "a pattern has at most {MAX_PARALLEL_EDGES} edges between two vertices"
                )));
            }
            let link = EdgeGroup {
                edges: start..start + tests.len(),
            };
            start = link.edges.end;
            let [first, second] = tests[0].ends;
            if first == second && !is_simulation {
                self.vertices[first].loops = Some(link.clone());
            }
            let named = tests.iter().filter_map(|test| test.variable);
            if self.is_injective() && (1..tests.len()).contains(&named.clone().count()) {
                let mut variables: Vec<usize> = [first, second].into_iter().chain(named).collect();
                variables.dedup();
                let rule = ConstraintKind::SpareEdges(self.edge_groups.len());
                self.constraints.push(Constraint {
                    variables,
                    kind: rule,
                });
            }
            self.edge_groups.push(link);
        }
        self.named_edges = (0..self.edges.len())
            .filter(|&edge| self.edges[edge].variable.is_some())
            .collect();
        (self.named_edges).sort_unstable_by_key(|&edge| self.edges[edge].variable);
        Ok(())
    }

    /// Under simulation a loop joins a set to itself, so it is followed like any edge.
    fn add_expands(&mut self) {
        let followed = (self.edge_groups.iter().enumerate())
            .map(|(number, link)| (number, &self.edges[link.edges.clone()]))
            .filter(|(_, tests)| {
                tests[0].ends[0] != tests[0].ends[1] || self.semantics == Semantics::Simulation
            });
        // Counted two places on and summed, then moved one place back by the filling.
        let mut offsets = vec![0; self.vertex_count() + 2];
        for end in followed.clone().flat_map(|(_, tests)| tests[0].ends) {
            offsets[end + 2] += 1;
        }
        for vertex in 1..offsets.len() {
            offsets[vertex] += offsets[vertex - 1];
        }
        let is_induced = self.semantics == Semantics::Induced;
        let mut hops = Vec::new();
        for (number, tests) in followed {
            for (end, is_forward) in tests[0].ends.into_iter().zip([true, false]) {
                let hop = Expand::new(&self.graph, number, tests, is_forward, is_induced);
                hops.resize(offsets[offsets.len() - 1], hop);
                hops[offsets[end + 1]] = hop;
                offsets[end + 1] += 1;
            }
        }
        (self.expands, self.expand_offsets) = (hops, offsets);
    }

    fn count_competitors(&mut self) {
        for span in self.expand_offsets.windows(2) {
            let hops = &mut self.expands[span[0]..span[1]];
            for at in 0..hops.len() {
                let test = &self.vertices[hops[at].to];
                let rivals = hops
                    .iter()
                    .filter(|other| test.overlaps(&self.vertices[other.to]));
                hops[at].competitors = rivals.count().max(1);
            }
        }
    }

    fn break_symmetry(&mut self, symmetry: SymmetryBreaking) {
        for &(lower, upper) in &symmetry.order {
            self.constraints.push(Constraint {
                variables: vec![self.variable(lower), self.variable(upper)],
                kind: ConstraintKind::Ascending,
            });
        }
        if symmetry.needs_final_check {
            self.constraints.push(Constraint {
                variables: (0..self.variable_count()).collect(),
                kind: ConstraintKind::LexLeader(symmetry),
            });
        }
    }
}
