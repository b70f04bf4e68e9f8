//! The services that the stages use.

use std::sync::{Arc, Weak};

use seine_ops::config::QueryConfig;

use super::large_requests::LargeRequestThread;
use super::work::StageWork;
use crate::catalogue::Catalogue;
use crate::limits::{QueryLimits, ResultMemory};
use crate::oracle::InferenceQueue;
use crate::sampler::TrafficSampler;
use crate::scheduler::{Scheduler, SchedulingPolicy};

/// The state that the stage actors of all workers share. There is one for each pipeline.
pub(crate) struct StageContext {
    pub(crate) limits: QueryLimits,
    pub(crate) catalogue: Arc<Catalogue>,
    pub(crate) scheduler: Scheduler<StageWork>,
    pub(crate) sampler: TrafficSampler,
    pub(crate) large_requests: LargeRequestThread,
    pub(super) inference_queue: InferenceQueue,
    pub(crate) result_memory: Arc<ResultMemory>,
}

impl StageContext {
    pub(crate) fn new(
        config: &QueryConfig,
        catalogue: Arc<Catalogue>,
        scheduling: SchedulingPolicy,
    ) -> Arc<Self> {
        Arc::new_cyclic(|context: &Weak<Self>| {
            // A strong reference would let the oracle's thread keep the context, and with it the
            // thread itself, alive for ever.
            let context = context.clone();
            let wake = move || {
                if let Some(context) = context.upgrade() {
                    context.scheduler.wake_answered();
                }
            };
            Self {
                limits: QueryLimits::new(config.clone()),
                catalogue,
                scheduler: Scheduler::new(scheduling),
                sampler: TrafficSampler::default(),
                large_requests: LargeRequestThread::default(),
                inference_queue: InferenceQueue::new(wake),
                result_memory: Arc::new(ResultMemory::new(
                    config.result_memory_bytes,
                    scheduling == SchedulingPolicy::InOrder,
                )),
            }
        })
    }
}
