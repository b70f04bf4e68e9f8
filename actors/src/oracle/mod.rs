//! The oracle's actor, and how searches reach it.
//!
//! It has a thread of its own, so that no model can hold up a worker. A search leaves an
//! [`InferenceRequest`] at the [`InferenceQueue`] and gives its worker to other queries. All inquiries that gather
//! while the actor is at work make its next batch.

mod choice;
mod request;
#[cfg(test)]
mod tests;

use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, OnceLock, Weak, mpsc};
use std::time::Instant;
use std::{io, thread};

use actix::{Actor, Addr, Context, Handler, Message, System};
use parking_lot::Mutex;
use seine_ops::metrics::ORACLE;

pub(crate) use choice::OracleChoice;
pub(crate) use request::{InferenceReply, InferenceRequest};

use crate::runtime::{QueryPhase, StageContext};

/// The searches of one batch all wait for the last, so it takes only so many.
const MAX_BATCH: usize = 32;

/// Where inquiries wait for the actor, which the first one starts.
#[derive(Default)]
pub(crate) struct InferenceQueue {
    /// `None` if its thread could not be started.
    actor: OnceLock<Option<Addr<OracleActor>>>,
    backlog: Mutex<InferenceBacklog>,
}

#[derive(Default)]
struct InferenceBacklog {
    /// A search that stops waiting drops its inquiry.
    requests: Vec<Weak<InferenceRequest>>,
    /// When the actor was called, or last finished a batch, unless it is idle.
    busy_since: Option<Instant>,
}

impl InferenceQueue {
    /// False if the actor is down or stuck, so that waiting would be in vain.
    pub(crate) fn submit(shared: &Arc<StageContext>, inquiry: &Arc<InferenceRequest>) -> bool {
        let start = || {
            let started = OracleActor::spawn(Arc::downgrade(shared));
            (started.inspect_err(|error| tracing::error!("cannot start the oracle: {error}"))).ok()
        };
        let Some(actor) = shared.inference_queue.actor.get_or_init(start) else {
            return false;
        };
        let mut inbox = shared.inference_queue.backlog.lock();
        match inbox.busy_since {
            Some(since) if since.elapsed() > inquiry.timeout => return false,
            Some(_) => {}
            None => {
                inbox.busy_since = Some(Instant::now());
                actor.do_send(RequestsArrived);
            }
        }
        inbox.requests.push(Arc::downgrade(inquiry));
        true
    }

    /// The oldest inquiries. With none, the actor is idle until it is called again.
    fn next_batch(&self) -> Vec<Arc<InferenceRequest>> {
        let mut inbox = self.backlog.lock();
        let mut batch = Vec::new();
        inbox.requests.retain(|inquiry| {
            let stays = batch.len() == MAX_BATCH;
            batch.extend(inquiry.upgrade().filter(|_| !stays));
            stays
        });
        inbox.busy_since = (!batch.is_empty()).then(Instant::now);
        batch
    }
}

/// It stops when the pipeline drops its address.
struct OracleActor(Weak<StageContext>);

struct RequestsArrived;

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
        let Some(shared) = self.0.upgrade() else {
            return;
        };
        while let mut batch = shared.inference_queue.next_batch()
            && !batch.is_empty()
        {
            batch.sort_by_key(|inquiry| inquiry.model_address());
            for same_model in batch.chunk_by(|a, b| a.model_address() == b.model_address()) {
                run_inference(same_model);
                shared.scheduler.wake_answered();
            }
        }
    }
}

impl OracleActor {
    fn spawn(shared: Weak<StageContext>) -> io::Result<Addr<Self>> {
        let runtime = tokio::runtime::Builder::new_current_thread().build()?;
        let (sender, receiver) = mpsc::channel();
        let thread = thread::Builder::new().name("seine-oracle".to_owned());
        thread.spawn(move || {
            let system = System::with_tokio_rt(|| runtime);
            drop(sender.send(system.block_on(async { Self(shared).start() })));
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
