//! Responses and errors in HTTP's terms.

use std::convert::Infallible;
use std::pin::Pin;
use std::task::{Context, Poll};

use actix_web::body::{BodySize, MessageBody};
use actix_web::http::StatusCode;
use actix_web::http::header::{ContentType, RETRY_AFTER, WWW_AUTHENTICATE};
use actix_web::web::Bytes;
use actix_web::{HttpResponse, HttpResponseBuilder};
use seine_actors::{ErrorCode, Place, QueryError, Response, Status};
use serde_json::json;

/// The server copies each chunk that it is given, however slow the client.
const CHUNK_BYTES: usize = 64 << 10;

/// A response as a body. It keeps its place in the pipeline until the client has taken it.
pub(super) struct Reply {
    status: StatusCode,
    unsent: Bytes,
    _place: Place,
}

impl From<Response> for Reply {
    fn from(response: Response) -> Self {
        let status = match &response.status {
            Status::Error(error) => status_of(error.code),
            _ => StatusCode::OK,
        };
        let (mut json, place) = response.into_json();
        json.push(b'\n');
        Self {
            status,
            unsent: json.into(),
            _place: place,
        }
    }
}

impl From<Reply> for HttpResponse {
    fn from(reply: Reply) -> Self {
        head(reply.status).body(reply)
    }
}

impl MessageBody for Reply {
    type Error = Infallible;

    fn size(&self) -> BodySize {
        BodySize::Sized(self.unsent.len() as u64)
    }

    fn poll_next(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Bytes, Infallible>>> {
        let length = self.unsent.len().min(CHUNK_BYTES);
        Poll::Ready((length > 0).then(|| Ok(self.unsent.split_to(length))))
    }
}

/// An error that belongs to no query, so it has no id.
pub(super) fn error(status: StatusCode, error: &QueryError) -> HttpResponse {
    head(status).json(
        json!({"status": "error", "error": {"code": error.code.name(), "message": error.message}}),
    )
}

fn status_of(code: ErrorCode) -> StatusCode {
    match code {
        ErrorCode::BadRequest | ErrorCode::BadPattern => StatusCode::BAD_REQUEST,
        ErrorCode::Unauthorized => StatusCode::UNAUTHORIZED,
        ErrorCode::UnknownGraph => StatusCode::NOT_FOUND,
        ErrorCode::NoModel => StatusCode::CONFLICT,
        ErrorCode::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
        ErrorCode::Internal => StatusCode::INTERNAL_SERVER_ERROR,
        ErrorCode::Overloaded => StatusCode::SERVICE_UNAVAILABLE,
    }
}

fn head(status: StatusCode) -> HttpResponseBuilder {
    let mut head = HttpResponse::build(status);
    match status {
        StatusCode::SERVICE_UNAVAILABLE => head.insert_header((RETRY_AFTER, "1")),
        StatusCode::UNAUTHORIZED => head.insert_header((WWW_AUTHENTICATE, "Bearer")),
        _ => &mut head,
    }
    .content_type(ContentType::json());
    head
}
