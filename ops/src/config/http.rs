//! The `[http]` section: where the server listens, and whom it serves.

use std::fmt;
use std::net::{SocketAddr, ToSocketAddrs};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::error::ConfigError;
use super::values::{MASK, names, parsed, positive};

/// The `[http]` section: the server's address, its token, and its limits on clients.
#[derive(Clone, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct HttpConfig {
    /// Host and port. Port 0 takes any free one.
    pub listen: String,
    /// The bearer token that clients must send.
    pub token: Option<String>,
    /// The host names, besides those of loopback, that the `Host` and `Origin` headers may hold,
    /// such as a proxy's.
    #[serde(deserialize_with = "names")]
    pub allowed_hosts: Vec<String>,
    /// The largest graph or model that can be uploaded.
    #[serde(deserialize_with = "positive")]
    pub max_upload_bytes: u64,
    /// Connections that are served at once. Others wait to be accepted.
    #[serde(deserialize_with = "positive")]
    pub max_connections: usize,
    /// How far a client that is sending or reading may fall behind `min_bytes_per_second` before it
    /// is cut off.
    #[serde(deserialize_with = "positive")]
    pub client_timeout_ms: u32,
    /// The slowest that a client may send or read.
    #[serde(deserialize_with = "positive")]
    pub min_bytes_per_second: u32,
    /// How long an idle connection is kept for another request. With 0, none is.
    #[serde(deserialize_with = "parsed")]
    pub keep_alive_ms: u32,
}

impl Default for HttpConfig {
    fn default() -> Self {
        Self {
            listen: "127.0.0.1:7474".into(),
            token: None,
            allowed_hosts: Vec::new(),
            max_upload_bytes: 4 << 30,
            max_connections: 4096,
            client_timeout_ms: 30_000,
            min_bytes_per_second: 16 << 10,
            // Most load balancers reuse a connection for 60 s. If the daemon closed it first, a
            // request that was sent just then would fail.
            keep_alive_ms: 75_000,
        }
    }
}

/// Leaves out the token.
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
            Some(token) if token == MASK => invalid(
                "http.token is the mask that `seine config show` prints, not a token".into(),
            ),
            _ => Ok(addresses),
        }
    }

    /// `client_timeout_ms` as a duration.
    pub fn client_timeout(&self) -> Duration {
        Duration::from_millis(self.client_timeout_ms.into())
    }

    /// `keep_alive_ms` as a duration.
    pub fn keep_alive(&self) -> Duration {
        Duration::from_millis(self.keep_alive_ms.into())
    }
}
