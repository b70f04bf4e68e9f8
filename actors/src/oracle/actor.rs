//! The actor that runs the oracle's models, on a thread of its own.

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

/// Called after each round of replies, so that the scheduler can resume the searches that wait.
pub(super) type WakeFn = Arc<dyn Fn() + Send + Sync>;

/// Answers the backlog of inference requests, a batch at a time. It stops, and ends its thread,
/// when the queue drops its address.
pub(super) struct OracleActor {
    backlog: Arc<Mutex<InferenceBacklog>>,
    wake: WakeFn,
}

/// The message that wakes the idle actor. The requests themselves are in the backlog.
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
            batch.sort_by_key(|request| request.model_address());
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
        let (sender, receiver) = mpsc::channel();
        let thread = thread::Builder::new().name("seine-oracle".to_owned());
        thread.spawn(move || {
            // Made here, since the caller is inside a runtime, where dropping another one panics.
            let runtime = tokio::runtime::Builder::new_current_thread().build()?;
            let system = System::with_tokio_rt(|| runtime);
            drop(sender.send(system.block_on(async { Self { backlog, wake }.start() })));
            system.run()
        })?;
        receiver.recv().map_err(io::Error::other)
    }
}

/// Runs one model on a batch of requests that all name it. Every request gets a reply, which is a
/// failure if the model panics.
fn run_inference(batch: &[Arc<InferenceRequest>]) {
    let start = Instant::now();
    // The whole batch's inference time is charged to each of its queries.
    let jobs = || batch.iter().filter_map(|request| request.job.upgrade());
    jobs().for_each(|job| job.begin_work(QueryPhase::Search, start));
    let questions = Vec::from_iter(batch.iter().map(|request| &*request.questions));
    let predictions = panic::catch_unwind(AssertUnwindSafe(|| batch[0].oracle.predict(&questions)));
    let predictions = predictions.inspect_err(|_| tracing::error!("the oracle panicked"));
    let (mut predictions, end) = (predictions.unwrap_or_default().into_iter(), Instant::now());
    jobs().for_each(|job| job.end_work(start, end));
    (batch.iter()).for_each(|request| request.reply(predictions.next()));
    let asked: usize = questions.iter().map(|it| it.questions.len()).sum();
    ORACLE.questions.increment(asked as u64);
    ORACLE.inference_requests.increment(batch.len() as u64);
    ORACLE.batch_seconds.record(end - start);
}
