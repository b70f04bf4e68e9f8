//! One search's questions, on their way to the oracle and back.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use seine_engine::{Answers, Oracle, Questions};

use super::OracleChoice;
use crate::runtime::Job;

/// The longest that a search waits for an answer: under `auto`, and if its plan names the oracle.
const PATIENCE: Duration = Duration::from_millis(100);
const NAMED_PATIENCE: Duration = Duration::from_secs(1);
/// Most of a query's time is kept for searching without the oracle.
const TIMEOUT_DIVISOR: u32 = 4;

pub(crate) struct Inquiry {
    pub(super) job: Weak<Job>,
    pub(super) oracle: Arc<dyn Oracle>,
    pub(super) questions: Box<Questions>,
    pub(super) patience: Duration,
    gives_up: Instant,
    reply: Mutex<Reply>,
    replied: Condvar,
}

#[derive(Default)]
pub(crate) enum Reply {
    #[default]
    NotYet,
    Answered(Answers),
    /// The oracle failed, or took too long.
    Missing,
}

impl Inquiry {
    pub(crate) fn new(
        job: &Arc<Job>,
        choice: &OracleChoice,
        questions: Box<Questions>,
    ) -> Arc<Self> {
        let longest = match choice.consulting.is_named {
            true => NAMED_PATIENCE,
            false => PATIENCE,
        };
        let patience = longest.min(job.terms().timeout / TIMEOUT_DIVISOR);
        Arc::new(Self {
            job: Arc::downgrade(job),
            oracle: Arc::clone(choice.oracle()),
            questions,
            patience,
            gives_up: Instant::now() + patience,
            reply: Mutex::default(),
            replied: Condvar::new(),
        })
    }

    pub(crate) fn has_reply(&self) -> bool {
        !matches!(*self.reply.lock(), Reply::NotYet)
    }

    /// If it `blocks`, never [`Reply::NotYet`].
    pub(crate) fn take_reply(&self, blocks: bool) -> Reply {
        let mut reply = self.reply.lock();
        if blocks {
            let is_open = |reply: &mut Reply| matches!(reply, Reply::NotYet);
            (self.replied).wait_while_until(&mut reply, is_open, self.gives_up);
        }
        match std::mem::take(&mut *reply) {
            Reply::NotYet if blocks || Instant::now() >= self.gives_up => Reply::Missing,
            reply => reply,
        }
    }

    pub(super) fn reply(&self, answers: Option<Answers>) {
        *self.reply.lock() = answers.map_or(Reply::Missing, Reply::Answered);
        self.replied.notify_one();
    }

    pub(super) fn model_address(&self) -> usize {
        Arc::as_ptr(&self.oracle).addr()
    }
}
