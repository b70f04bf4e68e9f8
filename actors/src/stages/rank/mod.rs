//! Runs a query with fuzzy terms a slice at a time, and lists its best matches.

mod plan;

use std::sync::Arc;
use std::time::Instant;

use actix::{Actor, Context, Handler, MessageResult};
use seine_engine::{Progress, RankedMatch, RankedQuery, RankedRun};

pub use plan::RankPlan;

use super::filter::report_sets;
use super::{Next, STEPS, Turn, Work, contain};
use crate::protocol::{Body, ErrorCode, QueryError, Ranks, Status, write_ranked_row};
use crate::runtime::{Draft, Job, Shared};

/// Matches are sorted and listed once the search is over, even after its deadline. This bounds
/// that, and the memory that they take until then.
const MOST_MATCHES: usize = 100_000;
/// Listed between two looks at the clock.
const LISTED_AT_ONCE: usize = 64;

pub(crate) struct Rank(pub(crate) Arc<Shared>);

pub(crate) struct Ranking {
    query: Arc<RankedQuery>,
    run: Box<dyn RankedRun>,
    is_lossy: bool,
    /// Once the search is over: how it ended, and the matches not yet listed.
    outcome: Option<(Status, std::vec::IntoIter<RankedMatch>)>,
}

impl Ranking {
    /// Also gives the response its shape, which a timeout keeps.
    pub(super) fn new(query: Arc<RankedQuery>, plan: &RankPlan, draft: &mut Draft) -> Box<Self> {
        if matches!(draft.response.body, Body::Matches(_)) {
            draft.response.ranks = Some(Ranks::new(&query));
        }
        draft.response.stats.rank = Some(plan.rank().name());
        Box::new(Self {
            run: plan.start(Arc::clone(&query)),
            is_lossy: plan.rank().is_lossy(),
            outcome: None,
            query,
        })
    }
}

impl Actor for Rank {
    type Context = Context<Self>;
}

impl Handler<Turn<Box<Ranking>>> for Rank {
    type Result = MessageResult<Turn<Box<Ranking>>>;

    fn handle(&mut self, turn: Turn<Box<Ranking>>, _: &mut Self::Context) -> Self::Result {
        contain(|| self.rank(turn))
    }
}

impl Rank {
    /// The best so far is known only here, so this stage watches the deadline itself.
    fn rank(&self, Turn { job, work, until }: Turn<Box<Ranking>>) -> Result<Next, QueryError> {
        let mut ranking = work;
        let may_be_large = ranking.query.top_k() as u64 > self.0.config().limit;
        if job.deadline().is_none()
            && may_be_large
            && job.draft().is_some_and(|draft| draft.lacks_memory(0))
        {
            return Ok(Next::AwaitMemory(Work::Rank(ranking)));
        }
        job.start_deadline();
        loop {
            let now = Instant::now();
            if ranking.outcome.is_some() {
                let Some(mut draft) = job.draft() else {
                    return Ok(Next::Nothing);
                };
                if let Some(status) = self.list(&mut ranking, &mut draft)? {
                    return Ok(Next::publish(status));
                }
            } else if job.is_late(now) {
                self.conclude(&job, &mut ranking, true)?;
            } else if ranking.run.run(STEPS) != Progress::More {
                self.conclude(&job, &mut ranking, false)?;
                continue;
            } else {
                check_count(&ranking)?;
                self.0.check_memory(ranking.run.memory_bytes())?;
            }
            if now >= until {
                return Ok(Next::Run(Work::Rank(ranking)));
            }
        }
    }

    fn conclude(&self, job: &Job, ranking: &mut Ranking, is_late: bool) -> Result<(), QueryError> {
        check_count(ranking)?;
        let (query, search) = (&ranking.query, ranking.run.search());
        let matches = search.map(|search| search.matches()).unwrap_or_default();
        let is_cut = matches.len() == query.top_k() && query.top_k() < query.options().top_k;
        let sets = search.and_then(|search| search.candidates());
        let status = match is_late {
            true => Status::Timeout,
            false if ranking.is_lossy => Status::Approximate,
            false if is_cut && sets.is_none() => Status::Limit,
            false => Status::Complete,
        };
        if let Some(mut draft) = job.draft() {
            let response = &mut draft.response;
            response.stats.steps = ranking.run.steps();
            (response.warnings).extend(search.into_iter().flat_map(|search| search.warnings()));
            if is_late && !query.graph().has_similarity() {
                response.warnings.push(
                    "time ran out while the graph's index of names was being built; \
                     the next fuzzy query goes on with it"
                        .to_owned(),
                );
            }
            match sets {
                Some(sets) => report_sets(&self.0, query.graph(), sets, &mut draft)?,
                None => {
                    response.count = matches.len() as u64;
                    response.total_score = Some(matches.iter().map(RankedMatch::score).sum());
                }
            }
        }
        ranking.outcome = Some((status, matches.into_iter()));
        Ok(())
    }

    /// Lists some more matches. Gives the status once there are none left.
    fn list(&self, ranking: &mut Ranking, draft: &mut Draft) -> Result<Option<Status>, QueryError> {
        let (query, Some((status, matches))) = (&ranking.query, &mut ranking.outcome) else {
            return Ok(None);
        };
        for found in matches.take(LISTED_AT_ONCE) {
            let response = &mut draft.response;
            match (&mut response.body, &mut response.ranks) {
                (Body::Matches(rows), Some(ranks)) => {
                    rows.push(|out| write_ranked_row(out, query, &found));
                    ranks.push(query, &found);
                }
                (Body::Drawing(drawing), _) => {
                    drawing.vertices.extend(found.vertices());
                    drawing.edges.extend(query.edges(&found));
                }
                _ => {}
            }
            draft.charge(&self.0)?;
        }
        Ok((matches.len() == 0).then(|| status.clone()))
    }
}

fn check_count(ranking: &Ranking) -> Result<(), QueryError> {
    let search = ranking.run.search();
    if search.is_none_or(|search| search.candidates().is_some() || search.count() <= MOST_MATCHES) {
        return Ok(());
    }
    let message = format!("a ranked answer holds at most {MOST_MATCHES} matches; lower `top_k`");
    Err(QueryError::new(ErrorCode::TooLarge, message))
}
