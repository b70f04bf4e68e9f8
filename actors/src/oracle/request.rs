//! One search's questions on their way to the oracle, and the slot for the reply.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use seine_engine::{Oracle, OraclePredictions, OracleQuestions};

use crate::job::QueryJob;
use crate::models::OracleChoice;

/// The longest that a search waits for a reply when `auto` chose the oracle.
const AUTO_TIMEOUT: Duration = Duration::from_millis(100);
/// The longest that a search waits for a reply when its request named an oracle mode.
const NAMED_TIMEOUT: Duration = Duration::from_secs(1);
/// The wait is also at most the query's timeout divided by this, which keeps most of the time for
/// searching without the oracle.
const TIMEOUT_DIVISOR: u32 = 4;

/// A search's questions for the oracle, shared between the search and the actor, which writes the
/// reply into it.
pub(super) struct InferenceRequest {
    /// The query that the inference time is charged to.
    pub(super) job: Weak<QueryJob>,
    pub(super) oracle: Arc<dyn Oracle>,
    pub(super) questions: Box<OracleQuestions>,
    pub(super) timeout: Duration,
    /// When the search stops waiting: after `timeout`, or at its query's own deadline.
    deadline: Instant,
    reply: Mutex<InferenceReply>,
    replied: Condvar,
}

/// The state of the reply to an [`InferenceRequest`].
#[derive(Default)]
pub(super) enum InferenceReply {
    #[default]
    Pending,
    Answered(OraclePredictions),
    /// The oracle failed, or took too long.
    Failed,
}

impl InferenceRequest {
    pub(super) fn new(
        job: &Arc<QueryJob>,
        choice: &OracleChoice,
        questions: Box<OracleQuestions>,
    ) -> Arc<Self> {
        let longest = match choice.policy.is_explicit {
            true => NAMED_TIMEOUT,
            false => AUTO_TIMEOUT,
        };
        let timeout = longest.min(job.spec().timeout / TIMEOUT_DIVISOR);
        let deadline = Instant::now() + timeout;
        Arc::new(Self {
            job: Arc::downgrade(job),
            oracle: Arc::clone(choice.oracle()),
            questions,
            timeout,
            deadline: job.deadline().map_or(deadline, |own| own.min(deadline)),
            reply: Mutex::default(),
            replied: Condvar::new(),
        })
    }

    pub(super) fn has_reply(&self) -> bool {
        !matches!(*self.reply.lock(), InferenceReply::Pending)
    }

    /// Takes the reply, which is a failure once the deadline has passed. With `blocks`, it waits
    /// for one of the two, and never returns [`InferenceReply::Pending`].
    pub(super) fn take_reply(&self, blocks: bool) -> InferenceReply {
        let mut reply = self.reply.lock();
        if blocks {
            let is_pending = |reply: &mut InferenceReply| matches!(reply, InferenceReply::Pending);
            (self.replied).wait_while_until(&mut reply, is_pending, self.deadline);
        }
        match std::mem::take(&mut *reply) {
            InferenceReply::Pending if blocks || Instant::now() >= self.deadline => {
                InferenceReply::Failed
            }
            reply => reply,
        }
    }

    pub(super) fn reply(&self, predictions: Option<OraclePredictions>) {
        *self.reply.lock() = predictions.map_or(InferenceReply::Failed, InferenceReply::Answered);
        self.replied.notify_one();
    }

    /// Identifies the model, so that requests for the same one can be batched.
    pub(super) fn model_address(&self) -> usize {
        Arc::as_ptr(&self.oracle).addr()
    }
}
