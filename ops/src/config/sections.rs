//! The sections of the configuration, with their defaults.

use std::fmt::{self, Display};
use std::net::{SocketAddr, ToSocketAddrs};
use std::num::{NonZeroU64, NonZeroUsize};
use std::path::PathBuf;
use std::str::FromStr;
use std::thread;

use serde::{Deserialize, Deserializer, de};
use tracing_subscriber::filter::LevelFilter;

use super::ConfigError;

/// `[store]`
#[derive(Clone, Debug, Deserialize)]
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

/// `[http]`
#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct HttpConfig {
    /// Host and port. Port 0 takes any free one.
    pub listen: String,
    /// The bearer token that clients must send.
    pub token: Option<String>,
}

impl Default for HttpConfig {
    fn default() -> Self {
        Self {
            listen: "127.0.0.1:7474".into(),
            token: None,
        }
    }
}

impl fmt::Debug for HttpConfig {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("HttpConfig")
            .field("listen", &self.listen)
            .finish_non_exhaustive()
    }
}

impl HttpConfig {
    /// The addresses to listen on. Any but loopback is refused unless there is a token.
    pub fn addresses(&self) -> Result<Vec<SocketAddr>, ConfigError> {
        let invalid = |reason: String| Err(ConfigError::Invalid(reason));
        let listen = &self.listen;
        let addresses: Vec<SocketAddr> = match listen.to_socket_addrs() {
            Ok(addresses) => addresses.collect(),
            Err(error) => return invalid(format!("http.listen = {listen:?}: {error}")),
        };
        match &self.token {
            None if addresses.iter().any(|address| !address.ip().is_loopback()) => invalid(
                format!("http.token is required, since {listen} is not a loopback address"),
            ),
            Some(token) if token.is_empty() || token.trim() != token => {
                invalid("http.token must not be empty, nor start or end with white space".into())
            }
            _ => Ok(addresses),
        }
    }
}

/// `[query]`
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct QueryConfig {
    /// The time that a request gets when it names none.
    #[serde(deserialize_with = "positive")]
    pub timeout_ms: u64,
    /// The most time that a request can ask for.
    #[serde(deserialize_with = "positive")]
    pub max_timeout_ms: u64,
    /// The matches listed when neither the request nor its pattern has a limit.
    #[serde(deserialize_with = "positive")]
    pub limit: u64,
    /// Threads that work on queries.
    #[serde(deserialize_with = "positive")]
    pub workers: usize,
    /// Requests admitted whose answers are not yet delivered.
    #[serde(deserialize_with = "positive")]
    pub max_in_flight: usize,
    /// The size of one request.
    #[serde(deserialize_with = "positive")]
    pub max_request_bytes: usize,
    /// The size of one answer's matches.
    #[serde(deserialize_with = "positive")]
    pub max_result_bytes: usize,
    /// The size of all undelivered matches, past which large answers wait.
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
            result_memory_bytes: 512 << 20,
        }
    }
}

impl QueryConfig {
    pub(super) fn check(&self) -> Result<(), String> {
        const MOST_WORKERS: usize = 1024;
        if self.workers > MOST_WORKERS {
            return Err(format!("query.workers must be at most {MOST_WORKERS}"));
        }
        Ok(())
    }
}

/// `[learn]`
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct LearnConfig {
    /// Reserved: whether the daemon trains on its own traffic.
    pub enabled: bool,
    /// Where models run.
    pub device: Device,
}

impl Default for LearnConfig {
    fn default() -> Self {
        Self {
            enabled: true,
            device: Device::Auto,
        }
    }
}

/// Where models run.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Device {
    /// A GPU if there is one.
    Auto,
    /// The CPU.
    Cpu,
    /// A GPU, or an error.
    Gpu,
}

/// `[log]`
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct LogConfig {
    /// The least severe level that is written.
    #[serde(deserialize_with = "parsed")]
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
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum LogFormat {
    /// For people.
    Text,
    /// One JSON object a line.
    Json,
}

/// `[shutdown]`
#[derive(Clone, Debug, Deserialize)]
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

/// Reads a value through its text. Asked for an integer, the config crate would round 2.5.
fn parsed<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(from: D) -> Result<T, D::Error> {
    let text = String::deserialize(from)?;
    text.parse()
        .map_err(|error| de::Error::custom(format!("{text:?}: {error}")))
}

fn positive<'de, D: Deserializer<'de>, T: TryFrom<u64>>(from: D) -> Result<T, D::Error> {
    let text = String::deserialize(from)?;
    let number = text
        .parse::<NonZeroU64>()
        .ok()
        .and_then(|number| number.get().try_into().ok());
    number.ok_or_else(|| de::Error::custom(format!("{text:?} is not a whole number above 0")))
}
