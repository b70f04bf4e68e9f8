//! One actor for each stage of a query.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::time::Instant;

use actix::{Message, MessageResult};
use seine_engine::{Candidates, Filtering};
use seine_ops::metrics::QUERIES;

use super::rank_state::RankState;
use super::subsearch::Subsearch;
use crate::job::{QueryJob, QueryPhase};
use crate::protocol::{QueryError, QueryStatus, RequestPayload};
use crate::scheduler::Schedulable;

/// The engine's steps between two looks at the clock: some tens of microseconds.
pub(super) const STEP_BUDGET: u64 = 2_048;

/// The stage that a query is at, with what that stage works on.
pub(crate) enum StageWork {
    Ingest(RequestPayload),
    /// `None` until filtering starts.
    Filter(Option<Box<Filtering>>),
    Order(Box<Candidates>),
    Enumerate(Box<Subsearch>),
    /// In place of the three before, for a pattern with fuzzy terms.
    Rank(Box<RankState>),
    Publish(QueryStatus),
}

impl StageWork {
    /// `None` for publishing, which neither a deadline nor the end of a slice holds up.
    pub(crate) fn phase(&self) -> Option<QueryPhase> {
        match self {
            Self::Ingest(_) => Some(QueryPhase::Ingest),
            Self::Filter(_) => Some(QueryPhase::Filter),
            Self::Order(_) => Some(QueryPhase::Order),
            Self::Enumerate(_) | Self::Rank(_) => Some(QueryPhase::Search),
            Self::Publish(_) => None,
        }
    }
}

impl Schedulable for StageWork {
    fn is_new(&self) -> bool {
        matches!(self, Self::Ingest(_))
    }

    fn has_reply(&self) -> bool {
        matches!(self, Self::Enumerate(part) if part.oracle.has_reply())
    }
}

/// The message of every stage: work on this, and return by `until` if it can be interrupted.
pub(crate) struct RunStage<W> {
    pub(crate) job: Arc<QueryJob>,
    pub(crate) work: W,
    pub(crate) until: Instant,
}

impl<W> Message for RunStage<W> {
    type Result = StageOutcome;
}

/// What follows a turn.
pub(crate) enum StageOutcome {
    /// The next stage, or more of this one.
    Run(StageWork),
    /// More of this stage, once undelivered answers take less memory.
    AwaitMemory(StageWork),
    /// More of the search, once the oracle has answered or has taken too long.
    AwaitOracle(StageWork),
    /// The query is answered, or other workers have the rest of it.
    Done,
}

impl StageOutcome {
    pub(super) fn publish(status: QueryStatus) -> Self {
        Self::Run(StageWork::Publish(status))
    }
}

/// Runs a stage, so that an error or a panic fails its query and nothing else.
pub(super) fn catch_failure<W>(
    stage: impl FnOnce() -> Result<StageOutcome, QueryError>,
) -> MessageResult<RunStage<W>> {
    // All that a panic can leave half changed belongs to the failed query.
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
