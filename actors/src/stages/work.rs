//! The protocol between a worker and the stages: the message that runs a stage, and its result.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::time::Instant;

use actix::{Message, MessageResult};
use seine_engine::{Coroutine, Filtering, LearnedOrderSearch};
use seine_ops::metrics::QUERIES;

use super::rank_state::RankState;
use super::set_listing::SetListing;
use super::subsearch::Subsearch;
use crate::job::{QueryJob, QueryPhase};
use crate::protocol::{QueryError, QueryStatus, RequestPayload};
use crate::scheduler::Schedulable;

/// The steps that the engine runs between two checks of the clock: some tens of microseconds.
pub(super) const STEP_BUDGET: u64 = 2_048;

/// The stage that a query must run next, with that stage's input or its saved progress.
pub(crate) enum StageWork {
    Ingest(RequestPayload),
    /// Holds `None` until filtering starts.
    Filter(Option<Box<Filtering>>),
    Order(Coroutine<'static, LearnedOrderSearch>),
    Enumerate(Box<Subsearch>),
    /// Takes the place of filtering, ordering and enumerating, for a pattern with fuzzy terms.
    Rank(Box<RankState>),
    /// The rest of a simulation's answer, if it could not be listed at once.
    Sets(Box<SetListing>),
    Publish(QueryStatus),
}

impl StageWork {
    /// The phase that the stage's time is charged to. `None` for publishing, which is not timed,
    /// and which runs even after the deadline or the end of the time slice.
    pub(crate) fn phase(&self) -> Option<QueryPhase> {
        match self {
            Self::Ingest(_) => Some(QueryPhase::Ingest),
            Self::Filter(_) => Some(QueryPhase::Filter),
            Self::Order(_) => Some(QueryPhase::Order),
            Self::Enumerate(_) | Self::Rank(_) | Self::Sets(_) => Some(QueryPhase::Search),
            Self::Publish(_) => None,
        }
    }
}

impl Schedulable for StageWork {
    fn is_new(&self) -> bool {
        matches!(self, Self::Ingest(_))
    }

    fn has_reply(&self) -> bool {
        matches!(self, Self::Enumerate(subsearch) if subsearch.oracle.has_reply())
    }
}

/// The message that makes a stage work on one query.
pub(crate) struct RunStage<W> {
    pub(crate) job: Arc<QueryJob>,
    pub(crate) work: W,
    /// The end of the time slice. A stage that can be interrupted returns soon after it.
    pub(crate) until: Instant,
}

impl<W> Message for RunStage<W> {
    type Result = StageOutcome;
}

/// A stage's reply to [`RunStage`], which tells the worker what to do with the query next.
pub(crate) enum StageOutcome {
    /// Run this work: the next stage, or more of the same one.
    Run(StageWork),
    /// Park this work until undelivered answers take less memory, or its deadline comes.
    AwaitMemory(StageWork),
    /// Park this search until the oracle has replied or has taken too long.
    AwaitOracle(StageWork),
    /// Nothing is left to do here: the query is answered, or other workers have the rest of it.
    Done,
}

impl StageOutcome {
    pub(super) fn publish(status: QueryStatus) -> Self {
        Self::Run(StageWork::Publish(status))
    }
}

/// Runs a stage, and turns an error or a panic into an error response for that query alone. An
/// uncaught panic would end the actor, and actix would not restart it.
pub(super) fn catch_failure<W>(
    stage: impl FnOnce() -> Result<StageOutcome, QueryError>,
) -> MessageResult<RunStage<W>> {
    // This is unwind-safe, as all that a panic can leave half changed belongs to the failed query.
    let outcome = panic::catch_unwind(AssertUnwindSafe(stage)).unwrap_or_else(|cause| {
        let cause = cause
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(cause.downcast_ref().copied());
        tracing::error!(?cause, "a query panicked");
        QUERIES.panics.increment(1);
        Err(QueryError::internal())
    });
    MessageResult(outcome.unwrap_or_else(|error| StageOutcome::publish(QueryStatus::Error(error))))
}
