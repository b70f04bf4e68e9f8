//! One actor for each stage of a query.

mod consult;
mod enumerate;
mod filter;
mod ingest;
mod order;
mod publish;
mod rank;

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::time::Instant;

use actix::{Message, MessageResult};
use seine_engine::{Candidates, Filtering};
use seine_ops::metrics::QUERIES;

pub(crate) use enumerate::Enumerate;
use enumerate::Part;
pub(crate) use filter::Filter;
pub(crate) use ingest::Ingest;
pub(crate) use order::Order;
pub(crate) use publish::Publish;
pub(crate) use rank::Rank;
pub use rank::RankPlan;
use rank::Ranking;

use crate::protocol::{QueryError, Status};
use crate::runtime::{Job, Payload, Phase};

/// The engine's steps between two looks at the clock: some tens of microseconds.
const STEPS: u64 = 2_048;

/// The stage that a query is at, with what that stage works on.
pub(crate) enum Work {
    Ingest(Payload),
    /// `None` until filtering starts.
    Filter(Option<Box<Filtering>>),
    Order(Box<Candidates>),
    Enumerate(Box<Part>),
    /// In place of the three before, for a pattern with fuzzy terms.
    Rank(Box<Ranking>),
    Publish(Status),
}

impl Work {
    /// `None` for publishing, which neither a deadline nor the end of a slice holds up.
    pub(crate) fn phase(&self) -> Option<Phase> {
        match self {
            Self::Ingest(_) => Some(Phase::Ingest),
            Self::Filter(_) => Some(Phase::Filter),
            Self::Order(_) => Some(Phase::Order),
            Self::Enumerate(_) | Self::Rank(_) => Some(Phase::Search),
            Self::Publish(_) => None,
        }
    }

    /// Whether it waits for the oracle, which has replied.
    pub(crate) fn has_reply(&self) -> bool {
        matches!(self, Self::Enumerate(part) if part.line.has_reply())
    }
}

/// The message of every stage: work on this, and return by `until` if it can be interrupted.
pub(crate) struct Turn<W> {
    pub(crate) job: Arc<Job>,
    pub(crate) work: W,
    pub(crate) until: Instant,
}

impl<W> Message for Turn<W> {
    type Result = Next;
}

/// What follows a turn.
pub(crate) enum Next {
    /// The next stage, or more of this one.
    Run(Work),
    /// More of this stage, once undelivered answers take less memory.
    AwaitMemory(Work),
    /// More of the search, once the oracle has answered or has taken too long.
    AwaitOracle(Work),
    /// The query is answered, or other workers have the rest of it.
    Nothing,
}

impl Next {
    fn publish(status: Status) -> Self {
        Self::Run(Work::Publish(status))
    }
}

/// Runs a stage, so that an error or a panic fails its query and nothing else.
fn contain<W>(stage: impl FnOnce() -> Result<Next, QueryError>) -> MessageResult<Turn<W>> {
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
    MessageResult(outcome.unwrap_or_else(|error| Next::publish(Status::Error(error))))
}
