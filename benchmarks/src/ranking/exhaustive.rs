//! The exhaustive plan that ranked search is measured against. It uses no index and no bounds on
//! partial matches: it scores every name, and then lists every match.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use seine_engine::{
    Filtering, Matches, Parameters, Pattern, PatternError, Progress, RankedQuery, Search,
    TermScores, VertexId,
};

/// The steps that the search runs between two checks of the time.
const STEP_BUDGET: u64 = 4096;

/// Finds the best matches of a ranked query by scoring every data vertex against every term. It
/// uses the same case-folded names and edit distance as `star`, and then the engine's search for
/// exact patterns.
#[derive(Debug)]
pub(super) struct ExhaustiveRanker {
    terms: TermScores,
    top_k: usize,
    /// For each query vertex with a term, what each data vertex scores.
    scores: Vec<Vec<i64>>,
    /// For each query vertex with a term, the data vertices that reach the threshold.
    admitted: Vec<Option<Vec<VertexId>>>,
}

impl ExhaustiveRanker {
    /// Scores every name. `None` for a query with missing, named or parallel edges.
    pub(super) fn new(query: Arc<RankedQuery>) -> Option<Self> {
        let graph = query.graph();
        let mut terms = TermScores::new(Arc::clone(&query))?;
        let (mut scores, mut admitted) = (Vec::new(), Vec::new());
        for (query_vertex, has_term) in terms.vertex_terms().into_iter().enumerate() {
            let mut own = vec![0; if has_term { graph.vertex_bound() } else { 0 }];
            let admits = |vertex: &VertexId| {
                let score = terms.vertex(query_vertex, *vertex);
                score.map(|score| own[vertex.index()] = score).is_some()
            };
            admitted.push(has_term.then(|| graph.vertices().filter(admits).collect()));
            scores.push(own);
        }
        Some(Self {
            terms,
            top_k: query.top_k(),
            scores,
            admitted,
        })
    }

    /// The scores of the best matches of the query's pattern, best first. `None` if `is_late` says
    /// that time has run out.
    pub(super) fn enumerate(
        mut self,
        pattern: &Pattern,
        parameters: &Parameters,
        is_late: impl Fn() -> bool,
    ) -> Result<Option<Vec<f64>>, PatternError> {
        let exact = self.terms.exact_query(pattern, parameters, self.admitted)?;
        let mut search = Search::new(Filtering::new(Arc::new(exact)).finish());
        let best_edges = self.terms.best_edges();
        let (mut best, mut matches) = (BinaryHeap::<Reverse<i64>>::new(), Matches::default());
        let mut progress = Progress::More;
        while progress == Progress::More {
            if is_late() {
                return Ok(None);
            }
            matches.clear();
            progress = search.run(STEP_BUDGET, &mut matches);
            for found in matches.iter() {
                let score = |(query_vertex, own): (usize, &Vec<i64>)| {
                    let score = own.get(found.vertex(query_vertex).index());
                    score.copied().unwrap_or(TermScores::ONE)
                };
                let total: i64 = self.scores.iter().enumerate().map(score).sum();
                let worst = best.peek().filter(|_| best.len() == self.top_k);
                if worst.is_some_and(|worst| total + best_edges <= worst.0) {
                    continue;
                }
                best.push(Reverse(total + self.terms.edges(found)));
                if best.len() > self.top_k {
                    best.pop();
                }
            }
        }
        let elements = self.scores.len() + self.terms.edge_count();
        let whole = (TermScores::ONE * elements as i64) as f64;
        let totals = best.into_sorted_vec().into_iter();
        Ok(Some(totals.map(|total| total.0 as f64 / whole).collect()))
    }
}
