//! The small sections, `[store]`, `[query]`, `[log]` and `[shutdown]`, with their defaults.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::thread;

use serde::{Deserialize, Serialize};
use tracing_subscriber::filter::LevelFilter;

use super::values::{parsed, positive, shown};

/// The `[store]` section: where graphs and models are kept.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct StoreConfig {
    /// The store's folder.
    pub path: PathBuf,
}

impl Default for StoreConfig {
    fn default() -> Self {
        Self {
            path: "seine-data".into(),
        }
    }
}

/// The `[query]` section: the defaults for queries, and the limits on their time and memory.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct QueryConfig {
    /// The timeout of a request that sets none.
    #[serde(deserialize_with = "positive")]
    pub timeout_ms: u64,
    /// The longest timeout that a request can set.
    #[serde(deserialize_with = "positive")]
    pub max_timeout_ms: u64,
    /// The matches listed when neither the request nor its pattern has a limit.
    #[serde(deserialize_with = "positive")]
    pub limit: u64,
    /// Threads that work on queries.
    #[serde(deserialize_with = "positive")]
    pub workers: usize,
    /// The most requests that are in flight at once: admitted, with their answers not yet
    /// delivered.
    #[serde(deserialize_with = "positive")]
    pub max_in_flight: usize,
    /// The largest size of one request.
    #[serde(deserialize_with = "positive")]
    pub max_request_bytes: usize,
    /// The largest size of one answer's matches.
    #[serde(deserialize_with = "positive")]
    pub max_result_bytes: usize,
    /// The memory that one query's filter and search may hold, on each of its threads.
    #[serde(deserialize_with = "positive")]
    pub max_memory_bytes: usize,
    /// The total size of undelivered matches above which large answers have to wait.
    #[serde(deserialize_with = "positive")]
    pub result_memory_bytes: usize,
}

impl Default for QueryConfig {
    fn default() -> Self {
        Self {
            timeout_ms: 10_000,
            max_timeout_ms: 600_000,
            limit: 1_000,
            workers: thread::available_parallelism().map_or(1, NonZeroUsize::get),
            max_in_flight: 512,
            max_request_bytes: 4 << 20,
            max_result_bytes: 256 << 20,
            max_memory_bytes: 512 << 20,
            result_memory_bytes: 512 << 20,
        }
    }
}

impl QueryConfig {
    pub(super) fn check(&self) -> Result<(), String> {
        const MAX_WORKERS: usize = 1024;
        if self.workers > MAX_WORKERS {
            return Err(format!("query.workers must be at most {MAX_WORKERS}"));
        }
        Ok(())
    }
}

/// The `[log]` section: what is logged, and in which format.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct LogConfig {
    /// The least severe level that is written.
    #[serde(deserialize_with = "parsed", serialize_with = "shown")]
    pub level: LevelFilter,
    /// How a line is written.
    pub format: LogFormat,
}

impl Default for LogConfig {
    fn default() -> Self {
        Self {
            level: LevelFilter::INFO,
            format: LogFormat::Text,
        }
    }
}

/// How a log line is written.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum LogFormat {
    /// For people.
    Text,
    /// One JSON object a line.
    Json,
}

/// The `[shutdown]` section: how long the daemon drains its queries before it stops.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ShutdownConfig {
    /// How long queries in flight may take to finish.
    #[serde(deserialize_with = "parsed")]
    pub drain_ms: u32,
}

impl Default for ShutdownConfig {
    fn default() -> Self {
        // Above the default query timeout, and below the 30 s that Kubernetes waits.
        Self { drain_ms: 15_000 }
    }
}
