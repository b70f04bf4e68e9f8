//! The plan that ranked search is measured against: score every name, then list every match.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use crate::filter::Filtering;
use crate::matches::Matches;
use crate::options::Parameters;
use crate::pattern::{Pattern, PatternError};
use crate::progress::Progress;
use crate::query::{Narrowing, Query};
use crate::ranked::{RankedQuery, Scorer};
use crate::search::Search;
use crate::similarity::{ONE, Score};

const SLICE: u64 = 4096;

/// Every vertex of a graph, scored against every term of a query. It uses the folded names and the
/// edit distance that `star` does, and then the engine's search for exact patterns.
#[derive(Debug)]
pub struct Exhaustive {
    scorer: Scorer,
    /// For each pattern vertex with a term, what each vertex scores.
    scores: Vec<Vec<Score>>,
    narrowing: Narrowing,
}

impl Exhaustive {
    /// Scores every name. `None` for a query with missing, named or parallel edges.
    pub fn new(query: Arc<RankedQuery>) -> Option<Self> {
        let (plain, graph) = (&query.plain, query.graph());
        if query.options.max_missing_edges > 0
            || !plain.named_edges.is_empty()
            || plain.links.len() < query.edges.len()
        {
            return None;
        }
        let mut scorer = Scorer::new(Arc::clone(&query));
        while !scorer.prepare(u64::MAX) {}
        let (mut scores, mut narrowing) = (Vec::new(), Narrowing::default());
        for (subject, term) in query.vertex_terms.iter().enumerate() {
            let mut own = vec![0; term.as_ref().map_or(0, |_| graph.vertex_bound())];
            let mut admits = |vertex: &u32| {
                let score = scorer.vertex(subject, *vertex, 0);
                score.map(|score| own[*vertex as usize] = score).is_some()
            };
            let vertices = graph.vertices().map(|vertex| vertex.0);
            (narrowing.vertices).push(
                term.as_ref()
                    .map(|_| vertices.filter(&mut admits).collect()),
            );
            scores.push(own);
        }
        narrowing.types = scorer.admitted_types();
        Some(Self {
            scorer,
            scores,
            narrowing,
        })
    }

    /// The scores of the best matches of the query's pattern, best first. `None` once `is_late`.
    pub fn enumerate(
        mut self,
        pattern: &Pattern,
        parameters: &Parameters,
        is_late: impl Fn() -> bool,
    ) -> Result<Option<Vec<f64>>, PatternError> {
        let query = Arc::clone(&self.scorer.query);
        let (graph, narrowing) = (
            Arc::clone(&query.plain.graph),
            std::mem::take(&mut self.narrowing),
        );
        let exact = Query::bind_narrowed(graph, pattern, parameters, &query.options, narrowing)?;
        let mut search = Search::new(Filtering::new(Arc::new(exact)).finish());
        let edges = 0..query.edges.len();
        let best_edges: Score = edges
            .map(|edge| self.scorer.types(edge).best().max(0))
            .sum();
        let (mut best, mut matches) = (BinaryHeap::<Reverse<Score>>::new(), Matches::default());
        let mut progress = Progress::More;
        while progress == Progress::More {
            if is_late() {
                return Ok(None);
            }
            matches.clear();
            progress = search.run(SLICE, &mut matches);
            for found in matches.iter() {
                let score = |(subject, own): (usize, &Vec<Score>)| {
                    own.get(found.value(subject) as usize)
                        .copied()
                        .unwrap_or(ONE)
                };
                let mut total: Score = self.scores.iter().enumerate().map(score).sum();
                let worst = best.peek().filter(|_| best.len() == query.top_k());
                if worst.is_some_and(|worst| total + best_edges <= worst.0) {
                    continue;
                }
                for (edge, test) in query.plain.edge_tests.iter().enumerate() {
                    let ends = test.ends.map(|end| found.value(end));
                    total += self.scorer.edge(edge, ends).unwrap_or(0);
                }
                best.push(Reverse(total));
                if best.len() > query.top_k() {
                    best.pop();
                }
            }
        }
        let whole = (ONE * (query.vertex_count() + query.edges.len()) as Score) as f64;
        let totals = best.into_sorted_vec().into_iter();
        Ok(Some(totals.map(|total| total.0 as f64 / whole).collect()))
    }
}
