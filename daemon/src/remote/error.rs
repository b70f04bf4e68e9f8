//! Turns a daemon's error response into the message and exit status that the user gets.

use anyhow::anyhow;
use serde_json::Value;
use ureq::http::StatusCode;

use crate::error::CommandError;

pub(super) fn explain(url: &str, status: StatusCode, body: &[u8]) -> CommandError {
    let json: Value = serde_json::from_slice(body).unwrap_or_default();
    match json["error"]["message"].as_str() {
        _ if status == StatusCode::UNAUTHORIZED => CommandError::input(anyhow!(
            "{url} needs the right token; set SEINE_HTTP__TOKEN, or http.token in --config"
        )),
        Some(message) if status.is_client_error() => CommandError::input(anyhow!("{message}")),
        Some(message) => anyhow!("{message}").into(),
        None => anyhow!("{url} answered {status}, and not as a Seine daemon does").into(),
    }
}
