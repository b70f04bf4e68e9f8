//! Runs a ranked query as a caller does, in time slices, under any plan and with arbitrary
//! policies.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use rand::RngExt;
use seine_engine::{
    ActionFeatures, Graph, OneHopIndex, Options, Pattern, PatternError, PlannerFeatures, Progress,
    RankedExecution, RankedQuery, RankedSearch, ScaleSearch, SelectionBounds, SelectionPolicy,
    StarAction, StarPlanner, SubgraphSelector,
};

use super::cases::RankedCase;
use crate::rng::{TestRng, pick};

/// Far more than any case here needs, so that a search that never ends fails its test.
const MAX_SLICES: usize = 20_000_000;

/// A ranked plan to test, with the stand-in for its model.
#[derive(Clone, Copy, Debug)]
pub(super) enum RankedTestPlan {
    Star,
    L2pFetch(HashPolicy),
    L2p(HashPolicy),
    Scale(HashPolicy, SelectionBounds),
}

/// A stand-in for a trained model, whose output is a hash of its seed and its input. It is
/// repeatable but arbitrary, so it shows what holds whatever a model says.
#[derive(Clone, Copy, Debug)]
pub(super) struct HashPolicy(pub(super) u64);

impl HashPolicy {
    fn hash_of(self, features: &[f32]) -> u64 {
        let mut hasher = DefaultHasher::new();
        self.0.hash(&mut hasher);
        features
            .iter()
            .for_each(|one| one.to_bits().hash(&mut hasher));
        hasher.finish()
    }
}

impl SelectionPolicy for HashPolicy {
    fn score(&self, action: &ActionFeatures) -> f32 {
        assert!(
            action.0.iter().all(|feature| feature.is_finite()),
            "{action:?}"
        );
        (self.hash_of(&action.0) % 1000) as f32 / 100.0 - 5.0
    }
}

/// A planner for STAR whose decisions are those of a [`HashPolicy`].
#[derive(Debug)]
struct HashPlanner {
    policy: HashPolicy,
    may_halt: bool,
}

impl StarPlanner for HashPlanner {
    fn decide(&self, features: &PlannerFeatures) -> StarAction {
        let clock = [features.steps as f32];
        let numbers = [&features.search, features.stars.as_flattened(), &clock].concat();
        assert!(numbers.iter().all(|it| it.is_finite()), "{features:?}");
        let [halt, star, size, ..] = self.policy.hash_of(&numbers).to_le_bytes().map(usize::from);
        match self.may_halt && halt < 64 {
            true => StarAction::Halt,
            false => StarAction::Fetch {
                star: star % features.stars.len(),
                steps: [0, 1, 2, 5, 20, 100, u64::MAX][size % 7],
                is_eager: halt % 2 == 0,
            },
        }
    }
}

impl RankedTestPlan {
    /// `scale` with bounds that often cut it short.
    pub(super) fn bounded_scale(random: &mut TestRng) -> Self {
        let bounds = SelectionBounds {
            size: pick(random, &[0, 1, 3, 10, 100]),
            beam: pick(random, &[1, 1, 2, 10]),
            slack: pick(random, &[0.0, 0.02, 1.0]),
            cutoff: pick(random, &[f32::MIN, -2.0, 3.0]),
        };
        Self::Scale(HashPolicy(random.random()), bounds)
    }

    /// Runs a query to its end, `budget` steps at a time.
    pub(super) fn run(self, query: &Arc<RankedQuery>, budget: u64) -> Box<dyn RankedExecution> {
        let planned = |policy, may_halt| {
            let planner = Arc::new(HashPlanner { policy, may_halt });
            Box::new(RankedSearch::with_planner(Arc::clone(query), planner))
        };
        let mut run: Box<dyn RankedExecution> = match self {
            Self::L2pFetch(policy) => planned(policy, false),
            Self::L2p(policy) => planned(policy, true),
            Self::Star => Box::new(RankedSearch::new(Arc::clone(query))),
            Self::Scale(policy, bounds) => {
                let selector = SubgraphSelector {
                    policy: Arc::new(policy),
                    index: Arc::new(OneHopIndex::new(query.graph())),
                    bounds,
                };
                Box::new(ScaleSearch::new(Arc::clone(query), selector))
            }
        };
        let ended = (0..MAX_SLICES).any(|_| run.run(budget) != Progress::More);
        assert!(ended, "the search makes no progress");
        run
    }
}

impl RankedCase {
    /// Prints the pattern, and has the engine parse and bind that text.
    pub(super) fn bind(&self, graph: &Arc<Graph>) -> Result<Arc<RankedQuery>, PatternError> {
        let (text, parameters) = self.pattern.print();
        let parsed = Pattern::parse(&text).unwrap_or_else(|error| panic!("{error}"));
        let mut options = Options::default();
        options.semantics = self.ranking.semantics;
        options.min_similarity = self.ranking.min_similarity;
        options.max_missing_edges = self.ranking.max_missing_edges;
        (options.unique, options.top_k) = (self.unique, self.top_k);
        RankedQuery::bind(Arc::clone(graph), &parsed, &parameters, &options).map(Arc::new)
    }
}
