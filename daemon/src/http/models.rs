//! The routes under `/v1/models`, which report on models, and train, pin, roll back, export and
//! import them.

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::web::{self, Data, Path, Query, ServiceConfig};
use seine_actors::retraining::{ModelAdminAction, RetrainError};
use seine_actors::{ErrorCode, QueryError};
use seine_models::{Checkpoint, ModelError};
use serde::Deserialize;
use serde_json::json;

use super::HttpState;
use super::body::{BodyLimit, RequestBody};
use super::error::{ApiError, HttpResult, blocking};

/// The two parts of a URL that name a model: the graph, and the kind of model.
type ModelPath = Path<(String, String)>;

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

/// The body of a route that takes no fields.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a JSON object")]
struct EmptyBody {}

/// The body of `rollback`: the generation to return to, by default the one before.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a JSON object")]
struct RollbackBody {
    to: Option<u64>,
}

/// The generation to pin or to export, by default the newest in use.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a JSON object")]
struct GenerationChoice {
    generation: Option<u64>,
}

/// The URL parameters of an uploaded checkpoint.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ImportParameters {
    /// Whether it was just trained on a copy of this very graph, which may have changed since.
    #[serde(default)]
    trained: bool,
}

async fn list(state: Data<HttpState>) -> HttpResult {
    let graphs = blocking(move || Ok(state.retrainer.report()?)).await?;
    Ok(HttpResponse::Ok().json(json!({ "graphs": graphs })))
}

async fn describe(state: Data<HttpState>, graph: Path<String>) -> HttpResult {
    let graphs = blocking(move || Ok(state.retrainer.report()?)).await?;
    let found = graphs.iter().find(|report| report.graph == *graph);
    Ok(HttpResponse::Ok().json(found.ok_or(RetrainError::UnknownGraph(graph.into_inner()))?))
}

async fn train(state: Data<HttpState>, model: ModelPath, body: RequestBody) -> HttpResult {
    let (EmptyBody {}, (graph, kind)) = (body.json().await?, model.into_inner());
    blocking(move || Ok(state.retrainer.train(&graph, &kind)?)).await?;
    Ok(HttpResponse::Accepted().json(json!({"message": "training has started"})))
}

async fn roll_back(state: Data<HttpState>, model: ModelPath, body: RequestBody) -> HttpResult {
    let RollbackBody { to } = body.json().await?;
    apply_change(state, model, ModelAdminAction::RollBack(to)).await
}

async fn pin(state: Data<HttpState>, model: ModelPath, body: RequestBody) -> HttpResult {
    let GenerationChoice { generation } = body.json().await?;
    apply_change(state, model, ModelAdminAction::Pin(generation)).await
}

async fn unpin(state: Data<HttpState>, model: ModelPath, body: RequestBody) -> HttpResult {
    let EmptyBody {} = body.json().await?;
    apply_change(state, model, ModelAdminAction::Unpin).await
}

async fn export(
    state: Data<HttpState>,
    model: ModelPath,
    choice: Query<GenerationChoice>,
) -> HttpResult {
    let (graph, kind) = model.into_inner();
    let read = move || Ok((state.retrainer.export(&graph, &kind, choice.generation)?.1).to_bytes());
    let bytes = blocking(read).await?;
    Ok((HttpResponse::Ok().content_type("application/octet-stream")).body(bytes))
}

async fn import(
    state: Data<HttpState>,
    model: ModelPath,
    parameters: Query<ImportParameters>,
    body: RequestBody,
) -> HttpResult {
    let max_bytes = state.config.get().http.max_upload_bytes;
    let bytes = body
        .bytes(BodyLimit(max_bytes, "http.max_upload_bytes"))
        .await?;
    let read = move || Checkpoint::from_bytes(&bytes).map_err(ApiError::bad_request);
    let checkpoint = Box::new(blocking(read).await?);
    let change = match parameters.trained {
        true => ModelAdminAction::Store(checkpoint),
        false => ModelAdminAction::Import(checkpoint),
    };
    apply_change(state, model, change).await
}

async fn apply_change(
    state: Data<HttpState>,
    model: ModelPath,
    change: ModelAdminAction,
) -> HttpResult {
    let (graph, kind) = model.into_inner();
    let done = blocking(move || Ok(state.retrainer.change_model(&graph, &kind, change)?)).await?;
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
            RetrainError::Model(ModelError::UnknownPin(_)) => {
                Self::new(StatusCode::CONFLICT, "suspended", error)
            }
            RetrainError::Model(ModelError::NoGeneration(_)) => coded(ErrorCode::NoModel),
            RetrainError::Model(ModelError::Damaged(_) | ModelError::Incompatible(_)) => {
                coded(ErrorCode::BadRequest)
            }
            _ => Self::internal(error),
        }
    }
}
