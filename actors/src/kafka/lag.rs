//! Measures consumer lag: how far this instance is behind on its partitions of the queries topic.
//!
//! The brokers are asked, because the client learns of new records only by fetching, and does not
//! fetch while it is paused, which is when the lag matters.

use std::time::{Duration, Instant};

use rdkafka::consumer::Consumer as _;
use seine_ops::metrics::KAFKA;

use super::client::QueriesClient;
use super::inspector::{ClusterInspector, InspectError};

const INTERVAL: Duration = Duration::from_secs(5);
const TIMEOUT: Duration = Duration::from_secs(1);

/// Keeps the metric of consumer lag up to date, by asking the brokers every few seconds.
#[derive(Default)]
pub(super) struct LagMonitor {
    measured_at: Option<Instant>,
}

impl LagMonitor {
    /// Measures the lag if the interval has passed. It blocks while it asks the brokers.
    pub(super) fn measure_if_due(
        &mut self,
        client: &QueriesClient,
        inspector: &ClusterInspector,
        topic: &str,
    ) {
        if self
            .measured_at
            .is_none_or(|then| then.elapsed() >= INTERVAL)
        {
            match uncommitted(client, inspector, topic) {
                Ok(records) => KAFKA.lag.set(records as f64),
                Err(error) => tracing::debug!(%error, "the consumer's lag is not known"),
            }
            self.measured_at = Some(Instant::now());
        }
    }
}

/// The number of records past the committed offsets, over all assigned partitions.
fn uncommitted(
    client: &QueriesClient,
    inspector: &ClusterInspector,
    topic: &str,
) -> Result<i64, InspectError> {
    let assigned = client.assignment()?;
    if assigned.count() == 0 {
        return Ok(0);
    }
    let committed = client.committed_offsets(assigned, TIMEOUT)?;
    let committed = committed.elements();
    let numbers = Vec::from_iter(committed.iter().map(|it| it.partition()));
    let watermarks = inspector.watermarks(topic, &numbers)?;
    let behind = committed.iter().map(|partition| {
        let held = &watermarks[&partition.partition()];
        // Retention may have removed records that were never answered.
        let resume = partition.offset().to_raw().unwrap_or(0).max(held.start);
        (held.end - resume).max(0)
    });
    Ok(behind.sum())
}
