//! The oracle's actor, and how searches reach it.
//!
//! It has a thread of its own, so that no model can hold up a worker. A search leaves an
//! [`InferenceRequest`] at the [`InferenceQueue`] and gives its worker to other queries. All inquiries that gather
//! while the actor is at work make its next batch.

use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, mpsc};
use std::time::Instant;
use std::{io, thread};

use actix::{Actor, Addr, Context, Handler, Message, System};
use parking_lot::Mutex;
use seine_ops::metrics::ORACLE;

use super::backlog::InferenceBacklog;
use super::request::InferenceRequest;
use crate::job::QueryPhase;

pub(super) type WakeFn = Arc<dyn Fn() + Send + Sync>;

/// It stops when the pipeline drops its address.
pub(super) struct OracleActor {
    backlog: Arc<Mutex<InferenceBacklog>>,
    wake: WakeFn,
}

pub(super) struct RequestsArrived;

impl Message for RequestsArrived {
    type Result = ();
}

impl Actor for OracleActor {
    type Context = Context<Self>;

    fn stopped(&mut self, _: &mut Self::Context) {
        System::current().stop();
    }
}

impl Handler<RequestsArrived> for OracleActor {
    type Result = ();

    fn handle(&mut self, _: RequestsArrived, _: &mut Self::Context) {
        loop {
            // The lock is released here, so that searches can submit during inference.
            let mut batch = self.backlog.lock().next_batch();
            if batch.is_empty() {
                return;
            }
            batch.sort_by_key(|inquiry| inquiry.model_address());
            for same_model in batch.chunk_by(|a, b| a.model_address() == b.model_address()) {
                run_inference(same_model);
                (self.wake)();
            }
        }
    }
}

impl OracleActor {
    pub(super) fn spawn(
        backlog: Arc<Mutex<InferenceBacklog>>,
        wake: WakeFn,
    ) -> io::Result<Addr<Self>> {
        let runtime = tokio::runtime::Builder::new_current_thread().build()?;
        let (sender, receiver) = mpsc::channel();
        let thread = thread::Builder::new().name("seine-oracle".to_owned());
        thread.spawn(move || {
            let system = System::with_tokio_rt(|| runtime);
            drop(sender.send(system.block_on(async { Self { backlog, wake }.start() })));
            system.run()
        })?;
        receiver.recv().map_err(io::Error::other)
    }
}

/// Replies to each inquiry, if only to say that there is no answer.
fn run_inference(batch: &[Arc<InferenceRequest>]) {
    let start = Instant::now();
    // The model's time is part of each query's.
    let jobs = || batch.iter().filter_map(|inquiry| inquiry.job.upgrade());
    jobs().for_each(|job| job.begin_work(QueryPhase::Search, start));
    let questions = Vec::from_iter(batch.iter().map(|inquiry| &*inquiry.questions));
    let answers = panic::catch_unwind(AssertUnwindSafe(|| batch[0].oracle.predict(&questions)));
    let answers = answers.inspect_err(|_| tracing::error!("the oracle panicked"));
    let (mut answers, end) = (answers.unwrap_or_default().into_iter(), Instant::now());
    jobs().for_each(|job| job.end_work(start, end));
    (batch.iter()).for_each(|inquiry| inquiry.reply(answers.next()));
    let asked: usize = questions.iter().map(|it| it.questions.len()).sum();
    ORACLE.questions.increment(asked as u64);
    ORACLE.inference_requests.increment(batch.len() as u64);
    ORACLE.batch_seconds.record(end - start);
}
