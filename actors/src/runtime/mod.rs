//! What holds the stages together: admission, the queue, and the workers that serve it.

mod admission;
mod clock;
mod job;
mod memory;
mod queue;
mod scheduler;
mod tap;
#[cfg(test)]
mod tests;
mod worker;

use std::io;
use std::sync::Arc;

use arc_swap::{ArcSwap, Guard};
use seine_ops::config::QueryConfig;

use admission::Admission;
pub use admission::Permit;
pub(crate) use clock::Phase;
pub use job::CancelOnDrop;
pub(crate) use job::{Draft, Job, Terms};
use memory::ResultMemory;
pub use queue::Scheduling;
pub(crate) use queue::Task;
use scheduler::Scheduler;
pub use tap::{Observation, Tap};

use crate::catalogue::Catalogue;
use crate::oracle::Desk;
use crate::protocol::{ErrorCode, Id, QueryError, Request, Response};
use crate::stages::Work;

/// What a transport hands to the pipeline.
pub enum Payload {
    /// A request that a worker will parse.
    Json(Vec<u8>),
    /// A request built in this process.
    Request(Box<Request>),
    /// The same, answered with a [`Drawing`](crate::Drawing) in place of matches.
    Drawing(Box<Request>),
    /// Something that the transport could not read. It is answered in its turn.
    Unreadable(QueryError),
    /// Makes a stage panic.
    #[cfg(test)]
    Fault,
}

/// What every worker's actors share.
pub(crate) struct Shared {
    config: ArcSwap<QueryConfig>,
    pub(crate) catalogue: Arc<Catalogue>,
    pub(crate) scheduler: Scheduler,
    pub(crate) tap: Tap,
    pub(crate) desk: Desk,
    pub(crate) memory: Arc<ResultMemory>,
}

impl Shared {
    /// The defaults and ceilings in force, which a reload replaces.
    pub(crate) fn config(&self) -> Guard<Arc<QueryConfig>> {
        self.config.load()
    }

    pub(crate) fn check_memory(&self, bytes: usize) -> Result<(), QueryError> {
        let most = self.config().max_memory_bytes;
        if bytes <= most {
            return Ok(());
        }
        let message = format!(
            "the query needs more than query.max_memory_bytes ({most}); narrow its vertices by labels or conditions"
        );
        Err(QueryError::new(ErrorCode::TooLarge, message))
    }

    pub(crate) fn check_result_size(&self, bytes: usize) -> Result<(), QueryError> {
        let most = self.config().max_result_bytes;
        if bytes <= most {
            return Ok(());
        }
        let message = format!(
            "the answer is larger than query.max_result_bytes ({most}); lower the limit, return less, or count"
        );
        Err(QueryError::new(ErrorCode::TooLarge, message))
    }
}

/// The one path from request to response. Dropping it stops the workers.
pub struct Pipeline {
    shared: Arc<Shared>,
    admission: Arc<Admission>,
}

impl Pipeline {
    /// Starts the workers.
    pub fn start(
        config: &QueryConfig,
        catalogue: Arc<Catalogue>,
        scheduling: Scheduling,
    ) -> io::Result<Self> {
        let shared = Arc::new(Shared {
            config: ArcSwap::from_pointee(config.clone()),
            catalogue,
            scheduler: Scheduler::new(scheduling),
            tap: Tap::default(),
            desk: Desk::default(),
            memory: Arc::new(ResultMemory::new(config.result_memory_bytes)),
        });
        let pipeline = Self {
            shared,
            admission: Arc::new(Admission::new(config.max_in_flight)),
        };
        (0..config.workers).try_for_each(|index| worker::spawn(index, pipeline.shared.clone()))?;
        Ok(pipeline)
    }

    /// The defaults and ceilings in force.
    pub fn config(&self) -> Arc<QueryConfig> {
        self.shared.config.load_full()
    }

    /// Puts other defaults and ceilings in force. The number of workers stays.
    pub fn configure(&self, config: &QueryConfig) {
        let mut config = config.clone();
        config.workers = self.shared.config().workers;
        self.admission.resize(config.max_in_flight);
        self.shared.memory.resize(config.result_memory_bytes);
        self.shared.config.store(Arc::new(config));
    }

    /// The graphs in service.
    pub fn catalogue(&self) -> &Arc<Catalogue> {
        &self.shared.catalogue
    }

    /// Where answered queries are shown.
    pub fn tap(&self) -> &Tap {
        &self.shared.tap
    }

    /// The tasks that wait for a worker.
    pub(crate) fn queued(&self) -> usize {
        self.shared.scheduler.queued()
    }

    /// A place for one request, if there is one.
    pub fn try_admit(&self) -> Option<Permit> {
        self.admission.try_admit()
    }

    /// Blocks until there is a place for one request.
    pub fn admit(&self) -> Permit {
        self.admission.admit()
    }

    /// Queues a request. `default_id` serves if it has no id.
    ///
    /// `reply` is called once, unless the query is cancelled. It runs on a worker, so it must
    /// not block.
    pub fn submit(
        &self,
        permit: Permit,
        payload: Payload,
        default_id: Id,
        reply: impl FnOnce(Response) + Send + 'static,
    ) -> CancelOnDrop {
        let job = Arc::new(Job::new(permit, default_id, Box::new(reply)));
        let cancel = CancelOnDrop::new(&job);
        self.shared.scheduler.add(Task {
            job,
            work: Work::Ingest(payload),
        });
        cancel
    }
}

impl Drop for Pipeline {
    fn drop(&mut self) {
        self.shared.scheduler.close();
    }
}
