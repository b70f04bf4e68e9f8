//! The search by stars as a series of decisions: which star to fetch from, how much, or to halt.

use std::sync::Arc;

use super::absences::Absences;
use super::field::Field;
use super::round::Round;
use super::star::Star;
use super::{Action, Paused, RankedQuery, Scorer, Sliced};
use crate::progress::WORK_PER_STEP;
use crate::ranked::similarity::ONE;

/// The steps of plain STAR's fetch, which joins about ten pivots.
const USUAL_STEPS: u64 = 128;

/// Why a [`StarSearch`] stopped.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// The steps ran out.
    Paused,
    /// It needs an [`Action`].
    Undecided,
    /// It has its answer.
    Done,
}

/// A ranked search whose caller makes the decisions.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct StarSearch {
    pub(super) query: Arc<RankedQuery>,
    pub(super) field: Field,
    pub(super) stage: Stage,
    absences: Absences,
}

#[derive(Clone, Debug)]
pub(super) enum Stage {
    Preparing,
    /// With the star being fetched from, and the work at which that ends.
    Searching(Round, Option<(usize, u64)>),
    BetweenRounds,
    Done,
}

impl StarSearch {
    /// Does no work until [`advance`](Self::advance).
    pub fn new(query: Arc<RankedQuery>) -> Self {
        Self::with_scorer(Scorer::new(query))
    }

    pub(super) fn with_scorer(scorer: Scorer) -> Self {
        Self {
            query: Arc::clone(&scorer.query),
            field: Field::new(scorer),
            stage: Stage::Preparing,
            absences: Absences::default(),
        }
    }

    /// Works until there is something to decide, or until [`steps`](Self::steps) reaches `until`.
    pub fn advance(&mut self, until: u64) -> Stop {
        (self.proceed(until.saturating_mul(WORK_PER_STEP))).unwrap_or(Stop::Paused)
    }

    fn proceed(&mut self, until: u64) -> Sliced<Stop> {
        let (query, field) = (&*self.query, &mut self.field);
        loop {
            field.until = until;
            match &mut self.stage {
                Stage::Preparing if query.plain.is_impossible => self.stage = Stage::Done,
                Stage::Preparing if !field.scorer.prepare(until) => return Err(Paused),
                Stage::Preparing => self.stage = Stage::Searching(Round::new(query, field), None),
                Stage::Searching(round, _) if !round.is_open(field) => {
                    self.stage = Stage::BetweenRounds;
                }
                Stage::Searching(round, fetch) => {
                    let Some((star, end)) = *fetch else {
                        return Ok(Stop::Undecided);
                    };
                    field.until = until.min(end);
                    let is_cut_short = round.fetch(query, field, star).is_err();
                    let has_news = std::mem::take(&mut field.has_news);
                    if is_cut_short && !has_news && field.scorer.work < end {
                        return Err(Paused);
                    }
                    *fetch = None;
                }
                Stage::BetweenRounds => match self.absences.next(query, field)? {
                    Some(absent) => {
                        field.start_round(&absent);
                        self.stage = Stage::Searching(Round::new(query, field), None);
                    }
                    None => self.stage = Stage::Done,
                },
                Stage::Done => return Ok(Stop::Done),
            }
        }
    }

    /// What plain STAR would do.
    pub fn usual_action(&self) -> Action {
        match &self.stage {
            Stage::Searching(round, _) => Action::Fetch {
                star: round.usual_star(&self.field),
                steps: USUAL_STEPS,
                is_eager: false,
            },
            _ => Action::Halt,
        }
    }

    /// Answers [`Stop::Undecided`].
    pub fn act(&mut self, action: Action) {
        match (action, &mut self.stage) {
            (
                Action::Fetch {
                    star,
                    steps,
                    is_eager,
                },
                Stage::Searching(round, fetch),
            ) => {
                let (star, work) = (star % round.stars.len(), &mut self.field.scorer.work);
                round.stars[star].is_eager = is_eager;
                round.last = Some(star);
                *work += 2 * round.stars.len() as u64;
                let size = steps.max(1).saturating_mul(WORK_PER_STEP);
                *fetch = Some((star, work.saturating_add(size)));
            }
            (Action::Halt, Stage::Searching(..)) => self.stage = Stage::BetweenRounds,
            _ => {}
        }
    }

    /// The work so far, look-ups included.
    pub fn steps(&self) -> u64 {
        self.field.scorer.work / WORK_PER_STEP
    }

    pub(super) fn memory_bytes(&self) -> usize {
        let stars = self.stars().iter().map(Star::memory_bytes);
        self.field.memory_bytes() + stars.sum::<usize>()
    }

    fn stars(&self) -> &[Star] {
        match &self.stage {
            Stage::Searching(round, _) => &round.stars,
            _ => &[],
        }
    }

    /// The steps that each star has had, while there is something to decide.
    pub fn steps_by_star(&self) -> impl Iterator<Item = u64> {
        (self.stars().iter()).map(|star| star.tally.work / WORK_PER_STEP)
    }

    /// The most that a match not yet met can score.
    pub fn bound(&self) -> f64 {
        match &self.stage {
            Stage::Searching(round, _) => {
                round.caps.total as f64 / ONE as f64 / self.query.element_count() as f64
            }
            _ => 0.0,
        }
    }

    /// The sum of the scores of the best matches so far.
    pub fn total_score(&self) -> f64 {
        self.field.best.sum / self.query.element_count() as f64
    }
}
