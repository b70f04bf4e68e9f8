//! Binding: builds the query graph of a pattern for one data graph.
//!
//! Names and parameters are resolved, each condition is pushed down to the vertex or edge that it
//! mentions, and edges are grouped. From those follow the expands, each vertex's ranges and index
//! seek, and the symmetry-breaking constraints.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::constraint::SymmetryConstraints;
use super::edge::EdgeDirection;
use super::{
    BindRestrictions, Constraint, ConstraintKind, EdgeGroup, Expand, Query, QueryEdge, QueryVertex,
    vertex,
};
use crate::graph::Graph;
use crate::language::ast::{PatternElement, ReturnClause};
use crate::language::binder::Binder;
use crate::language::{MAX_VERTICES, Pattern, PatternError};
use crate::matcher::kernels::Kernels;
use crate::matcher::mask::BitMask;
use crate::matcher::symmetry::SymmetryBreaking;
use crate::options::{Options, Output, Parameters, Semantics};
use crate::progress::{Coroutine, Progress, WorkMeter};

/// The most query edges between two vertices. It bounds the bipartite matching that gives each of
/// them a data edge of its own.
const MAX_PARALLEL_EDGES: usize = 64;
/// Returning a whole edge looks up every property key of the graph's edges, and this many look-ups
/// cost as much as the rest of a row.
const KEYS_PER_ROW_WORK: usize = 32;
/// A query vertex with more expands than this has its competitors counted through sets.
const FEW_EXPANDS: usize = 16;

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
        Self::bind_before_symmetries(graph, pattern, parameters, options)?.with_symmetries()
    }

    /// As [`bind`](Self::bind), for a caller with a deadline. It must then call
    /// [`find_symmetries`](Self::find_symmetries) until that is done, before it starts a search.
    #[doc(hidden)]
    pub fn bind_before_symmetries(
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

    /// Binds a pattern with further restrictions. Its fuzzy terms, and finding its symmetries, are
    /// left to the caller.
    pub(crate) fn bind_restricted(
        graph: Arc<Graph>,
        pattern: &Pattern,
        parameters: &Parameters,
        options: &Options,
        restrictions: BindRestrictions,
    ) -> Result<Self, PatternError> {
        let has_optional_edges = restrictions.has_optional_edges;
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
            row_work: 1,
            named_vertices: Vec::new(),
            is_unsatisfiable: false,
            has_constant_condition: false,
            vertices: Vec::with_capacity(pattern.vertices.len()),
            edges: Vec::with_capacity(pattern.edges.len()),
            edge_groups: Vec::with_capacity(pattern.edges.len()),
            expands: Vec::new(),
            expand_offsets: Vec::new(),
            named_edges: Vec::new(),
            edge_variables: Vec::with_capacity(pattern.edges.len()),
            stated_constraints: Vec::new(),
            symmetry: SymmetryConstraints::default(),
        };
        query.bind_vertices(pattern, &mut binder);
        query.bind_edges(pattern, &mut binder, has_optional_edges);
        query.bind_conditions(pattern, &mut binder)?;
        query.columns = binder.columns()?;
        let whole_edges = query.columns.iter().filter(|it| it.is_whole_edge()).count();
        query.row_work +=
            (whole_edges * graph.edge_properties.keys.len() / KEYS_PER_ROW_WORK) as u64;
        query.warnings = binder.into_warnings();
        let breaks_symmetry = options.unique && options.semantics != Semantics::Simulation;
        let restricted = breaks_symmetry.then(|| restrictions.by_element());
        restrictions.apply(&mut query);
        query.group_edges()?;
        query.add_expands();

        // Optional edges imply nothing about their ends, so they are set aside while the vertices'
        // requirements and seeks are derived.
        let optional_edges = has_optional_edges.then(|| {
            (query.vertices.iter_mut()).for_each(|vertex| vertex.loops = None);
            std::mem::take(&mut query.edges)
        });
        let injective = query.is_injective();
        vertex::derive_requirements(&mut query.vertices, &query.edges, &graph, injective);
        query.is_unsatisfiable |= query.vertices.iter().any(|vertex| vertex.hull.is_empty());
        for expand in &mut query.expands {
            expand.set_target(&query.vertices[expand.to]);
        }
        query.choose_index_seeks();
        query.edges.extend(optional_edges.unwrap_or_default());
        if injective {
            query.count_competitors();
        }
        if let Some(restricted) = restricted {
            let is_directed = graph.topology.is_directed();
            let search =
                SymmetryBreaking::of(pattern, parameters, &restricted, is_directed, injective)?;
            query.symmetry.search = Mutex::new(Some(Coroutine::new(search)));
        } else {
            query.symmetry.found = OnceLock::from(Ok(Vec::new()));
        }
        Ok(query)
    }

    /// Does one slice of the search for the symmetries that `unique` needs, if any is left to do.
    #[doc(hidden)]
    pub fn find_symmetries(&self) -> Result<Progress, PatternError> {
        let SymmetryConstraints { search, found } = &self.symmetry;
        if found.get().is_none() {
            let mut search = search.lock().unwrap_or_else(PoisonError::into_inner);
            if let Some(result) = search.as_mut().and_then(Coroutine::resume) {
                found.get_or_init(|| result.map(|symmetry| self.symmetry_constraints(symmetry)));
                *search = None;
            }
        }
        match found.get() {
            None => Ok(Progress::More),
            Some(Ok(_)) => Ok(Progress::Done),
            Some(Err(error)) => Err(error.clone()),
        }
    }

    /// Finds all of its symmetries at once.
    pub(crate) fn with_symmetries(self) -> Result<Self, PatternError> {
        while self.find_symmetries()? == Progress::More {}
        Ok(self)
    }

    fn bind_vertices(&mut self, pattern: &Pattern, binder: &mut Binder<'_>) {
        let forbids_loops = self.semantics == Semantics::Induced && self.graph.topology.has_loops;
        for (position, vertex) in pattern.vertices.iter().enumerate() {
            let mut query_vertex = QueryVertex::default();
            query_vertex.labels = (vertex.labels.iter())
                .filter_map(|label| binder.label(label))
                .collect();
            query_vertex.loops = forbids_loops.then_some(EdgeGroup { edges: 0..0 });
            self.is_unsatisfiable |= query_vertex.labels.len() < vertex.labels.len();
            self.vertices.push(query_vertex);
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
            let direction = match (self.graph.topology.is_directed(), edge.directed) {
                (true, false) => EdgeDirection::Either,
                (true, true) if edge.source > edge.target => EdgeDirection::Backward,
                _ => EdgeDirection::Forward,
            };
            self.edges.push(QueryEdge {
                position,
                ends: [edge.source.min(edge.target), edge.source.max(edge.target)],
                direction,
                types,
                predicates: Vec::new(),
                variable: edge.name.is_some().then_some(next_variable),
            });
            self.edge_variables.push(next_variable);
            next_variable += usize::from(edge.name.is_some());
        }
    }

    /// Predicate pushdown: a condition on one element goes to that query vertex or edge, and one on
    /// several becomes a constraint. A condition on no element is evaluated at once.
    fn bind_conditions(
        &mut self,
        pattern: &Pattern,
        binder: &mut Binder<'_>,
    ) -> Result<(), PatternError> {
        for condition in &pattern.conditions {
            let predicate = binder.condition(condition)?;
            match *predicate.elements() {
                [] => {
                    self.has_constant_condition = true;
                    let holds = predicate.holds(&self.graph, &|_| 0, &mut WorkMeter::default());
                    self.is_unsatisfiable |= holds != Ok(true);
                }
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
                ref elements => self.stated_constraints.push(Constraint {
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

    /// Sorts the query edges by their ends, and makes an edge group of each run with the same ends.
    fn group_edges(&mut self) -> Result<(), PatternError> {
        (self.edges).sort_unstable_by_key(|edge| edge.ends);
        let is_simulation = self.semantics == Semantics::Simulation;
        let mut start = 0;
        for edges in (self.edges).chunk_by(|left, right| left.ends == right.ends && !is_simulation)
        {
            if edges.len() > MAX_PARALLEL_EDGES {
                return Err(PatternError::too_large(format!(
                    "a pattern has at most {MAX_PARALLEL_EDGES} edges between two vertices"
                )));
            }
            let group = EdgeGroup {
                edges: start..start + edges.len(),
            };
            start = group.edges.end;
            let [first, second] = edges[0].ends;
            if first == second && !is_simulation {
                self.vertices[first].loops = Some(group.clone());
            }
            let named = edges.iter().filter_map(|edge| edge.variable);
            if self.is_injective() && (1..edges.len()).contains(&named.clone().count()) {
                let mut variables: Vec<usize> = [first, second].into_iter().chain(named).collect();
                variables.dedup();
                let kind = ConstraintKind::SpareEdges(self.edge_groups.len());
                self.stated_constraints.push(Constraint { variables, kind });
            }
            self.edge_groups.push(group);
        }
        self.named_edges = (0..self.edges.len())
            .filter(|&edge| self.edges[edge].variable.is_some())
            .collect();
        (self.named_edges).sort_unstable_by_key(|&edge| self.edges[edge].variable);
        Ok(())
    }

    /// Makes an expand from each end of each edge group. A loop gets none, since its vertex tests
    /// it, except under simulation: there it may join two members of the vertex's set, like any
    /// edge.
    fn add_expands(&mut self) {
        let followed = (self.edge_groups.iter().enumerate())
            .map(|(number, group)| (number, &self.edges[group.edges.clone()]))
            .filter(|(_, edges)| {
                edges[0].ends[0] != edges[0].ends[1] || self.semantics == Semantics::Simulation
            });
        // A counting sort. Each vertex's count starts two entries after its own, so that after the
        // prefix sum `offsets[vertex + 1]` is its write cursor, and ends up as the next one's
        // start.
        let mut offsets = vec![0; self.vertex_count() + 2];
        for end in followed.clone().flat_map(|(_, edges)| edges[0].ends) {
            offsets[end + 2] += 1;
        }
        for vertex in 1..offsets.len() {
            offsets[vertex] += offsets[vertex - 1];
        }
        let is_induced = self.semantics == Semantics::Induced;
        let mut expands = Vec::new();
        for (number, edges) in followed {
            for (end, is_forward) in edges[0].ends.into_iter().zip([true, false]) {
                let expand = Expand::new(&self.graph, number, edges, is_forward, is_induced);
                expands.resize(offsets[offsets.len() - 1], expand);
                expands[offsets[end + 1]] = expand;
                offsets[end + 1] += 1;
            }
        }
        (self.expands, self.expand_offsets) = (expands, offsets);
    }

    /// Sets each expand's `competitors`.
    fn count_competitors(&mut self) {
        type VertexMask = BitMask<{ MAX_VERTICES / 64 }>;
        let vertices = &self.vertices;
        // Comparing each pair of expands would take cubic time on a dense pattern.
        let mut overlapping: Vec<VertexMask> = Vec::new();
        let pairs = (self.expand_offsets.windows(2)).map(|span| (span[1] - span[0]).pow(2));
        let is_sparse = pairs.sum::<usize>() <= vertices.len().pow(2);
        for span in self.expand_offsets.windows(2) {
            let expands = &mut self.expands[span[0]..span[1]];
            if is_sparse || expands.len() <= FEW_EXPANDS {
                for at in 0..expands.len() {
                    let target = &vertices[expands[at].to];
                    let competitors =
                        (expands.iter()).filter(|other| target.overlaps(&vertices[other.to]));
                    expands[at].competitors = competitors.count().max(1);
                }
                continue;
            }
            if overlapping.is_empty() {
                overlapping.extend(vertices.iter().map(|vertex| -> VertexMask {
                    (0..vertices.len())
                        .filter(|&other| vertex.overlaps(&vertices[other]))
                        .collect()
                }));
            }
            let neighbours: VertexMask = expands.iter().map(|expand| expand.to).collect();
            for expand in expands {
                expand.competitors = (overlapping[expand.to] & neighbours).len().max(1);
            }
        }
    }

    /// The constraints that keep one match of each symmetric class.
    fn symmetry_constraints(&self, symmetry: SymmetryBreaking) -> Vec<Constraint> {
        let ascending = symmetry.order.iter().map(|&(lower, upper)| Constraint {
            variables: vec![self.variable(lower), self.variable(upper)],
            kind: ConstraintKind::Ascending,
        });
        let mut constraints: Vec<Constraint> = ascending.collect();
        if symmetry.needs_final_check {
            constraints.push(Constraint {
                variables: (0..self.variable_count()).collect(),
                kind: ConstraintKind::LexLeader(symmetry),
            });
        }
        constraints
    }
}
