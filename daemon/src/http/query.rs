//! `POST /v1/query`: submits a request to the pipeline, and waits for its response.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use actix_web::HttpResponse;
use actix_web::web::{self, Data, ServiceConfig};
use seine_actors::{ErrorCode, QueryError, Replica, Request, RequestId, RequestPayload, Response};
use tokio::sync::oneshot;

use super::HttpState;
use super::body::RequestBody;
use super::reply::QueryReply;

/// Numbers the requests that come without an id.
static REQUESTS: AtomicU64 = AtomicU64::new(0);

pub(super) fn routes(routes: &mut ServiceConfig) {
    routes.service(web::resource("/v1/query").post(answer));
}

async fn answer(state: Data<HttpState>, body: RequestBody) -> HttpResponse {
    let id = RequestId::Text(format!("http-{}", REQUESTS.fetch_add(1, Relaxed) + 1));
    let refuse = |id, error| QueryReply::from(Response::refusal(id, error)).into();
    // The body is read before admission, so that a slow sender holds no permit.
    let json = match body.request().await {
        Ok(json) => json,
        Err(error) => return refuse(id, error),
    };
    if let Some(Err(error)) = state.replica.as_ref().map(Replica::check_available) {
        return refuse(Request::salvage_id(&json).unwrap_or(id), error);
    }
    let Some(permit) = state.pipeline.try_admit() else {
        let error = QueryError::new(
            ErrorCode::Overloaded,
            "query.max_in_flight requests are in flight; try again",
        );
        return refuse(Request::salvage_id(&json).unwrap_or(id), error);
    };
    let (sender, receiver) = oneshot::channel();
    // The worker assembles the body, since a large one would stall this thread's other clients.
    let reply = move |response| drop(sender.send(QueryReply::from(response)));
    let _query = state
        .pipeline
        .submit(permit, RequestPayload::Json(json), id.clone(), reply);
    match receiver.await {
        Ok(reply) => reply.into(),
        Err(_) => refuse(id, QueryError::internal()),
    }
}
