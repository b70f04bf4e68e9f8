//! Error responses: the HTTP status and the JSON body for each kind of error.

use std::fmt::{self, Display};

use actix_web::dev::ServiceResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::{ALLOW, ContentType, RETRY_AFTER, WWW_AUTHENTICATE};
use actix_web::{HttpResponse, HttpResponseBuilder, ResponseError, web};
use seine_actors::{ErrorCode, QueryError};
use seine_store::StoreError;
use serde_json::json;

/// What a route returns.
pub(super) type HttpResult = Result<HttpResponse, ApiError>;

/// An error response that belongs to no query, so it has no id.
#[derive(Debug)]
pub(super) struct ApiError {
    status: StatusCode,
    code: &'static str,
    message: String,
}

impl ApiError {
    pub(super) fn new(status: StatusCode, code: &'static str, message: impl Display) -> Self {
        Self {
            status,
            code,
            message: message.to_string(),
        }
    }

    pub(super) fn bad_request(message: impl Display) -> Self {
        QueryError::bad_request(message.to_string()).into()
    }

    /// A failure of the daemon and not of the client, so it is also logged for the operator.
    pub(super) fn internal(cause: impl Display) -> Self {
        tracing::error!("a request failed: {cause:#}");
        QueryError::new(ErrorCode::Internal, format!("{cause:#}")).into()
    }
}

impl From<QueryError> for ApiError {
    fn from(error: QueryError) -> Self {
        Self::new(status_of(error.code), error.code.name(), error.message)
    }
}

impl From<StoreError> for ApiError {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::BadName(_) => Self::bad_request(error),
            _ => Self::internal(error),
        }
    }
}

impl Display for ApiError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.message.fmt(formatter)
    }
}

impl ResponseError for ApiError {
    fn status_code(&self) -> StatusCode {
        self.status
    }

    fn error_response(&self) -> HttpResponse {
        let error = json!({"code": self.code, "message": self.message});
        head(self.status).json(json!({"status": "error", "error": error}))
    }
}

/// Runs work that blocks on a thread of its own, and not on one that serves other clients.
pub(super) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, ApiError> + Send + 'static,
) -> Result<T, ApiError> {
    web::block(work).await.map_err(ApiError::internal)?
}

pub(super) async fn no_route() -> HttpResult {
    let message = "no such route; there are /v1/query, /v1/graphs, /v1/models, /v1/store/backup, \
                   /metrics, /healthz and /readyz";
    let code = ErrorCode::BadRequest.name();
    Err(ApiError::new(StatusCode::NOT_FOUND, code, message))
}

/// Gives a 405 the usual JSON error, since the router itself answers it with an empty body.
pub(super) fn explain_wrong_method(response: ServiceResponse) -> ServiceResponse {
    let status = response.status();
    if status != StatusCode::METHOD_NOT_ALLOWED {
        return response;
    }
    let message = format!("this route does not take {}", response.request().method());
    let error = ApiError::new(status, ErrorCode::BadRequest.name(), message);
    let mut explained = error.error_response();
    if let Some(allowed) = response.headers().get(ALLOW) {
        explained.headers_mut().insert(ALLOW, allowed.clone());
    }
    response.into_response(explained)
}

pub(super) fn status_of(code: ErrorCode) -> StatusCode {
    match code {
        ErrorCode::BadRequest | ErrorCode::BadPattern => StatusCode::BAD_REQUEST,
        ErrorCode::Unauthorized => StatusCode::UNAUTHORIZED,
        ErrorCode::UnknownGraph => StatusCode::NOT_FOUND,
        ErrorCode::NoModel => StatusCode::CONFLICT,
        ErrorCode::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
        ErrorCode::Internal => StatusCode::INTERNAL_SERVER_ERROR,
        ErrorCode::Overloaded | ErrorCode::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
    }
}

/// The head of a JSON response, with the headers that its status calls for.
pub(super) fn head(status: StatusCode) -> HttpResponseBuilder {
    let mut head = HttpResponse::build(status);
    match status {
        StatusCode::SERVICE_UNAVAILABLE => head.insert_header((RETRY_AFTER, "1")),
        StatusCode::UNAUTHORIZED => head.insert_header((WWW_AUTHENTICATE, "Bearer")),
        _ => &mut head,
    }
    .content_type(ContentType::json());
    head
}
