//! Runs the search a slice at a time, and shares it with idle workers.

use std::sync::Arc;
use std::time::{Duration, Instant};

use actix::{Actor, Context, Handler, MessageResult};
use seine_engine::{GuidedSearch, Matches, Progress};
use seine_ops::metrics::QUERIES;

use super::consult::Line;
use super::{Next, STEPS, Turn, Work, contain};
use crate::protocol::{Body, QueryError, RowEncoder, Rows, Status};
use crate::runtime::{Draft, Job, Shared, Task, Terms};

/// A query that has had less would be done before another worker woke.
const WORTH_SPLITTING: Duration = Duration::from_millis(1);

/// An answer smaller than this never waits for memory, so large ones do not hold it up.
const SMALL_ANSWER_BYTES: usize = 1 << 20;

pub(crate) struct Enumerate(pub(crate) Arc<Shared>);

/// A search, or a part split from one.
pub(crate) struct Part {
    search: GuidedSearch,
    /// What the last run of the search found, and the same as JSON.
    matches: Matches,
    rows: Rows,
    /// Made when there is a first match to list.
    encoder: Option<RowEncoder>,
    /// The count and the steps that the response already has.
    reported: (u64, u64),
    pub(super) line: Line,
}

impl Part {
    pub(super) fn new(search: GuidedSearch) -> Box<Self> {
        Box::new(Self {
            search,
            matches: Matches::default(),
            rows: Rows::default(),
            encoder: None,
            reported: (0, 0),
            line: Line::default(),
        })
    }
}

impl Actor for Enumerate {
    type Context = Context<Self>;
}

impl Handler<Turn<Box<Part>>> for Enumerate {
    type Result = MessageResult<Turn<Box<Part>>>;

    fn handle(&mut self, turn: Turn<Box<Part>>, _: &mut Self::Context) -> Self::Result {
        contain(|| self.enumerate(turn))
    }
}

impl Enumerate {
    fn enumerate(
        &self,
        Turn {
            job,
            work: mut part,
            until,
        }: Turn<Box<Part>>,
    ) -> Result<Next, QueryError> {
        let terms = job.terms();
        let may_split = terms.threads > 1 && job.service() >= WORTH_SPLITTING;
        loop {
            if !part.line.exchange(&self.0, &job, &mut part.search) {
                return Ok(Next::AwaitOracle(Work::Enumerate(part)));
            }
            if terms.lists_matches
                && job
                    .draft()
                    .is_some_and(|draft| draft.lacks_memory(SMALL_ANSWER_BYTES))
            {
                return Ok(Next::AwaitMemory(Work::Enumerate(part)));
            }
            part.matches.clear();
            let progress = part.search.run(STEPS, &mut part.matches);
            if progress == Progress::More {
                self.0.check_memory(part.search.memory_bytes())?;
            }
            // Encoding is most of the work of listing, so it stays outside the lock.
            self.encode(terms, &mut part)?;
            let Some(mut draft) = job.draft() else {
                return Ok(Next::Nothing);
            };
            let is_full = report(&mut draft, terms, &mut part);
            part.line.report(&job, &mut part.search, &mut draft);
            draft.charge(&self.0)?;
            if is_full || progress == Progress::Limit {
                return Ok(end(&draft, Status::Limit));
            }
            if progress == Progress::Done {
                draft.parts -= 1;
                return Ok(if draft.parts == 0 {
                    end(&draft, Status::Complete)
                } else {
                    Next::Nothing
                });
            }
            if may_split && draft.parts < terms.threads && self.0.scheduler.has_idle_worker() {
                self.split(&job, &mut draft, &mut part.search);
            }
            drop(draft);
            if Instant::now() >= until {
                return Ok(Next::Run(Work::Enumerate(part)));
            }
        }
    }

    fn encode(
        &self,
        terms: &Terms,
        Part {
            matches,
            rows,
            encoder,
            ..
        }: &mut Part,
    ) -> Result<(), QueryError> {
        rows.clear();
        if terms.lists_matches && !matches.is_empty() {
            let encoder = encoder.get_or_insert_with(|| RowEncoder::new(&terms.query));
            for found in matches.iter() {
                rows.push(|out| out.extend_from_slice(encoder.encode(&terms.query, found)));
                if rows.memory_bytes() > SMALL_ANSWER_BYTES {
                    self.0.check_result_size(rows.memory_bytes())?;
                }
            }
        }
        Ok(())
    }

    fn split(&self, job: &Arc<Job>, draft: &mut Draft, search: &mut GuidedSearch) {
        let Some(other) = search.split() else { return };
        draft.parts += 1;
        draft.response.stats.threads = draft.response.stats.threads.max(draft.parts);
        QUERIES.splits.increment(1);
        self.0.scheduler.add(Task {
            job: job.clone(),
            work: Work::Enumerate(Part::new(other)),
        });
    }
}

/// An answer that an oracle may have cut says so, even at its limit.
fn end(draft: &Draft, status: Status) -> Next {
    let models = &draft.response.stats.models;
    Next::publish(match models.iter().any(|it| it.lossy_plan.is_some()) {
        true => Status::Approximate,
        false => status,
    })
}

/// Adds what a part has newly found to the response, up to the limit. True once that is reached.
fn report(draft: &mut Draft, terms: &Terms, part: &mut Part) -> bool {
    let response = &mut draft.response;
    let (count, steps) = (part.search.count(), part.search.steps());
    let limit = terms.query.limit().unwrap_or(u64::MAX);
    let taken = (count - part.reported.0).min(limit - response.count);
    response.count += taken;
    response.stats.steps += steps - part.reported.1;
    part.reported = (count, steps);
    match &mut response.body {
        Body::Matches(listed) => listed.append(&part.rows, taken as usize),
        Body::Drawing(drawing) => {
            part.matches
                .iter()
                .take(taken as usize)
                .for_each(|found| drawing.add(&terms.query, found));
        }
        Body::Nothing | Body::Sets(..) => {}
    }
    response.count == limit
}
