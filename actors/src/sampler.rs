//! Shows answered queries to whoever learns from them. It never makes a query wait.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, SyncSender};

use parking_lot::Mutex;
use seine_engine::Graph;
use serde_json::Value;

use crate::catalogue::Snapshot;
use crate::protocol::{QueryStats, QueryStatus, Request, Response};

const CAPACITY: usize = 4096;
/// Larger requests are passed over, so that a queue or a sample of them stays small.
const MAX_REQUEST_BYTES: usize = 16 << 10;

/// An answered query.
#[non_exhaustive]
pub struct QueryObservation {
    /// What was asked.
    pub request: Request,
    /// The name of the graph that it was asked of.
    pub graph_name: Arc<str>,
    /// As [`Snapshot::incarnation`].
    pub incarnation: u64,
    /// The version that answered, if the answer may have lost matches. No other observation keeps
    /// an old version alive.
    pub graph: Option<Arc<Graph>>,
    /// What it cost.
    pub stats: QueryStats,
    /// Its count or, if it is ranked, the sum of its scores. `None` if it ran out of time.
    pub answer_value: Option<f64>,
}

/// A bounded queue of [`QueryObservation`]s. It takes only as many as its reader has allowed, so it
/// costs nothing while there is no reader, and little at any rate of queries.
pub struct TrafficSampler {
    allowance: AtomicUsize,
    sender: SyncSender<Box<QueryObservation>>,
    receiver: Mutex<Receiver<Box<QueryObservation>>>,
}

/// A query that will be shown once it is answered.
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
    /// Lets so many more queries be shown. What is not used adds up, to the queue's capacity.
    pub fn allow(&self, queries: usize) {
        let raise = |left: usize| Some(left.saturating_add(queries).min(CAPACITY));
        let _ = self.allowance.fetch_update(Relaxed, Relaxed, raise);
    }

    /// Takes what has been shown.
    pub fn drain(&self) -> Vec<QueryObservation> {
        let receiver = self.receiver.lock();
        receiver.try_iter().take(CAPACITY).map(|one| *one).collect()
    }

    /// Decided before the query runs, so that the choice does not favour quick ones.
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
        // If the reader is behind, it sees a part of the traffic.
        let _ = sender.try_send(observation);
    }
}

fn answer_value(response: &Response) -> f64 {
    response.total_score.unwrap_or(response.count as f64)
}

/// About the memory that a parameter takes.
fn parameter_bytes(value: &Value) -> usize {
    size_of::<Value>()
        + match value {
            Value::String(text) => text.len(),
            Value::Array(items) => items.iter().map(parameter_bytes).sum(),
            Value::Object(_) => MAX_REQUEST_BYTES,
            _ => 0,
        }
}
