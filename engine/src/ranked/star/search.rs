//! A STAR search as a series of decisions: which star to fetch from and how much, or to halt.
//!
//! The search stops whenever there is something to decide. Its caller then supplies the action,
//! from STAR's own rule, from a planner, or from the beam search that trains one.

use std::sync::Arc;

use super::context::TopKContext;
use super::cursor::StarCursor;
use super::features::PlannerFeatureExtractor;
use super::missing_groups::MissingGroupSets;
use super::planner::{PlannerFeatures, StarAction};
use super::round::StarRound;
use super::top_k::BestFirstMatches;
use crate::progress::{BudgetExhausted, Budgeted, WORK_PER_STEP};
use crate::ranked::query::{RankedMatch, RankedQuery};
use crate::ranked::scorer::SimilarityScorer;
use crate::ranked::similarity::SCORE_ONE;

/// The size of a fetch when there is no planner. It joins about ten pivots.
const DEFAULT_FETCH_STEPS: u64 = 128;
/// The work of computing one star's features and scoring them with a small network.
const WORK_PER_STAR: u64 = 8;

/// Why [`StarSearch::advance`] returned.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StarStatus {
    /// The steps ran out.
    Paused,
    /// It needs a [`StarAction`], given to [`StarSearch::act`].
    Undecided,
    /// It has its answer.
    Done,
}

/// A top-k search by STAR whose caller chooses each fetch. A clone goes on independently.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct StarSearch {
    query: Arc<RankedQuery>,
    context: TopKContext,
    phase: StarPhase,
    missing_groups: MissingGroupSets,
}

/// What a [`StarSearch`] is doing.
#[derive(Clone, Debug)]
enum StarPhase {
    /// The scorer is not ready yet.
    Preparing,
    /// In a round. During a fetch, this has the star and the work at which the fetch ends.
    Searching(StarRound, Option<(usize, u64)>),
    /// Looking for the next set of missing edge groups that is worth a round.
    BetweenRounds,
    Done,
}

impl StarSearch {
    /// Does no work until [`advance`](Self::advance).
    pub fn new(query: Arc<RankedQuery>) -> Self {
        Self::with_scorer(SimilarityScorer::new(query))
    }

    pub(in crate::ranked) fn with_scorer(scorer: SimilarityScorer) -> Self {
        Self {
            query: Arc::clone(&scorer.query),
            context: TopKContext::new(scorer),
            phase: StarPhase::Preparing,
            missing_groups: MissingGroupSets::default(),
        }
    }

    /// Works until there is something to decide, or until [`steps`](Self::steps) reaches `until`.
    pub fn advance(&mut self, until: u64) -> StarStatus {
        (self.proceed(until.saturating_mul(WORK_PER_STEP))).unwrap_or(StarStatus::Paused)
    }

    /// As [`advance`](Self::advance), with `until` in units of work.
    fn proceed(&mut self, until: u64) -> Budgeted<StarStatus> {
        let (query, context) = (&*self.query, &mut self.context);
        loop {
            context.scorer.resume(until)?;
            context.work_limit = until;
            match &mut self.phase {
                StarPhase::Preparing if query.plain.is_unsatisfiable => {
                    self.phase = StarPhase::Done
                }
                StarPhase::Preparing if !context.scorer.prepare(until) => {
                    return Err(BudgetExhausted);
                }
                StarPhase::Preparing => {
                    self.phase = StarPhase::Searching(StarRound::new(query, context), None)
                }
                StarPhase::Searching(round, _) if !round.can_improve(context) => {
                    self.phase = StarPhase::BetweenRounds;
                }
                StarPhase::Searching(round, fetch) => {
                    let Some((star, end)) = *fetch else {
                        return Ok(StarStatus::Undecided);
                    };
                    context.work_limit = until.min(end);
                    let is_cut_short = round.fetch(query, context, star).is_err();
                    let ended_early = std::mem::take(&mut context.fetch_ended_early);
                    // If only the time slice has ended, the next call resumes this fetch.
                    if is_cut_short && !ended_early && context.scorer.work < end {
                        return Err(BudgetExhausted);
                    }
                    *fetch = None;
                }
                StarPhase::BetweenRounds => match self.missing_groups.next(query, context)? {
                    Some(missing) => {
                        context.start_round(&missing);
                        self.phase = StarPhase::Searching(StarRound::new(query, context), None);
                    }
                    None => self.phase = StarPhase::Done,
                },
                StarPhase::Done => return Ok(StarStatus::Done),
            }
        }
    }

    /// Describes an undecided search in `features`, and charges it for a planner's work.
    pub fn observe(&mut self, features: &mut PlannerFeatures) {
        let StarPhase::Searching(round, _) = &self.phase else {
            return;
        };
        PlannerFeatureExtractor::new(&self.query, &self.context, round).write_to(features);
        self.context.scorer.work += WORK_PER_STAR * round.stars.len() as u64;
        features.steps = self.steps();
    }

    /// The action that STAR takes when there is no planner.
    pub fn default_action(&self) -> StarAction {
        match &self.phase {
            StarPhase::Searching(round, _) => StarAction::Fetch {
                star: round.default_star(&self.context),
                steps: DEFAULT_FETCH_STEPS,
                is_eager: false,
            },
            _ => StarAction::Halt,
        }
    }

    /// Answers [`StarStatus::Undecided`]. The next [`advance`](Self::advance) does the work.
    pub fn act(&mut self, action: StarAction) {
        match (action, &mut self.phase) {
            (
                StarAction::Fetch {
                    star,
                    steps,
                    is_eager,
                },
                StarPhase::Searching(round, fetch),
            ) => {
                let (star, work) = (star % round.stars.len(), &mut self.context.scorer.work);
                round.stars[star].is_eager = is_eager;
                round.last_fetched = Some(star);
                *work += 2 * round.stars.len() as u64;
                let size = steps.max(1).saturating_mul(WORK_PER_STEP);
                *fetch = Some((star, work.saturating_add(size)));
            }
            (StarAction::Halt, StarPhase::Searching(..)) => self.phase = StarPhase::BetweenRounds,
            _ => {}
        }
    }

    /// The work so far, look-ups included.
    pub fn steps(&self) -> u64 {
        self.context.scorer.work / WORK_PER_STEP
    }

    pub(in crate::ranked) fn memory_bytes(&self) -> usize {
        let stars = self.stars().iter().map(StarCursor::memory_bytes);
        self.context.memory_bytes() + stars.sum::<usize>()
    }

    /// The best matches so far, best first.
    pub(in crate::ranked) fn matches(&self) -> Vec<RankedMatch> {
        self.context.top_k.sorted()
    }

    /// Ends the search, and takes its matches.
    pub(in crate::ranked) fn take_matches(&mut self) -> BestFirstMatches {
        self.phase = StarPhase::Done;
        self.context.top_k.take()
    }

    pub(in crate::ranked) fn scorer_mut(&mut self) -> &mut SimilarityScorer {
        &mut self.context.scorer
    }

    pub(in crate::ranked) fn match_count(&self) -> usize {
        self.context.top_k.len()
    }

    pub(in crate::ranked) fn scorer(&self) -> &SimilarityScorer {
        &self.context.scorer
    }

    fn stars(&self) -> &[StarCursor] {
        match &self.phase {
            StarPhase::Searching(round, _) => &round.stars,
            _ => &[],
        }
    }

    /// The steps that each star has had, while there is something to decide.
    pub fn steps_by_star(&self) -> impl Iterator<Item = u64> {
        (self.stars().iter()).map(|star| star.stats.work / WORK_PER_STEP)
    }

    /// The most that an unseen match of this round can score, on the scale of
    /// [`RankedMatch::score`]. It is 0 outside a round.
    pub fn bound(&self) -> f64 {
        match &self.phase {
            StarPhase::Searching(round, _) => {
                round.bounds.total as f64 / SCORE_ONE as f64 / self.query.element_count() as f64
            }
            _ => 0.0,
        }
    }

    /// The sum of the scores of the best matches so far.
    pub fn total_score(&self) -> f64 {
        self.context.top_k.sum / self.query.element_count() as f64
    }
}
