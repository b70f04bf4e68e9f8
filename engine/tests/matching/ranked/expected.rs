//! What brute force finds for a ranked query, and how an answer differs from that.

use std::collections::{BTreeMap, BTreeSet};

use seine_engine::{Cell, RankedMatch, RankedQuery, RankedSearch, Semantics, VertexId};

use super::cases::RankedCase;
use crate::data::TestElement;
use crate::driver::position;
use crate::reference::{BestEdgeChoices, TOLERANCE, scores, simulation, symmetries};

/// What the reference finds for a ranked query, against which any plan's answer is checked.
pub(super) enum ExpectedRanking {
    /// Every match, by its data vertices. Each has its best edges, and the least assignment of its
    /// symmetric class, which identifies the matches that `unique` takes to be the same.
    Matches(BTreeMap<Vec<usize>, (BestEdgeChoices, Vec<usize>)>),
    /// Under simulation, the data vertices of each named query vertex.
    Sets(Vec<BTreeSet<usize>>),
    /// The query must fail to bind.
    Refusal,
}

impl ExpectedRanking {
    pub(super) fn new(case: &RankedCase) -> Self {
        let RankedCase { graph, pattern, .. } = case;
        if case.ranking.semantics == Semantics::Simulation {
            let Some(sets) = simulation(graph, pattern, case.ranking.min_similarity) else {
                return Self::Refusal;
            };
            let named = sets
                .into_iter()
                .zip(&pattern.vertices)
                .filter(|(_, query_vertex)| !query_vertex.anonymous);
            return Self::Sets(named.map(|(set, _)| set).collect());
        }
        let symmetries = case.unique.then(|| symmetries(pattern, graph.directed));
        let with_first = |(vertices, scored): (Vec<usize>, BestEdgeChoices)| {
            let images = symmetries.iter().flatten().map(|symmetry| {
                let image = |query_vertex| {
                    vertices[symmetry.image(TestElement::Vertex(query_vertex)).index()]
                };
                Vec::from_iter((0..vertices.len()).map(image))
            });
            let first = images.min().unwrap_or(vertices.clone());
            (vertices, (scored, first))
        };
        Self::Matches(
            scores(graph, pattern, case.ranking)
                .into_iter()
                .map(with_first)
                .collect(),
        )
    }

    pub(super) fn is_empty(&self) -> bool {
        match self {
            Self::Matches(matches) => matches.is_empty(),
            Self::Sets(sets) => sets.iter().all(BTreeSet::is_empty),
            Self::Refusal => true,
        }
    }

    /// Checks that every match of `answer` is real, is given once and has its true score. If
    /// `is_exact`, the scores must also be the best that there are.
    pub(super) fn check(
        &self,
        case: &RankedCase,
        query: &RankedQuery,
        answer: &RankedSearch,
        is_exact: bool,
    ) -> Result<(), String> {
        let matches = match self {
            Self::Refusal => return Err("not refused".to_owned()),
            Self::Sets(expected) => return check_sets(expected, query, answer, is_exact),
            Self::Matches(matches) => matches,
        };
        let (mut met, mut returned) = (BTreeSet::new(), Vec::new());
        for found in answer.matches() {
            let vertices = vertices(case, query, &found);
            let (scored, first) = matches
                .get(&vertices)
                .ok_or(format!("invented {vertices:?}"))?;
            if (found.score() - scored.score).abs() > TOLERANCE
                || !scored
                    .choices
                    .iter()
                    .any(|edges| shows(case, query, &found, edges))
            {
                return Err(format!(
                    "{found:?} at {vertices:?} scores {}, not {scored:?}",
                    found.score()
                ));
            }
            if !met.insert(first) {
                return Err(format!("repeated {vertices:?}"));
            }
            returned.push(found.score());
        }

        let groups: BTreeMap<_, _> = matches
            .values()
            .map(|(one, first)| (first, one.score))
            .collect();
        let mut best = Vec::from_iter(groups.into_values());
        best.sort_by(|a, b| b.total_cmp(a));
        best.truncate(
            case.top_k
                .min(case.pattern.limit.unwrap_or(u64::MAX) as usize),
        );
        let is_best = returned.len() == best.len()
            && (returned.iter().zip(&best)).all(|(own, best)| (own - best).abs() <= TOLERANCE);
        let is_sound = returned.len() <= best.len()
            && returned.is_sorted_by(|a, b| a >= b)
            && (answer.total_score() - returned.iter().sum::<f64>()).abs() < 1e-6;
        match is_sound && (is_best || !is_exact) {
            true => Ok(()),
            false => Err(format!("scores {returned:?}, expected {best:?}")),
        }
    }
}

/// The position of one of the engine's vertices in the test's graph.
fn vertex_position(query: &RankedQuery, vertex: VertexId) -> usize {
    query.graph().vertex_id(vertex).parse().unwrap()
}

/// Checks that a simulation's sets are those expected or, unless `is_exact`, subsets of them.
fn check_sets(
    expected: &[BTreeSet<usize>],
    query: &RankedQuery,
    answer: &RankedSearch,
    is_exact: bool,
) -> Result<(), String> {
    let places = |(_, set): (_, Vec<VertexId>)| {
        set.into_iter()
            .map(|at| vertex_position(query, at))
            .collect()
    };
    let sets: Vec<BTreeSet<usize>> = answer.sets().map(places).collect();
    let is_part = sets.len() == expected.len()
        && (sets.iter().zip(expected)).all(|(own, all)| own.is_subset(all));
    match sets == expected || is_part && !is_exact {
        true => Ok(()),
        false => Err(format!("sets {sets:?}, expected {expected:?}")),
    }
}

/// A match's data vertices, in the order of the test's pattern. The engine gives them in the order
/// of the text, where an anonymous vertex is written within its edge.
fn vertices(case: &RankedCase, query: &RankedQuery, found: &RankedMatch) -> Vec<usize> {
    let (query_vertices, query_edges) = (&case.pattern.vertices, &case.pattern.edges);
    let ends = query_edges
        .iter()
        .enumerate()
        .flat_map(
            |(index, query_edge)| match query_edge.arrow && index % 2 == 1 {
                true => [query_edge.target, query_edge.source],
                false => [query_edge.source, query_edge.target],
            },
        );
    let late: Vec<usize> = ends
        .filter(|&query_vertex| query_vertices[query_vertex].anonymous)
        .collect();
    let early = (0..query_vertices.len()).filter(|query_vertex| !late.contains(query_vertex));
    let mut vertices = vec![0; query_vertices.len()];
    for (query_vertex, vertex) in early.chain(late.iter().copied()).zip(found.vertices()) {
        vertices[query_vertex] = vertex_position(query, vertex);
    }
    vertices
}

/// Whether a match agrees with one choice of data edges, in the edges that it lacks and in the
/// named edges that it returns.
fn shows(
    case: &RankedCase,
    query: &RankedQuery,
    found: &RankedMatch,
    edges: &[Option<usize>],
) -> bool {
    let missing = (0..edges.len()).filter(|&query_edge| edges[query_edge].is_none());
    let mut cells = case.pattern.columns().into_iter().zip(query.row(found));
    missing.eq(found.missing_edges())
        && cells.all(|cell| match cell {
            (TestElement::Vertex(_), _) => true,
            (TestElement::Edge(query_edge), Cell::Null) => edges[query_edge].is_none(),
            (TestElement::Edge(query_edge), cell) => {
                edges[query_edge] == Some(position(query.graph(), cell))
            }
        })
}
