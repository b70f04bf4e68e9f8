//! `POST /v1/query`.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use actix_web::HttpResponse;
use actix_web::web::{self, Bytes, Data};
use seine_actors::{ErrorCode, Id, Payload, QueryError, Request, Response};
use tokio::sync::oneshot;
use tokio::time::timeout;

use super::State;
use super::reply::Reply;
use super::routes::Authorised;

/// The time that a client has to send its request.
const BODY_TIMEOUT: Duration = Duration::from_secs(30);

pub(super) async fn answer(_: Authorised, state: Data<State>, body: web::Payload) -> HttpResponse {
    let id = Id::Text(format!("http-{}", state.requests.fetch_add(1, Relaxed) + 1));
    let refuse = |id, error| Reply::from(Response::refusal(id, error)).into();
    // The body comes first, so that a slow sender takes no place in the pipeline.
    let json = match read(body, state.pipeline.config().max_request_bytes).await {
        Ok(json) => json,
        Err(error) => return refuse(id, error),
    };
    let Some(permit) = state.pipeline.try_admit() else {
        let error = QueryError::new(
            ErrorCode::Overloaded,
            "query.max_in_flight requests are in flight; try again",
        );
        return refuse(Request::salvage_id(&json).unwrap_or(id), error);
    };
    let (sender, receiver) = oneshot::channel();
    // The worker assembles the body, since a large one would stall this thread's other clients.
    let reply = move |response| drop(sender.send(Reply::from(response)));
    let _query = state
        .pipeline
        .submit(permit, Payload::Json(json.into()), id.clone(), reply);
    match receiver.await {
        Ok(reply) => reply.into(),
        Err(_) => refuse(id, QueryError::internal()),
    }
}

async fn read(body: web::Payload, most: usize) -> Result<Bytes, QueryError> {
    timeout(BODY_TIMEOUT, body.to_bytes_limited(most))
        .await
        .map_err(|_| {
            QueryError::bad_request(format!("the request took over {BODY_TIMEOUT:?} to arrive"))
        })?
        .map_err(|_| QueryError::request_too_large(most))?
        .map_err(|error| QueryError::bad_request(format!("cannot read the request: {error}")))
}
