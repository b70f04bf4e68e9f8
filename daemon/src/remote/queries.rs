//! Sends a query to a daemon, and retries with exponential back-off while that is overloaded.

use std::io::Read;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::anyhow;
use seine_actors::Request;
use ureq::http::{Method, StatusCode};

use super::{DaemonClient, error};
use crate::error::CommandError;

/// How long a daemon that says `overloaded` is asked again.
const RETRY_WINDOW: Duration = Duration::from_secs(30);
const FIRST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

impl DaemonClient {
    /// The response as a line of JSON. It may be an error response.
    pub(crate) fn query(&self, request: &Request) -> Result<Vec<u8>, CommandError> {
        let request = serde_json::to_vec(request)?;
        let (start, mut pause) = (Instant::now(), FIRST_PAUSE);
        loop {
            let response = self.send(Method::POST, "/v1/query", &request)?;
            let (status, mut json) = (response.status(), Vec::new());
            (response.into_body().into_reader().read_to_end(&mut json))
                .map_err(|error| anyhow!("the answer of {} broke off: {error}", self.url))?;
            // An error that is not about this query, such as a wrong token, has no id.
            if !json.starts_with(br#"{"id":"#) {
                return Err(error::explain(&self.url, status, &json));
            }
            if status != StatusCode::SERVICE_UNAVAILABLE || start.elapsed() >= RETRY_WINDOW {
                return Ok(json);
            }
            thread::sleep(pause);
            pause = LONGEST_PAUSE.min(2 * pause);
        }
    }
}
