//! What brute force finds for a ranked query, and how an answer differs from that.

use std::collections::{BTreeMap, BTreeSet};

use seine_engine::{Cell, RankedMatch, RankedQuery, RankedSearch, Semantics, VertexId};

use super::cases::RankedCase;
use crate::data::TestElement;
use crate::driver::position;
use crate::reference::{BestEdgeChoices, TOLERANCE, scores, simulation, symmetries};

pub(super) enum ExpectedRanking {
    /// Every match, with the first of those that `unique` takes to be the same.
    Matches(BTreeMap<Vec<usize>, (BestEdgeChoices, Vec<usize>)>),
    Sets(Vec<BTreeSet<usize>>),
    Refusal,
}

impl ExpectedRanking {
    pub(super) fn new(case: &RankedCase) -> Self {
        let RankedCase {
            graph,
            pattern: shape,
            ..
        } = case;
        if case.ranking.semantics == Semantics::Simulation {
            let Some(sets) = simulation(graph, shape, case.ranking.min_similarity) else {
                return Self::Refusal;
            };
            let named = sets
                .into_iter()
                .zip(&shape.vertices)
                .filter(|(_, node)| !node.anonymous);
            return Self::Sets(named.map(|(set, _)| set).collect());
        }
        let symmetries = case.unique.then(|| symmetries(shape, graph.directed));
        let with_first = |(vertices, scored): (Vec<usize>, BestEdgeChoices)| {
            let images = symmetries.iter().flatten().map(|symmetry| {
                let image = |node| vertices[symmetry.image(TestElement::Vertex(node)).index()];
                Vec::from_iter((0..vertices.len()).map(image))
            });
            let first = images.min().unwrap_or(vertices.clone());
            (vertices, (scored, first))
        };
        Self::Matches(
            scores(graph, shape, case.ranking)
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

    /// Every answer must be true. An exact one must also be the best.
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

fn vertex_position(query: &RankedQuery, vertex: VertexId) -> usize {
    query.graph().vertex_id(vertex).parse().unwrap()
}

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

/// By node. A match has them in the order of the text, where an anonymous one comes with its link.
fn vertices(case: &RankedCase, query: &RankedQuery, found: &RankedMatch) -> Vec<usize> {
    let (nodes, links) = (&case.pattern.vertices, &case.pattern.edges);
    let ends =
        links
            .iter()
            .enumerate()
            .flat_map(|(index, link)| match link.arrow && index % 2 == 1 {
                true => [link.target, link.source],
                false => [link.source, link.target],
            });
    let late: Vec<usize> = ends.filter(|&node| nodes[node].anonymous).collect();
    let early = (0..nodes.len()).filter(|node| !late.contains(node));
    let mut vertices = vec![0; nodes.len()];
    for (node, vertex) in early.chain(late.iter().copied()).zip(found.vertices()) {
        vertices[node] = vertex_position(query, vertex);
    }
    vertices
}

/// Whether a match names the missing edges, and shows the named ones, of this choice.
fn shows(
    case: &RankedCase,
    query: &RankedQuery,
    found: &RankedMatch,
    edges: &[Option<usize>],
) -> bool {
    let missing = (0..edges.len()).filter(|&link| edges[link].is_none());
    let mut cells = case.pattern.columns().into_iter().zip(query.row(found));
    missing.eq(found.missing_edges())
        && cells.all(|cell| match cell {
            (TestElement::Vertex(_), _) => true,
            (TestElement::Edge(link), Cell::Null) => edges[link].is_none(),
            (TestElement::Edge(link), cell) => edges[link] == Some(position(query.graph(), cell)),
        })
}
