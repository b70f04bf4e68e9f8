//! The queries of one epoch: those given, and patterns like them sampled from the graph.

use std::sync::Arc;

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use seine_engine::{Graph, Plan, Query};

use crate::ModelError;
use crate::workload::{PatternDensity, PatternSampler, QueryCase};

/// An epoch of a larger workload takes a random part, so that its time is bounded.
const MAX_GIVEN_QUERIES: usize = 256;

/// A query to learn from. All that is random about it follows from its own seed, so threads may
/// take examples in any order.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TrainingQuery<'a> {
    case: &'a QueryCase,
    is_sampled: bool,
    seed: u64,
}

/// Shuffled, with `sampled` new patterns for each case.
pub(crate) fn sample_epoch<'a>(
    cases: &'a [QueryCase],
    sampled: usize,
    random: &mut impl Rng,
) -> Vec<TrainingQuery<'a>> {
    let given: Vec<&QueryCase> = cases.sample(random, MAX_GIVEN_QUERIES).collect();
    let mut examples = Vec::new();
    for case in given {
        examples.extend((0..=sampled).map(|copy| TrainingQuery {
            case,
            is_sampled: copy > 0,
            seed: random.next_u64(),
        }));
    }
    examples.shuffle(random);
    examples
}

impl TrainingQuery<'_> {
    pub(crate) fn random(&self) -> Pcg64 {
        Pcg64::seed_from_u64(self.seed)
    }

    /// A sampled pattern has its case's size, density and options. If the graph yields none, the
    /// case stands in.
    pub(crate) fn bind(&self, graph: &Arc<Graph>, plan: Plan) -> Result<Arc<Query>, ModelError> {
        let case = self.case.with_plan(plan);
        let given = case.bind(graph)?;
        let sample = || {
            let [vertices, links] = given.size();
            let density = if 2 * links < 3 * vertices {
                PatternDensity::Sparse
            } else {
                PatternDensity::Dense
            };
            let pattern = PatternSampler::new(graph, self.seed).sample(vertices, density);
            let mut options = case.options;
            (options.output, options.limit) = (given.output(), given.limit());
            let sampled = QueryCase::new("", &pattern.ok()?, options, case.timeout).ok()?;
            sampled.bind(graph).ok()
        };
        let sampled = self.is_sampled.then(sample).flatten();
        Ok(Arc::new(sampled.unwrap_or(given)))
    }
}
