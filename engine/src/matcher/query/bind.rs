//! Turns a pattern into a query on one graph.

use std::sync::Arc;

use super::link::Heading;
use super::{Constraint, EdgeTest, Hop, Link, Narrowing, Query, Rule, VertexTest, vertex_test};
use crate::graph::Graph;
use crate::language::ast::{Element, Returns};
use crate::language::binder::Binder;
use crate::language::{Pattern, PatternError};
use crate::matcher::kernels::Kernels;
use crate::matcher::symmetry::Symmetry;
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
        Self::bind_narrowed(graph, pattern, parameters, options, Narrowing::default())
    }

    /// Binds all but the fuzzy terms.
    pub(crate) fn bind_narrowed(
        graph: Arc<Graph>,
        pattern: &Pattern,
        parameters: &Parameters,
        options: &Options,
        narrowing: Narrowing,
    ) -> Result<Self, PatternError> {
        let has_optional_edges = narrowing.has_optional_edges;
        let mut binder = Binder::new(&graph, pattern, parameters);
        let output = match pattern.returns {
            Returns::Count => Output::Count,
            Returns::Columns(_) => options.output,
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
            set_names: Vec::new(),
            is_impossible: false,
            is_structural: false,
            vertex_tests: Vec::with_capacity(pattern.vertices.len()),
            edge_tests: Vec::with_capacity(pattern.edges.len()),
            links: Vec::with_capacity(pattern.edges.len()),
            hops: Vec::new(),
            hop_offsets: Vec::new(),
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
        query.link_edges()?;
        query.add_hops();

        // Out of sight while the vertices' tests are completed.
        let optional_edges = has_optional_edges.then(|| {
            (query.vertex_tests.iter_mut()).for_each(|test| test.loops = None);
            std::mem::take(&mut query.edge_tests)
        });
        let injective = query.is_injective();
        vertex_test::complete(
            &mut query.vertex_tests,
            &query.edge_tests,
            &graph,
            injective,
        );
        query.is_impossible |= query.vertex_tests.iter().any(|test| test.hull.is_empty());
        for hop in &mut query.hops {
            hop.aim(&query.vertex_tests[hop.to]);
        }
        query.find_anchors();
        query.edge_tests.extend(optional_edges.unwrap_or_default());
        if injective {
            query.count_crowds();
        }
        if options.unique && options.semantics != Semantics::Simulation {
            let is_directed = graph.topology.is_directed();
            query.break_symmetry(Symmetry::of(pattern, parameters, is_directed, injective)?);
        }
        query.is_structural =
            injective && pattern.conditions.is_empty() && query.constraints.is_empty();
        Ok(query)
    }

    fn bind_vertices(&mut self, pattern: &Pattern, binder: &mut Binder<'_>) {
        let forbids_loops = self.semantics == Semantics::Induced && self.graph.topology.has_loops;
        for (position, vertex) in pattern.vertices.iter().enumerate() {
            let mut test = VertexTest::default();
            test.labels = (vertex.labels.iter())
                .filter_map(|label| binder.label(label))
                .collect();
            test.loops = forbids_loops.then_some(Link { edges: 0..0 });
            self.is_impossible |= test.labels.len() < vertex.labels.len();
            self.vertex_tests.push(test);
            if self.semantics == Semantics::Simulation {
                (self.set_names).extend(vertex.name.clone().map(|name| (name, position)));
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
            self.is_impossible |= types.is_empty() && !edge.types.is_empty() && !are_optional;
            let heading = match (self.graph.topology.is_directed(), edge.directed) {
                (true, false) => Heading::Either,
                (true, true) if edge.source > edge.target => Heading::Backward,
                _ => Heading::Forward,
            };
            self.edge_tests.push(EdgeTest {
                position,
                ends: [edge.source.min(edge.target), edge.source.max(edge.target)],
                heading,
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
            let predicate = binder.predicate(condition)?;
            match *predicate.elements() {
                [] => self.is_impossible |= !predicate.holds(&self.graph, &|_| 0),
                [Element::Vertex(vertex)] => self.vertex_tests[vertex].predicates.push(predicate),
                [Element::Edge(edge)] => self.edge_tests[edge].predicates.push(predicate),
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
                    rule: Rule::Holds(predicate),
                }),
            }
        }
        Ok(())
    }

    fn link_edges(&mut self) -> Result<(), PatternError> {
        (self.edge_tests).sort_unstable_by_key(|test| test.ends);
        let is_simulation = self.semantics == Semantics::Simulation;
        let mut start = 0;
        for tests in
            (self.edge_tests).chunk_by(|left, right| left.ends == right.ends && !is_simulation)
        {
            if tests.len() > MAX_PARALLEL_EDGES {
                return Err(PatternError::too_large(format!(
                    "a pattern has at most {MAX_PARALLEL_EDGES} edges between two vertices"
                )));
            }
            let link = Link {
                edges: start..start + tests.len(),
            };
            start = link.edges.end;
            let [first, second] = tests[0].ends;
            if first == second && !is_simulation {
                self.vertex_tests[first].loops = Some(link.clone());
            }
            let named = tests.iter().filter_map(|test| test.variable);
            if self.is_injective() && (1..tests.len()).contains(&named.clone().count()) {
                let mut variables: Vec<usize> = [first, second].into_iter().chain(named).collect();
                variables.dedup();
                let rule = Rule::LeavesEdges(self.links.len());
                self.constraints.push(Constraint { variables, rule });
            }
            self.links.push(link);
        }
        self.named_edges = (0..self.edge_tests.len())
            .filter(|&edge| self.edge_tests[edge].variable.is_some())
            .collect();
        (self.named_edges).sort_unstable_by_key(|&edge| self.edge_tests[edge].variable);
        Ok(())
    }

    /// Under simulation a loop joins a set to itself, so it is followed like any edge.
    fn add_hops(&mut self) {
        let followed = (self.links.iter().enumerate())
            .map(|(number, link)| (number, &self.edge_tests[link.edges.clone()]))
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
                let hop = Hop::new(&self.graph, number, tests, is_forward, is_induced);
                hops.resize(offsets[offsets.len() - 1], hop);
                hops[offsets[end + 1]] = hop;
                offsets[end + 1] += 1;
            }
        }
        (self.hops, self.hop_offsets) = (hops, offsets);
    }

    fn count_crowds(&mut self) {
        for span in self.hop_offsets.windows(2) {
            let hops = &mut self.hops[span[0]..span[1]];
            for at in 0..hops.len() {
                let test = &self.vertex_tests[hops[at].to];
                let rivals = hops
                    .iter()
                    .filter(|other| test.overlaps(&self.vertex_tests[other.to]));
                hops[at].crowd = rivals.count().max(1);
            }
        }
    }

    fn break_symmetry(&mut self, symmetry: Symmetry) {
        for &(lower, upper) in &symmetry.order {
            self.constraints.push(Constraint {
                variables: vec![self.variable(lower), self.variable(upper)],
                rule: Rule::Ascending,
            });
        }
        if symmetry.needs_final_check {
            self.constraints.push(Constraint {
                variables: (0..self.variable_count()).collect(),
                rule: Rule::Least(symmetry),
            });
        }
    }
}
