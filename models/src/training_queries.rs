//! Chooses the queries to train on: those given, and similar patterns sampled from the data graph.
//!
//! The sampled patterns are data augmentation. They keep a model from memorising a small workload.

use std::sync::Arc;

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use seine_engine::{Graph, Plan, Query};

use crate::ModelError;
use crate::workload::{PatternDensity, PatternSampler, QueryCase};

/// The most given queries in one epoch. A larger workload is sampled, which bounds an epoch's time.
const MAX_GIVEN_QUERIES: usize = 256;

/// A query to train on: either a given query, or a random pattern that resembles it.
///
/// All its random choices follow from its own seed, so the result of training does not depend on
/// which thread takes it, or when.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TrainingQuery<'a> {
    case: &'a QueryCase,
    /// Whether it stands for a sampled pattern like `case`, rather than for `case` itself.
    is_sampled: bool,
    seed: u64,
}

/// The shuffled queries of one epoch: given cases, and `sampled` new patterns for each of them.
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
    /// A generator for this query's own random choices.
    pub(crate) fn random(&self) -> Pcg64 {
        Pcg64::seed_from_u64(self.seed)
    }

    /// Binds the query to `graph`, to be run with `plan`.
    ///
    /// A sampled pattern has the size, density and options of its case. If the graph yields no such
    /// pattern, the case itself is used.
    pub(crate) fn bind(&self, graph: &Arc<Graph>, plan: Plan) -> Result<Arc<Query>, ModelError> {
        let case = self.case.with_plan(plan);
        let given = case.bind(graph)?;
        let sample = || {
            let [vertices, edge_groups] = given.vertex_and_group_counts();
            let density = if 2 * edge_groups < 3 * vertices {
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
