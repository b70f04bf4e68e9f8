//! Samples answered queries for `retraining`, which detects drift in them, trains on them and
//! audits them. Sampling never makes a query wait.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, SyncSender};

use parking_lot::Mutex;
use seine_engine::Graph;
use serde_json::Value;

use crate::catalogue::Snapshot;
use crate::protocol::{QueryStats, QueryStatus, Request, Response};

const CAPACITY: usize = 4096;
/// Larger requests are not sampled, so that the queue and the stored sample stay small.
const MAX_REQUEST_BYTES: usize = 16 << 10;

/// A sampled query, with what it cost and a summary of its answer.
#[non_exhaustive]
pub struct QueryObservation {
    /// What was asked.
    pub request: Request,
    /// The name of the graph that it was asked of.
    pub graph_name: Arc<str>,
    /// As [`Snapshot::incarnation`].
    pub incarnation: u64,
    /// The version of the graph that answered, kept only if the answer may have lost matches, so
    /// that the audit can answer it again. No other observation keeps an old version alive.
    pub graph: Option<Arc<Graph>>,
    /// What it cost.
    pub stats: QueryStats,
    /// The figure that the audit compares with the exact answer's: the count or, for a ranked
    /// query, the sum of the scores. `None` if the query ran out of time.
    pub answer_value: Option<f64>,
}

/// A bounded queue of [`QueryObservation`]s, rate-limited by a token bucket that its reader fills.
/// It therefore costs nothing while there is no reader, and little at any rate of queries.
pub struct TrafficSampler {
    /// The tokens left. Sampling a query takes one.
    allowance: AtomicUsize,
    sender: SyncSender<Box<QueryObservation>>,
    receiver: Mutex<Receiver<Box<QueryObservation>>>,
}

/// The observation of a query that is still running, with the queue that it will be sent to.
pub(crate) struct PendingObservation(Box<QueryObservation>, SyncSender<Box<QueryObservation>>);

impl Default for TrafficSampler {
    fn default() -> Self {
        let (sender, receiver) = mpsc::sync_channel(CAPACITY);
        Self {
            allowance: AtomicUsize::new(0),
            sender,
            receiver: Mutex::new(receiver),
        }
    }
}

impl TrafficSampler {
    /// Lets this many more queries be sampled. Unused tokens add up, to the queue's capacity.
    pub fn allow(&self, queries: usize) {
        let raise = |left: usize| Some(left.saturating_add(queries).min(CAPACITY));
        let _ = self.allowance.fetch_update(Relaxed, Relaxed, raise);
    }

    /// Takes the observations that are waiting.
    pub fn drain(&self) -> Vec<QueryObservation> {
        let receiver = self.receiver.lock();
        receiver.try_iter().take(CAPACITY).map(|one| *one).collect()
    }

    /// Starts an observation if a token is left. This is decided before the query runs, so that the
    /// sample is not biased towards quick queries.
    pub(crate) fn sample(
        &self,
        request: &Request,
        snapshot: &Snapshot,
    ) -> Option<PendingObservation> {
        let lower = |left: usize| left.checked_sub(1);
        self.allowance.fetch_update(Relaxed, Relaxed, lower).ok()?;
        let parameters = request.params.iter().flatten();
        let parameters = parameters.map(|(name, value)| name.len() + parameter_bytes(value));
        if request.pattern.len() + parameters.sum::<usize>() > MAX_REQUEST_BYTES {
            return None;
        }
        let observation = QueryObservation {
            request: request.clone(),
            graph_name: snapshot.name.clone(),
            incarnation: snapshot.incarnation,
            graph: Some(snapshot.graph.clone()),
            stats: QueryStats::default(),
            answer_value: None,
        };
        Some(PendingObservation(
            Box::new(observation),
            self.sender.clone(),
        ))
    }
}

impl PendingObservation {
    /// Adds the outcome and queues the observation. A query that failed is discarded.
    pub(crate) fn complete(self, response: &Response) {
        let Self(mut observation, sender) = self;
        observation.answer_value = match response.status {
            QueryStatus::Error(_) => return,
            QueryStatus::Timeout => None,
            _ => Some(answer_value(response)),
        };
        observation.stats = response.stats.clone();
        if (response.stats.models.iter()).all(|used| used.lossy_plan.is_none()) {
            observation.graph = None;
        }
        // A full queue drops the observation, so a slow reader sees only part of the traffic.
        let _ = sender.try_send(observation);
    }
}

fn answer_value(response: &Response) -> f64 {
    response.total_score.unwrap_or(response.count as f64)
}

/// Estimates the memory that a parameter takes. An object is not a valid parameter, so it counts as
/// too large.
fn parameter_bytes(value: &Value) -> usize {
    size_of::<Value>()
        + match value {
            Value::String(text) => text.len(),
            Value::Array(items) => items.iter().map(parameter_bytes).sum(),
            Value::Object(_) => MAX_REQUEST_BYTES,
            _ => 0,
        }
}
