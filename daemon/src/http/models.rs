//! `/v1/models`.

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::web::{self, Data, Path, Query, ServiceConfig};
use seine_actors::retraining::{RetrainError, Steer};
use seine_actors::{ErrorCode, QueryError};
use seine_models::{Checkpoint, ModelError};
use serde::Deserialize;
use serde_json::json;

use super::State;
use super::body::{Body, Limit};
use super::error::{Answer, ApiError, blocking};

/// A graph and a kind.
type Model = Path<(String, String)>;

pub(super) fn routes(routes: &mut ServiceConfig) {
    let of_model = |tail| web::resource(format!("/v1/models/{{graph}}/{{kind}}/{tail}"));
    let refuse = |error, _: &_| ApiError::bad_request(error).into();
    routes
        .service(web::resource("/v1/models").get(list))
        .service(web::resource("/v1/models/{graph}").get(describe))
        .service(of_model("train").post(train))
        .service(of_model("rollback").post(roll_back))
        .service(of_model("pin").post(pin))
        .service(of_model("unpin").post(unpin))
        .service(
            of_model("checkpoint")
                .app_data(web::QueryConfig::default().error_handler(refuse))
                .get(export)
                .post(import),
        );
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Nothing {}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Return {
    to: Option<u64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Which {
    generation: Option<u64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Origin {
    /// Whether it was just trained on a copy of this very graph, which may have changed since.
    #[serde(default)]
    trained: bool,
}

async fn list(state: Data<State>) -> Answer {
    let graphs = blocking(move || Ok(state.retrainer.report()?)).await?;
    Ok(HttpResponse::Ok().json(json!({ "graphs": graphs })))
}

async fn describe(state: Data<State>, graph: Path<String>) -> Answer {
    let graphs = blocking(move || Ok(state.retrainer.report()?)).await?;
    let found = graphs.iter().find(|report| report.graph == *graph);
    Ok(HttpResponse::Ok().json(found.ok_or(RetrainError::UnknownGraph(graph.into_inner()))?))
}

async fn train(state: Data<State>, model: Model, body: Body) -> Answer {
    let (Nothing {}, (graph, kind)) = (body.json().await?, model.into_inner());
    blocking(move || Ok(state.retrainer.train(&graph, &kind)?)).await?;
    Ok(HttpResponse::Accepted().json(json!({"message": "training has started"})))
}

async fn roll_back(state: Data<State>, model: Model, body: Body) -> Answer {
    let Return { to } = body.json().await?;
    steer(state, model, Steer::RollBack(to)).await
}

async fn pin(state: Data<State>, model: Model, body: Body) -> Answer {
    let Which { generation } = body.json().await?;
    steer(state, model, Steer::Pin(generation)).await
}

async fn unpin(state: Data<State>, model: Model, body: Body) -> Answer {
    let Nothing {} = body.json().await?;
    steer(state, model, Steer::Unpin).await
}

async fn export(state: Data<State>, model: Model, which: Query<Which>) -> Answer {
    let (graph, kind) = model.into_inner();
    let read = move || Ok((state.retrainer.export(&graph, &kind, which.generation)?.1).to_bytes());
    let bytes = blocking(read).await?;
    Ok((HttpResponse::Ok().content_type("application/octet-stream")).body(bytes))
}

async fn import(state: Data<State>, model: Model, origin: Query<Origin>, body: Body) -> Answer {
    let most = state.config.get().http.max_upload_bytes;
    let bytes = body.bytes(Limit(most, "http.max_upload_bytes")).await?;
    let read = move || Checkpoint::from_bytes(&bytes).map_err(ApiError::bad_request);
    let checkpoint = Box::new(blocking(read).await?);
    let change = match origin.trained {
        true => Steer::Store(checkpoint),
        false => Steer::Import(checkpoint),
    };
    steer(state, model, change).await
}

async fn steer(state: Data<State>, model: Model, steer: Steer) -> Answer {
    let (graph, kind) = model.into_inner();
    let done = blocking(move || Ok(state.retrainer.steer(&graph, &kind, steer)?)).await?;
    Ok(HttpResponse::Ok().json(done))
}

impl From<RetrainError> for ApiError {
    fn from(error: RetrainError) -> Self {
        let coded = |code| QueryError::new(code, error.to_string()).into();
        match &error {
            RetrainError::UnknownGraph(_) => coded(ErrorCode::UnknownGraph),
            RetrainError::UnknownKind(_) => {
                Self::new(StatusCode::NOT_FOUND, ErrorCode::BadRequest.name(), error)
            }
            RetrainError::Refused(_) => Self::new(StatusCode::CONFLICT, "cannot_train", error),
            RetrainError::Model(ModelError::NoGeneration(_)) => coded(ErrorCode::NoModel),
            RetrainError::Model(ModelError::Damaged(_) | ModelError::Incompatible(_)) => {
                coded(ErrorCode::BadRequest)
            }
            _ => Self::internal(error),
        }
    }
}
