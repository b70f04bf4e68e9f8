//! The query runtime: [`Pipeline`], to which every transport submits its requests, and the pool of
//! worker threads that runs the stages.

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

/// The query service: it admits requests, runs them on a pool of workers, and calls back with each
/// response. Kafka, HTTP and the command line all use it. Dropping it stops the workers.
pub struct Pipeline {
    context: Arc<StageContext>,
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
            context: StageContext::new(config, catalogue, scheduling),
            admission: Arc::new(AdmissionControl::new(config.max_in_flight)),
        };
        (0..config.workers).try_for_each(|index| worker::spawn(index, pipeline.context.clone()))?;
        Ok(pipeline)
    }

    /// The defaults and ceilings in force.
    pub fn config(&self) -> Arc<QueryConfig> {
        Arc::clone(&self.context.limits.config())
    }

    /// Puts other defaults and ceilings in force. The number of workers cannot be changed.
    pub fn configure(&self, config: &QueryConfig) {
        let mut config = config.clone();
        config.workers = self.context.limits.config().workers;
        self.admission.resize(config.max_in_flight);
        self.context
            .result_memory
            .resize(config.result_memory_bytes);
        self.context.limits.replace(config);
    }

    /// The graphs in service.
    pub fn catalogue(&self) -> &Arc<Catalogue> {
        &self.context.catalogue
    }

    /// The sample of answered queries that retraining reads.
    pub fn sampler(&self) -> &TrafficSampler {
        &self.context.sampler
    }

    /// The number of tasks that wait for a worker.
    pub(crate) fn queued(&self) -> usize {
        self.context.scheduler.queued()
    }

    /// A permit for one request, unless `query.max_in_flight` are in flight.
    pub fn try_admit(&self) -> Option<AdmissionPermit> {
        self.admission.try_admit()
    }

    /// Blocks until a permit for one request is free.
    pub fn admit(&self) -> AdmissionPermit {
        self.admission.admit()
    }

    /// Queues a request. `default_id` is used if the request has no id of its own.
    ///
    /// `reply` is called once, unless the query is cancelled. It runs on a worker, so it must not
    /// block.
    pub fn submit(
        &self,
        permit: AdmissionPermit,
        payload: RequestPayload,
        default_id: RequestId,
        reply: impl FnOnce(Response) + Send + 'static,
    ) -> CancelOnDrop {
        let job = Arc::new(QueryJob::new(permit, default_id, Box::new(reply)));
        let cancel = CancelOnDrop::new(&job);
        self.context.scheduler.add(QueryTask {
            job,
            work: StageWork::Ingest(payload),
        });
        cancel
    }
}

impl Drop for Pipeline {
    fn drop(&mut self) {
        self.context.scheduler.close();
    }
}
