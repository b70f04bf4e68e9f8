//! Dual simulation with fuzzy terms.
//!
//! A simulation gives a set of data vertices for each query vertex, so nothing is ranked: a term
//! admits whatever reaches `min_similarity`. This lists what each term admits, binds the pattern
//! again as an exact query restricted to those lists, and runs the matcher's filter on it.

use std::sync::Arc;

use fixedbitset::FixedBitSet;

use super::scorer::SimilarityScorer;
use crate::graph::VertexId;
use crate::matcher::filter::{Candidates, Filtering};
use crate::matcher::query::{BindRestrictions, Query};
use crate::progress::{Progress, WORK_PER_STEP, scan_work};

/// The filter is charged for the steps that it is given, and for an overrun of more work than this.
const MAX_FREE_OVERRUN: u64 = 1024;

/// The computation of a ranked query's dual simulation. It can be stopped and resumed.
#[derive(Debug)]
pub(super) struct FuzzySimulation {
    pub(super) scorer: SimilarityScorer,
    /// For each query vertex so far, the data vertices that its term admits. `None` admits any.
    admitted: Vec<Option<Vec<u32>>>,
    /// The total length of the lists put in `admitted`.
    admitted_count: usize,
    /// The filter that computes the simulation, once every list is complete.
    filtering: Option<Filtering>,
    /// The answer, once the filter has ended.
    pub(super) sets: Option<Candidates>,
}

impl FuzzySimulation {
    pub(super) fn new(scorer: SimilarityScorer) -> Self {
        Self {
            scorer,
            admitted: Vec::new(),
            admitted_count: 0,
            filtering: None,
            sets: None,
        }
    }

    pub(super) fn run(&mut self, steps: u64) -> Progress {
        let until = (self.scorer.work).saturating_add(steps.saturating_mul(WORK_PER_STEP));
        if !self.scorer.prepare(until) {
            return Progress::More;
        }
        while self.sets.is_none() {
            let vertex = self.admitted.len();
            if self.scorer.work >= until {
                return Progress::More;
            } else if let Some(filtering) = &mut self.filtering {
                let slice = steps.min(64);
                let granted = filtering.work() + slice * WORK_PER_STEP;
                let progress = filtering.run(slice);
                let overrun = filtering.work().saturating_sub(granted + MAX_FREE_OVERRUN);
                self.scorer.work += slice * WORK_PER_STEP + overrun;
                if progress != Progress::More {
                    self.sets = self.filtering.take().map(Filtering::finish);
                }
            } else if vertex == self.scorer.query.vertex_count() {
                self.filtering = Some(Filtering::new(Arc::new(self.restricted_query())));
            } else if self.scorer.unseen_name_bound(vertex).is_some() {
                self.scorer.advance_lookup(vertex);
            } else {
                let admitted = self
                    .scorer
                    .has_scored_candidates(vertex)
                    .then(|| self.admitted_by(vertex));
                self.scorer.work += admitted
                    .as_ref()
                    .map_or(1, |list| 8 * scan_work(list.len()));
                self.admitted_count += admitted.as_ref().map_or(0, Vec::len);
                self.admitted.push(admitted);
            }
        }
        Progress::Done
    }

    pub(super) fn memory_bytes(&self) -> usize {
        // Each list, and the filter's copy of it.
        self.scorer.memory_bytes() + 2 * self.admitted_count * size_of::<u32>()
    }

    /// The data vertices that a query vertex's term admits, by label or by name, ascending. Its
    /// look-up must have ended.
    fn admitted_by(&self, vertex: usize) -> Vec<u32> {
        let graph = self.scorer.query.graph();
        let mut admitted = FixedBitSet::with_capacity(graph.vertex_bound());
        for &(_, label) in self.scorer.label_scores(vertex) {
            for class in graph.labels.classes_with(&[label]) {
                admitted.insert_range(class.vertices.start as usize..class.vertices.end as usize);
            }
        }
        let named = self.scorer.name_matches(vertex).iter();
        admitted.extend(named.map(|&(_, named)| named as usize));
        (admitted.ones().map(|vertex| vertex as u32))
            .filter(|&vertex| graph.is_live(VertexId(vertex)))
            .collect()
    }

    /// The exact query that asks for what the terms admit.
    fn restricted_query(&mut self) -> Query {
        let query = &self.scorer.query;
        let restrictions = BindRestrictions {
            has_optional_edges: false,
            vertices: std::mem::take(&mut self.admitted),
            types: self.scorer.admitted_types(),
        };
        let (pattern, parameters) = query.source.as_ref().expect("kept under simulation");
        let graph = Arc::clone(&query.plain.graph);
        Query::bind_restricted(graph, pattern, parameters, &query.options, restrictions)
            .expect("the same pattern has been bound before")
    }
}
