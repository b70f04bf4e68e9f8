//! The HTTP client behind `--server`, by which a command works on a running daemon.

mod error;
mod graphs;
mod queries;

use std::io::{BufReader, Read};
use std::time::Duration;

use anyhow::{Context as _, anyhow};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Serialize;
use serde::de::DeserializeOwned;
use ureq::http::{Method, Request, Response, Uri};
use ureq::tls::{RootCerts, TlsConfig, TlsProvider};
use ureq::{Agent, AsSendBody, Body};

use crate::error::CommandError;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// A full daemon closes a connection that has been idle for 5 s, perhaps just as it is reused.
const LONGEST_IDLE: Duration = Duration::from_secs(2);
/// The connections that are kept for reuse, and so the requests worth sending at once.
pub(crate) const MAX_CONNECTIONS: usize = 64;

/// An HTTP client of one running daemon. A path is given from the daemon's root, as in
/// `/v1/graphs`.
///
/// An error response becomes a [`CommandError`] with the daemon's message. A 4xx status counts as
/// an error in the user's input.
#[derive(Clone)]
pub(crate) struct DaemonClient {
    url: String,
    token: Option<String>,
    agent: Agent,
}

impl DaemonClient {
    /// Checks the address, to which `http://` is added if it has no scheme. Sends nothing yet.
    pub(crate) fn new(url: &str, token: Option<String>) -> Result<Self, CommandError> {
        let scheme = if url.contains("://") { "" } else { "http://" };
        let url = format!("{scheme}{}", url.trim_end_matches('/'));
        let is_plain = |uri: Uri| {
            matches!(uri.scheme_str(), Some("http" | "https")) && !url.contains(['@', '?', '#'])
        };
        if !url.parse().is_ok_and(is_plain) {
            let cause = anyhow!("--server takes an address such as http://127.0.0.1:7474");
            return Err(CommandError::input(cause));
        }
        let tls = TlsConfig::builder()
            .provider(TlsProvider::NativeTls)
            .root_certs(RootCerts::PlatformVerifier);
        // The token goes to the address that the user gave, and to no proxy or redirection.
        let agent = Agent::config_builder()
            .tls_config(tls.build())
            .proxy(None)
            .max_redirects(0)
            .http_status_as_error(false)
            .timeout_connect(Some(CONNECT_TIMEOUT))
            .max_idle_age(LONGEST_IDLE)
            .max_idle_connections(MAX_CONNECTIONS)
            .max_idle_connections_per_host(MAX_CONNECTIONS)
            .user_agent(concat!("seine/", env!("CARGO_PKG_VERSION")))
            .build()
            .new_agent();
        Ok(Self { url, token, agent })
    }

    pub(crate) fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T, CommandError> {
        self.json(self.call(Method::GET, path, ())?)
    }

    pub(crate) fn post<T: DeserializeOwned>(
        &self,
        path: &str,
        request: &impl Serialize,
    ) -> Result<T, CommandError> {
        self.json(self.call(Method::POST, path, serde_json::to_vec(request)?)?)
    }

    pub(crate) fn delete(&self, path: &str) -> Result<(), CommandError> {
        self.call(Method::DELETE, path, ()).map(drop)
    }

    /// Sends bytes or a file, and reads JSON.
    pub(crate) fn upload<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
        body: impl AsSendBody,
    ) -> Result<T, CommandError> {
        self.json(self.call(method, path, body)?)
    }

    /// A body of any size, as it comes. Reading fails if it is cut short.
    pub(crate) fn download(&self, path: &str) -> Result<impl Read + use<>, CommandError> {
        Ok(BufReader::new(
            self.call(Method::GET, path, ())?.into_reader(),
        ))
    }

    fn call(
        &self,
        method: Method,
        path: &str,
        body: impl AsSendBody,
    ) -> Result<Body, CommandError> {
        let response = self.send(method, path, body)?;
        if response.status().is_success() {
            return Ok(response.into_body());
        }
        let status = response.status();
        let body = response.into_body().read_to_vec().unwrap_or_default();
        Err(error::explain(&self.url, status, &body))
    }

    /// The response, whatever its status.
    fn send(
        &self,
        method: Method,
        path: &str,
        body: impl AsSendBody,
    ) -> Result<Response<Body>, CommandError> {
        let mut request = Request::builder()
            .method(method)
            .uri(format!("{}{path}", self.url));
        if let Some(token) = &self.token {
            request = request.header("Authorization", format!("Bearer {token}"));
        }
        let request = request
            .body(body)
            .context("http.token cannot be sent in a header");
        // The error is turned into text, because a broken pipe among the causes of a `CommandError` is
        // taken for a closed standard output, and is not reported.
        (self.agent.run(request.map_err(CommandError::input)?))
            .map_err(|error| anyhow!("no answer from {}: {error}", self.url).into())
    }

    fn json<T: DeserializeOwned>(&self, body: Body) -> Result<T, CommandError> {
        serde_json::from_reader(BufReader::new(body.into_reader()))
            .map_err(|error| anyhow!("cannot read the answer of {}: {error}", self.url).into())
    }
}

/// A user's text as one segment of a path, or as the value of a parameter.
pub(crate) fn segment(text: &str) -> impl std::fmt::Display {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');
    utf8_percent_encode(text, ESCAPED)
}
