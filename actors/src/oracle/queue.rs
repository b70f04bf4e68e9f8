//! Where searches submit their inference requests.

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use actix::Addr;
use parking_lot::Mutex;

use super::actor::{OracleActor, RequestsArrived, WakeFn};
use super::backlog::InferenceBacklog;
use super::request::InferenceRequest;

/// The workers' handle on the oracle's actor. The first request starts the actor, so a process
/// without oracle models has no such thread.
pub(crate) struct InferenceQueue {
    /// Holds `None` if the actor's thread could not be started.
    actor: OnceLock<Option<Addr<OracleActor>>>,
    backlog: Arc<Mutex<InferenceBacklog>>,
    wake: WakeFn,
}

impl InferenceQueue {
    /// `wake` is called on the oracle's thread whenever requests have got their replies.
    pub(crate) fn new(wake: impl Fn() + Send + Sync + 'static) -> Self {
        Self {
            actor: OnceLock::new(),
            backlog: Arc::default(),
            wake: Arc::new(wake),
        }
    }

    /// Queues a request. Returns false if the actor is down, or has been stuck on one batch for
    /// longer than the request would wait.
    pub(super) fn submit(&self, request: &Arc<InferenceRequest>) -> bool {
        let start = || {
            let started = OracleActor::spawn(self.backlog.clone(), self.wake.clone());
            (started.inspect_err(|error| tracing::error!("cannot start the oracle: {error}"))).ok()
        };
        let Some(actor) = self.actor.get_or_init(start) else {
            return false;
        };
        let mut backlog = self.backlog.lock();
        match backlog.busy_since {
            Some(since) if since.elapsed() > request.timeout => return false,
            Some(_) => {}
            None => {
                backlog.busy_since = Some(Instant::now());
                actor.do_send(RequestsArrived);
            }
        }
        backlog.requests.push(Arc::downgrade(request));
        true
    }
}
