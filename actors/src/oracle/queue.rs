//! Queue.

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use actix::Addr;
use parking_lot::Mutex;

use super::actor::{OracleActor, RequestsArrived, WakeFn};
use super::backlog::InferenceBacklog;
use super::request::InferenceRequest;

pub(crate) struct InferenceQueue {
    /// `None` if its thread could not be started.
    actor: OnceLock<Option<Addr<OracleActor>>>,
    backlog: Arc<Mutex<InferenceBacklog>>,
    wake: WakeFn,
}

impl InferenceQueue {
    pub(crate) fn new(wake: impl Fn() + Send + Sync + 'static) -> Self {
        Self {
            actor: OnceLock::new(),
            backlog: Arc::default(),
            wake: Arc::new(wake),
        }
    }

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
