//! One search's questions, on their way to the oracle and back.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use seine_engine::{Oracle, OraclePredictions, OracleQuestions};

use crate::job::QueryJob;
use crate::models::OracleChoice;

/// The longest that a search waits for an answer: under `auto`, and if its plan names the oracle.
const AUTO_TIMEOUT: Duration = Duration::from_millis(100);
const NAMED_TIMEOUT: Duration = Duration::from_secs(1);
/// Most of a query's time is kept for searching without the oracle.
const TIMEOUT_DIVISOR: u32 = 4;

pub(super) struct InferenceRequest {
    pub(super) job: Weak<QueryJob>,
    pub(super) oracle: Arc<dyn Oracle>,
    pub(super) questions: Box<OracleQuestions>,
    pub(super) timeout: Duration,
    deadline: Instant,
    reply: Mutex<InferenceReply>,
    replied: Condvar,
}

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
        let longest = match choice.consulting.is_explicit {
            true => NAMED_TIMEOUT,
            false => AUTO_TIMEOUT,
        };
        let patience = longest.min(job.spec().timeout / TIMEOUT_DIVISOR);
        Arc::new(Self {
            job: Arc::downgrade(job),
            oracle: Arc::clone(choice.oracle()),
            questions,
            timeout: patience,
            deadline: Instant::now() + patience,
            reply: Mutex::default(),
            replied: Condvar::new(),
        })
    }

    pub(super) fn has_reply(&self) -> bool {
        !matches!(*self.reply.lock(), InferenceReply::Pending)
    }

    /// If it `blocks`, never [`InferenceReply::NotYet`].
    pub(super) fn take_reply(&self, blocks: bool) -> InferenceReply {
        let mut reply = self.reply.lock();
        if blocks {
            let is_open = |reply: &mut InferenceReply| matches!(reply, InferenceReply::Pending);
            (self.replied).wait_while_until(&mut reply, is_open, self.deadline);
        }
        match std::mem::take(&mut *reply) {
            InferenceReply::Pending if blocks || Instant::now() >= self.deadline => {
                InferenceReply::Failed
            }
            reply => reply,
        }
    }

    pub(super) fn reply(&self, answers: Option<OraclePredictions>) {
        *self.reply.lock() = answers.map_or(InferenceReply::Failed, InferenceReply::Answered);
        self.replied.notify_one();
    }

    pub(super) fn model_address(&self) -> usize {
        Arc::as_ptr(&self.oracle).addr()
    }
}
