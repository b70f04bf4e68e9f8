//! What holds the stages together: admission, the queue, and the workers that serve it.

#[cfg(test)]
mod tests;
mod worker;

use std::io;
use std::sync::Arc;

use seine_ops::config::QueryConfig;

use crate::catalogue::Catalogue;
use crate::job::{CancelOnDrop, QueryJob};
use crate::limits::{AdmissionControl, AdmissionPermit};
use crate::protocol::{RequestId, RequestPayload, Response};
use crate::sampler::TrafficSampler;
use crate::scheduler::{QueryTask, SchedulingPolicy};
use crate::stages::{StageContext, StageWork};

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
        let pipeline = Self {
            shared: StageContext::new(config, catalogue, scheduling),
            admission: Arc::new(AdmissionControl::new(config.max_in_flight)),
        };
        (0..config.workers).try_for_each(|index| worker::spawn(index, pipeline.shared.clone()))?;
        Ok(pipeline)
    }

    /// The defaults and ceilings in force.
    pub fn config(&self) -> Arc<QueryConfig> {
        Arc::clone(&self.shared.limits.config())
    }

    /// Puts other defaults and ceilings in force. The number of workers stays.
    pub fn configure(&self, config: &QueryConfig) {
        let mut config = config.clone();
        config.workers = self.shared.limits.config().workers;
        self.admission.resize(config.max_in_flight);
        self.shared.result_memory.resize(config.result_memory_bytes);
        self.shared.limits.replace(config);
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
