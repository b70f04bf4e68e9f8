//! Turns a query's response into an HTTP status and a body.

use std::convert::Infallible;
use std::pin::Pin;
use std::task::{Context, Poll};

use actix_web::HttpResponse;
use actix_web::body::{BodySize, MessageBody};
use actix_web::http::StatusCode;
use actix_web::web::{Buf, Bytes};
use seine_actors::{QueryStatus, ResourceGuard, Response};

use super::error::{head, status_of};

/// A body is sent in chunks of this size, by which a client's progress is measured.
pub(super) const CHUNK_BYTES: usize = 64 << 10;

/// A query's response as an HTTP body. It holds the query's admission permit and result memory
/// until the client has read it all.
pub(super) struct QueryReply {
    status: StatusCode,
    unsent: Bytes,
    _resources: ResourceGuard,
}

impl From<Response> for QueryReply {
    fn from(response: Response) -> Self {
        let status = match &response.status {
            QueryStatus::Error(error) => status_of(error.code),
            _ => StatusCode::OK,
        };
        let (mut json, resources) = response.into_json();
        json.push(b'\n');
        Self {
            status,
            unsent: json.into(),
            _resources: resources,
        }
    }
}

impl From<QueryReply> for HttpResponse {
    fn from(reply: QueryReply) -> Self {
        head(reply.status).body(reply)
    }
}

impl MessageBody for QueryReply {
    type Error = Infallible;

    fn size(&self) -> BodySize {
        BodySize::Sized(self.unsent.len() as u64)
    }

    fn poll_next(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Bytes, Infallible>>> {
        let length = self.unsent.len().min(CHUNK_BYTES);
        // The server writes a shared chunk as it is, and would copy a last one that was split off.
        let chunk = self.unsent.slice(..length);
        self.unsent.advance(length);
        Poll::Ready((length > 0).then_some(Ok(chunk)))
    }
}
