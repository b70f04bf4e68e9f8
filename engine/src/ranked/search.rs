//! The entry point: runs a ranked query in time slices, and gives its answer.
//!
//! [`RankedSearch`] is the exact search, and [`RankedExecution`] is what the actors drive,
//! whichever plan was chosen.

use std::sync::Arc;

use super::query::{RankedMatch, RankedQuery};
use super::scorer::SimilarityScorer;
use super::simulation::FuzzySimulation;
use super::star::{BestFirstMatches, PlannerFeatures, StarPlanner, StarSearch, StarStatus};
use crate::graph::VertexId;
use crate::matcher::filter::Candidates;
use crate::options::Semantics;
use crate::progress::{Progress, WORK_PER_STEP, budget_work};

/// The search for a [`RankedQuery`]'s best matches. It can be stopped and resumed.
///
/// ```
/// use std::sync::Arc;
///
/// use seine_engine::{
///     Direction, GraphBuilder, Options, Parameters, Pattern, Progress, RankedQuery, RankedSearch,
/// };
///
/// let mut builder = GraphBuilder::new();
/// let (singer, band) = (builder.vertex("Debbie Harry")?, builder.vertex("Blondie")?);
/// builder.edge(singer, band, Some("member_of"))?;
/// let graph = Arc::new(builder.build(Direction::Directed));
///
/// let pattern = Pattern::parse(r#"(p ~"Debby Harry")-[~"member of"]->(b)"#)?;
/// let query = RankedQuery::bind(graph, &pattern, &Parameters::default(), &Options::default())?;
/// let mut search = RankedSearch::new(Arc::new(query));
/// while search.run(10_000) == Progress::More {}
///
/// assert!((search.matches()[0].score() - (10.0 / 12.0 + 2.0) / 3.0).abs() < 1e-9);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct RankedSearch {
    method: RankedMethod,
    /// The planner that makes the decisions in place of STAR's own rule, with a buffer for the
    /// features that it is shown.
    planner: Option<(Arc<dyn StarPlanner>, Box<PlannerFeatures>)>,
}

/// The algorithm behind a [`RankedSearch`], which follows from the query's semantics.
#[derive(Debug)]
enum RankedMethod {
    Stars(Box<StarSearch>),
    Simulation(Box<FuzzySimulation>),
}

impl RankedSearch {
    /// Does no work until [`run`](Self::run).
    pub fn new(query: Arc<RankedQuery>) -> Self {
        Self::with_scorer(SimilarityScorer::new(query))
    }

    /// As [`new`](Self::new), with a planner to choose each fetch. Under simulation there are no
    /// fetches, and the planner is not asked.
    #[doc(hidden)]
    pub fn with_planner(query: Arc<RankedQuery>, planner: Arc<dyn StarPlanner>) -> Self {
        Self {
            planner: Some((planner, Box::default())),
            ..Self::new(query)
        }
    }

    /// Seeks only the matches in which each query vertex takes a data vertex from its list of
    /// `candidates`. Any edge of the graph may be used, so the scores are the true ones. No name is
    /// looked up.
    pub(super) fn with_candidates(mut scorer: SimilarityScorer, candidates: Vec<Vec<u32>>) -> Self {
        scorer.restrict_to(candidates);
        Self::with_scorer(scorer)
    }

    fn with_scorer(scorer: SimilarityScorer) -> Self {
        let method = match scorer.query.options.semantics {
            Semantics::Simulation => {
                RankedMethod::Simulation(Box::new(FuzzySimulation::new(scorer)))
            }
            _ => RankedMethod::Stars(Box::new(StarSearch::with_scorer(scorer))),
        };
        Self {
            method,
            planner: None,
        }
    }

    /// Works for about `steps`, of some tens of nanoseconds each.
    pub fn run(&mut self, steps: u64) -> Progress {
        let scorer = match &mut self.method {
            RankedMethod::Stars(search) => search.scorer_mut(),
            RankedMethod::Simulation(simulation) => &mut simulation.scorer,
        };
        scorer.expect_budgets_of(budget_work(steps));
        self.run_remainder(steps)
    }

    /// As [`run`](Self::run), for what is left of a budget that the scorer already expects.
    pub(super) fn run_remainder(&mut self, steps: u64) -> Progress {
        let search = match &mut self.method {
            RankedMethod::Stars(search) => search,
            RankedMethod::Simulation(simulation) => return simulation.run(steps.max(1)),
        };
        let until = search.steps().saturating_add(steps.max(1));
        loop {
            match search.advance(until) {
                StarStatus::Paused => return Progress::More,
                StarStatus::Done => return Progress::Done,
                StarStatus::Undecided => {
                    let action = match &mut self.planner {
                        Some((planner, features)) => {
                            search.observe(features);
                            planner.decide(features)
                        }
                        None => search.default_action(),
                    };
                    search.act(action);
                }
            }
        }
    }

    /// The work so far, look-ups included.
    #[doc(hidden)]
    pub fn steps(&self) -> u64 {
        self.scorer().work / WORK_PER_STEP
    }

    /// The best matches so far, best first. Under simulation, none.
    pub fn matches(&self) -> Vec<RankedMatch> {
        (self.star_search()).map_or_else(Vec::new, StarSearch::matches)
    }

    /// How many [`matches`](Self::matches) there are or, under simulation, the sum of the sizes of
    /// the [`sets`](Self::sets).
    #[doc(hidden)]
    pub fn count(&self) -> usize {
        match self.star_search() {
            Some(search) => search.match_count(),
            None => self.sets().map(|(_, set)| set.len()).sum(),
        }
    }

    /// The sum of the scores of the [`matches`](Self::matches).
    #[doc(hidden)]
    pub fn total_score(&self) -> f64 {
        self.star_search().map_or(0.0, StarSearch::total_score)
    }

    /// Under simulation, once done, each named pattern vertex with its vertices.
    pub fn sets(&self) -> impl Iterator<Item = (&str, Vec<VertexId>)> {
        self.candidates().into_iter().flat_map(Candidates::sets)
    }

    /// Under simulation, once done, the candidate sets that [`sets`](Self::sets) reads.
    #[doc(hidden)]
    pub fn candidates(&self) -> Option<&Candidates> {
        match &self.method {
            RankedMethod::Stars(_) => None,
            RankedMethod::Simulation(simulation) => simulation.sets.as_ref(),
        }
    }

    /// A warning for each term that has proved to be like nothing in the graph.
    pub fn warnings(&self) -> Vec<String> {
        self.scorer().unmatched_terms()
    }

    fn star_search(&self) -> Option<&StarSearch> {
        match &self.method {
            RankedMethod::Stars(search) => Some(search),
            RankedMethod::Simulation(_) => None,
        }
    }

    fn scorer(&self) -> &SimilarityScorer {
        match &self.method {
            RankedMethod::Stars(search) => search.scorer(),
            RankedMethod::Simulation(simulation) => &simulation.scorer,
        }
    }
}

/// A ranked query under way, by any plan: a [`RankedSearch`], or SCALE's selection followed by one.
#[doc(hidden)]
pub trait RankedExecution: Send {
    /// Works for about `steps`.
    fn run(&mut self, steps: u64) -> Progress;
    /// The steps taken so far.
    fn steps(&self) -> u64;
    /// An estimate of the memory that its lists, heaps and tables hold.
    fn memory_bytes(&self) -> usize;
    /// The search that holds the answer. `None` while SCALE is still selecting.
    fn search(&self) -> Option<&RankedSearch>;
    /// Ends the search, and takes its best matches so far. Unlike [`RankedSearch::matches`], this
    /// does not sort them all at once.
    fn take_matches(&mut self) -> BestFirstMatches;
}

impl<R: RankedExecution + ?Sized> RankedExecution for Box<R> {
    fn run(&mut self, steps: u64) -> Progress {
        (**self).run(steps)
    }

    fn steps(&self) -> u64 {
        (**self).steps()
    }

    fn memory_bytes(&self) -> usize {
        (**self).memory_bytes()
    }

    fn search(&self) -> Option<&RankedSearch> {
        (**self).search()
    }

    fn take_matches(&mut self) -> BestFirstMatches {
        (**self).take_matches()
    }
}

impl RankedExecution for RankedSearch {
    fn run(&mut self, steps: u64) -> Progress {
        self.run(steps)
    }

    fn steps(&self) -> u64 {
        self.steps()
    }

    fn memory_bytes(&self) -> usize {
        match &self.method {
            RankedMethod::Stars(search) => search.memory_bytes(),
            RankedMethod::Simulation(simulation) => simulation.memory_bytes(),
        }
    }

    fn search(&self) -> Option<&RankedSearch> {
        Some(self)
    }

    fn take_matches(&mut self) -> BestFirstMatches {
        match &mut self.method {
            RankedMethod::Stars(search) => search.take_matches(),
            RankedMethod::Simulation(_) => BestFirstMatches::default(),
        }
    }
}
