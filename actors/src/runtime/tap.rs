//! Shows answered queries to whoever learns from them. It never makes a query wait.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, SyncSender};

use parking_lot::Mutex;
use seine_engine::Graph;
use serde_json::Value;

use crate::catalogue::Snapshot;
use crate::protocol::{Request, Response, Stats, Status};

const CAPACITY: usize = 4096;
/// Larger requests are passed over, so that a queue or a sample of them stays small.
const LARGEST_REQUEST: usize = 16 << 10;

/// An answered query.
#[non_exhaustive]
pub struct Observation {
    /// What was asked.
    pub request: Request,
    /// The name of the graph that it was asked of.
    pub name: Arc<str>,
    /// As [`Snapshot::incarnation`].
    pub incarnation: u64,
    /// The version that answered, if the answer may have lost matches. No other observation keeps
    /// an old version alive.
    pub graph: Option<Arc<Graph>>,
    /// What it cost.
    pub stats: Stats,
    /// Its count or, if it is ranked, the sum of its scores. `None` if it ran out of time.
    pub worth: Option<f64>,
}

/// A bounded queue of [`Observation`]s. It takes only as many as its reader has allowed, so it
/// costs nothing while there is no reader, and little at any rate of queries.
pub struct Tap {
    allowance: AtomicUsize,
    sender: SyncSender<Box<Observation>>,
    receiver: Mutex<Receiver<Box<Observation>>>,
}

/// A query that will be shown once it is answered.
pub(crate) struct Tapped(Box<Observation>, SyncSender<Box<Observation>>);

impl Default for Tap {
    fn default() -> Self {
        let (sender, receiver) = mpsc::sync_channel(CAPACITY);
        Self {
            allowance: AtomicUsize::new(0),
            sender,
            receiver: Mutex::new(receiver),
        }
    }
}

impl Tap {
    /// Lets so many more queries be shown. What is not used adds up, to the queue's capacity.
    pub fn allow(&self, queries: usize) {
        let raise = |left: usize| Some(left.saturating_add(queries).min(CAPACITY));
        let _ = self.allowance.fetch_update(Relaxed, Relaxed, raise);
    }

    /// Takes what has been shown.
    pub fn drain(&self) -> Vec<Observation> {
        let receiver = self.receiver.lock();
        receiver.try_iter().take(CAPACITY).map(|one| *one).collect()
    }

    /// Decided before the query runs, so that the choice does not favour quick ones.
    pub(crate) fn admit(&self, request: &Request, snapshot: &Snapshot) -> Option<Tapped> {
        let lower = |left: usize| left.checked_sub(1);
        self.allowance.fetch_update(Relaxed, Relaxed, lower).ok()?;
        let parameters = request.params.iter().flatten();
        let parameters = parameters.map(|(name, value)| name.len() + size(value));
        if request.pattern.len() + parameters.sum::<usize>() > LARGEST_REQUEST {
            return None;
        }
        let observation = Observation {
            request: request.clone(),
            name: snapshot.name.clone(),
            incarnation: snapshot.incarnation,
            graph: Some(snapshot.graph.clone()),
            stats: Stats::default(),
            worth: None,
        };
        Some(Tapped(Box::new(observation), self.sender.clone()))
    }
}

impl Tapped {
    pub(crate) fn show(self, response: &Response) {
        let Self(mut observation, sender) = self;
        observation.worth = match response.status {
            Status::Error(_) => return,
            Status::Timeout => None,
            _ => Some(worth(response)),
        };
        observation.stats = response.stats.clone();
        if (response.stats.models.iter()).all(|used| used.lossy_plan.is_none()) {
            observation.graph = None;
        }
        // If the reader is behind, it sees a part of the traffic.
        let _ = sender.try_send(observation);
    }
}

fn worth(response: &Response) -> f64 {
    response.total_score.unwrap_or(response.count as f64)
}

/// About the memory that a parameter takes.
fn size(value: &Value) -> usize {
    size_of::<Value>()
        + match value {
            Value::String(text) => text.len(),
            Value::Array(items) => items.iter().map(size).sum(),
            Value::Object(_) => LARGEST_REQUEST,
            _ => 0,
        }
}
