//! Reads request bodies, within a limit on their size and a deadline for their arrival.

use std::fs::File;
use std::future::{Ready, poll_fn, ready};
use std::io::{Seek, Write};
use std::pin::Pin;

use actix_web::body::{BodyStream, MessageBody};
use actix_web::dev::Payload;
use actix_web::http::header::CONTENT_LENGTH;
use actix_web::web::{Bytes, Data};
use actix_web::{FromRequest, HttpRequest};
use seine_actors::{ErrorCode, QueryError};
use seine_ops::metrics::HTTP;
use serde::de::DeserializeOwned;
use tokio::time::{Instant, timeout};

use super::HttpState;
use super::deadline::TransferDeadline;
use super::error::{ApiError, blocking};

/// What an upload holds in memory between writes to its file.
const SPOOL_BYTES: usize = 1 << 20;

/// A body that has not been read yet. A route takes it as an argument.
pub(super) struct RequestBody {
    chunks: BodyStream<Payload>,
    /// Its `Content-Length`, or the bytes received so far if that is more.
    length: u64,
    received: u64,
    deadline: TransferDeadline,
    state: Data<HttpState>,
}

/// The most bytes that a body may have, and the name of the setting that says so.
#[derive(Clone, Copy)]
pub(super) struct BodyLimit(pub(super) u64, pub(super) &'static str);

impl FromRequest for RequestBody {
    type Error = ApiError;
    type Future = Ready<Result<Self, ApiError>>;

    fn from_request(request: &HttpRequest, payload: &mut Payload) -> Self::Future {
        let state: &Data<HttpState> = request.app_data().expect("the server has its state");
        let length = request.headers().get(CONTENT_LENGTH);
        let length = length.and_then(|length| length.to_str().ok()?.parse().ok());
        ready(Ok(Self {
            chunks: BodyStream::new(payload.take()),
            length: length.unwrap_or(0),
            received: 0,
            deadline: TransferDeadline::new(&state.config.get().http),
            state: state.clone(),
        }))
    }
}

impl RequestBody {
    /// The whole body, in memory.
    pub(super) async fn bytes(mut self, limit: BodyLimit) -> Result<Vec<u8>, QueryError> {
        let mut bytes = Vec::new();
        while let Some(chunk) = self.next(limit).await? {
            bytes.extend_from_slice(&chunk);
        }
        Ok(bytes)
    }

    /// The whole body, within `query.max_request_bytes`.
    pub(super) async fn request(self) -> Result<Vec<u8>, QueryError> {
        let max_bytes = self.state.config.get().query.max_request_bytes;
        (self.bytes(BodyLimit(max_bytes as u64, "query.max_request_bytes"))).await
    }

    /// As [`Self::request`], parsed as JSON. An empty body reads as `{}`.
    pub(super) async fn json<T: DeserializeOwned>(self) -> Result<T, ApiError> {
        let bytes = self.request().await?;
        let json = Some(bytes.trim_ascii()).filter(|json| !json.is_empty());
        serde_json::from_slice(json.unwrap_or(b"{}"))
            .map_err(|error| ApiError::bad_request(format!("the request cannot be read: {error}")))
    }

    /// The whole body, within `http.max_upload_bytes`, in a file that is ready to be read. The file has
    /// no name, so not even a daemon that is killed leaves it behind.
    pub(super) async fn upload(mut self) -> Result<File, ApiError> {
        let config = self.state.config.get();
        let limit = BodyLimit(config.http.max_upload_bytes, "http.max_upload_bytes");
        let cannot_keep = |error| ApiError::internal(format!("cannot keep the upload: {error}"));
        let mut file = tempfile::tempfile().map_err(cannot_keep)?;
        let mut is_done = false;
        while !is_done {
            let mut pending = Vec::new();
            while !is_done && pending.len() < SPOOL_BYTES {
                let chunk = self.next(limit).await?;
                is_done = chunk.is_none();
                pending.extend_from_slice(&chunk.unwrap_or_default());
            }
            let write = move || file.write_all(&pending).map(|()| file).map_err(cannot_keep);
            file = blocking(write).await?;
        }
        file.rewind().map_err(cannot_keep)?;
        Ok(file)
    }

    async fn next(&mut self, limit: BodyLimit) -> Result<Option<Bytes>, QueryError> {
        self.check(limit)?;
        let (start, left) = (Instant::now(), self.deadline.left());
        let next = poll_fn(|context| Pin::new(&mut self.chunks).poll_next(context));
        let chunk = timeout(left, next).await.map_err(|_| {
            HTTP.slow_clients.increment(1);
            QueryError::bad_request("the request came too slowly for http.client_timeout_ms")
        })?;
        let chunk = (chunk.transpose()).map_err(|error| {
            QueryError::bad_request(format!("cannot read the request: {error}"))
        })?;
        let bytes = chunk.as_ref().map_or(0, Bytes::len);
        self.deadline.waited_since(start);
        self.deadline.moved(bytes);
        self.received += bytes as u64;
        self.length = self.length.max(self.received);
        self.check(limit).map(|()| chunk)
    }

    fn check(&self, BodyLimit(max_bytes, setting): BodyLimit) -> Result<(), QueryError> {
        if self.length > max_bytes {
            let message = format!("the request is larger than {setting} ({max_bytes})");
            return Err(QueryError::new(ErrorCode::TooLarge, message));
        }
        Ok(())
    }
}
