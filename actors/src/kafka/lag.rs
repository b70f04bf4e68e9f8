//! Measures consumer lag: how far this instance is behind on its partitions of the queries topic.
//!
//! The brokers are asked, because the client learns of new records only by fetching, and does not
//! fetch while it is paused, which is when the lag matters.

use std::time::{Duration, Instant};

use rdkafka::consumer::Consumer as _;
use rdkafka::error::KafkaResult;
use rdkafka::{Offset, TopicPartitionList};
use seine_ops::metrics::KAFKA;

use super::client::QueriesClient;

const INTERVAL: Duration = Duration::from_secs(5);
const TIMEOUT: Duration = Duration::from_secs(1);

/// Keeps the metric of consumer lag up to date, by asking the brokers every few seconds.
#[derive(Default)]
pub(super) struct LagMonitor {
    measured_at: Option<Instant>,
}

impl LagMonitor {
    /// Measures the lag if the interval has passed. It blocks while it asks the brokers.
    pub(super) fn measure_if_due(&mut self, client: &QueriesClient) {
        if self
            .measured_at
            .is_none_or(|then| then.elapsed() >= INTERVAL)
        {
            match uncommitted(client) {
                Ok(records) => KAFKA.lag.set(records as f64),
                Err(error) => tracing::debug!(%error, "the consumer's lag is not known"),
            }
            self.measured_at = Some(Instant::now());
        }
    }
}

/// The number of records past the committed offsets, over all assigned partitions.
fn uncommitted(client: &QueriesClient) -> KafkaResult<i64> {
    let assigned = client.assignment()?;
    if assigned.count() == 0 {
        return Ok(0);
    }
    let ends = |end| {
        let mut partitions = assigned.clone();
        partitions.set_all_offsets(end)?;
        client
            .offsets_for_times(partitions, TIMEOUT)
            .map(raw_offsets)
    };
    let committed = raw_offsets(client.committed_offsets(assigned.clone(), TIMEOUT)?);
    let (first, last) = (ends(Offset::Beginning)?, ends(Offset::End)?);
    // Retention may have removed records that were never answered.
    let resumes = (committed.iter().zip(&first)).map(|(committed, first)| committed.max(first));
    let behind = |(resume, last): (&i64, i64)| (last - resume).max(0);
    Ok(resumes.zip(last).map(behind).sum())
}

/// Each partition's offset as a number, which is 0 if it has none.
fn raw_offsets(partitions: TopicPartitionList) -> Vec<i64> {
    (partitions.elements().iter())
        .map(|partition| partition.offset().to_raw().unwrap_or(0).max(0))
        .collect()
}
