//! What holds the stages together: admission, the queue, and the workers that serve it.

mod admission;
mod clock;
mod job;
mod memory;
mod queue;
mod sampler;
mod scheduler;
#[cfg(test)]
mod tests;
mod worker;

use std::io;
use std::sync::Arc;

use arc_swap::{ArcSwap, Guard};
use seine_ops::config::QueryConfig;

use admission::AdmissionControl;
pub use admission::AdmissionPermit;
pub(crate) use clock::QueryPhase;
pub use job::CancelOnDrop;
pub(crate) use job::{PendingResponse, QueryJob, QuerySpec};
use memory::ResultMemory;
pub(crate) use queue::QueryTask;
pub use queue::SchedulingPolicy;
pub use sampler::{QueryObservation, TrafficSampler};
use scheduler::Scheduler;

use crate::catalogue::Catalogue;
use crate::oracle::InferenceQueue;
use crate::protocol::{ErrorCode, QueryError, Request, RequestId, Response};
use crate::stages::StageWork;

/// What a transport hands to the pipeline.
pub enum RequestPayload {
    /// A request that a worker will parse.
    Json(Vec<u8>),
    /// A request built in this process.
    Request(Box<Request>),
    /// The same, answered with a [`Subgraph`](crate::Drawing) in place of matches.
    Subgraph(Box<Request>),
    /// Something that the transport could not read. It is answered in its turn.
    Unreadable(QueryError),
    /// Makes a stage panic.
    #[cfg(test)]
    Fault,
}

/// What every worker's actors share.
pub(crate) struct StageContext {
    config: ArcSwap<QueryConfig>,
    pub(crate) catalogue: Arc<Catalogue>,
    pub(crate) scheduler: Scheduler,
    pub(crate) sampler: TrafficSampler,
    pub(crate) inference_queue: InferenceQueue,
    pub(crate) result_memory: Arc<ResultMemory>,
}

impl StageContext {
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
    shared: Arc<StageContext>,
    admission: Arc<AdmissionControl>,
}

impl Pipeline {
    /// Starts the workers.
    pub fn start(
        config: &QueryConfig,
        catalogue: Arc<Catalogue>,
        scheduling: SchedulingPolicy,
    ) -> io::Result<Self> {
        let shared = Arc::new(StageContext {
            config: ArcSwap::from_pointee(config.clone()),
            catalogue,
            scheduler: Scheduler::new(scheduling),
            sampler: TrafficSampler::default(),
            inference_queue: InferenceQueue::default(),
            result_memory: Arc::new(ResultMemory::new(config.result_memory_bytes)),
        });
        let pipeline = Self {
            shared,
            admission: Arc::new(AdmissionControl::new(config.max_in_flight)),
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
        self.shared.result_memory.resize(config.result_memory_bytes);
        self.shared.config.store(Arc::new(config));
    }

    /// The graphs in service.
    pub fn catalogue(&self) -> &Arc<Catalogue> {
        &self.shared.catalogue
    }

    /// Where answered queries are shown.
    pub fn sampler(&self) -> &TrafficSampler {
        &self.shared.sampler
    }

    /// The tasks that wait for a worker.
    pub(crate) fn queued(&self) -> usize {
        self.shared.scheduler.queued()
    }

    /// A place for one request, if there is one.
    pub fn try_admit(&self) -> Option<AdmissionPermit> {
        self.admission.try_admit()
    }

    /// Blocks until there is a place for one request.
    pub fn admit(&self) -> AdmissionPermit {
        self.admission.admit()
    }

    /// Queues a request. `default_id` serves if it has no id.
    ///
    /// `reply` is called once, unless the query is cancelled. It runs on a worker, so it must
    /// not block.
    pub fn submit(
        &self,
        permit: AdmissionPermit,
        payload: RequestPayload,
        default_id: RequestId,
        reply: impl FnOnce(Response) + Send + 'static,
    ) -> CancelOnDrop {
        let job = Arc::new(QueryJob::new(permit, default_id, Box::new(reply)));
        let cancel = CancelOnDrop::new(&job);
        self.shared.scheduler.add(QueryTask {
            job,
            work: StageWork::Ingest(payload),
        });
        cancel
    }
}

impl Drop for Pipeline {
    fn drop(&mut self) {
        self.shared.scheduler.close();
    }
}
