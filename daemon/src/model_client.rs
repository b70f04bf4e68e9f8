//! Reads and changes one graph's models for `seine model` and `seine train`, alike in the local
//! store and through a running daemon.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use anyhow::anyhow;
use seine_actors::retraining::{
    GraphModelsReport, ModelAdminAction, ModelAdminReport, ModelReport,
};
use seine_engine::Graph;
use seine_models::{Checkpoint, KINDS, ModelHistory, ModelKind, ModelsInService, StoredModel};
use seine_store::{GraphInfo, Store};
use serde::Deserialize;
use serde_json::{Value, json};
use ureq::http::Method;

use crate::error::CommandError;
use crate::local_store;
use crate::models::model_error;
use crate::remote::{DaemonClient, segment};

/// Access to one graph's models, wherever they are.
pub(crate) struct ModelClient {
    pub(crate) graph: GraphInfo,
    location: ModelLocation,
}

/// Where the models are: in a store that this process has opened, or with a running daemon.
enum ModelLocation {
    Store(Box<Store>),
    Daemon(DaemonClient),
}

impl ModelClient {
    /// The models of the graph of this name or, with no name, of the only graph.
    pub(crate) fn open(
        graph: Option<&str>,
        server: Option<DaemonClient>,
        store_path: &Path,
    ) -> Result<Self, CommandError> {
        if let Some(server) = server {
            return Ok(Self {
                graph: server.graph_info(graph)?,
                location: ModelLocation::Daemon(server),
            });
        }
        let (store, graph) = local_store::find(graph, store_path, |name, held| {
            anyhow!("no stored graph is named `{name}`; {held}, and `seine graph import` adds one")
        })?;
        Ok(Self {
            graph,
            location: ModelLocation::Store(Box::new(store)),
        })
    }

    /// The models of the graph of this name, or else of all.
    pub(crate) fn reports(
        graph: Option<&str>,
        server: Option<DaemonClient>,
        store_path: &Path,
    ) -> Result<Vec<GraphModelsReport>, CommandError> {
        /// The response to `GET /v1/models`.
        #[derive(Deserialize)]
        struct ModelListJson {
            graphs: Vec<GraphModelsReport>,
        }

        match (graph, server) {
            (None, Some(server)) => Ok(server.get::<ModelListJson>("/v1/models")?.graphs),
            (None, None) => match local_store::open_existing(store_path)? {
                Some(store) => (store.list()?.iter())
                    .map(|it| stored_report(&store, &it.name))
                    .collect(),
                None => Ok(Vec::new()),
            },
            (_, server) => Ok(vec![Self::open(graph, server, store_path)?.report()?]),
        }
    }

    fn report(&self) -> Result<GraphModelsReport, CommandError> {
        match &self.location {
            ModelLocation::Store(store) => stored_report(store, &self.graph.name),
            ModelLocation::Daemon(server) => {
                server.get(&format!("/v1/models/{}", segment(&self.graph.name)))
            }
        }
    }

    pub(crate) fn load_graph(&self) -> Result<Graph, CommandError> {
        let name = &self.graph.name;
        let (_, graph) = match &self.location {
            ModelLocation::Store(store) => local_store::get(store, name)?,
            ModelLocation::Daemon(server) => server.fetch_graph(Some(name))?,
        };
        Ok(graph)
    }

    pub(crate) fn in_service(&self, kind: &ModelKind) -> Result<ModelsInService, CommandError> {
        if let ModelLocation::Store(store) = &self.location {
            return Ok(ModelHistory::new(store, &self.graph.name, kind)?.in_service()?);
        }
        let report = self.model_report(kind)?;
        let fetch = |generation| -> Result<StoredModel, CommandError> {
            let checkpoint = Arc::new(self.export(kind, Some(generation))?.1);
            Ok(StoredModel {
                generation,
                checkpoint,
            })
        };
        let serving = |plan| report.serving(plan).map(fetch).transpose();
        Ok(ModelsInService {
            named: serving("learned")?,
            adopted: serving("auto")?,
            approximate: serving("approximate")?,
            ..ModelsInService::default()
        })
    }

    /// Fails if the store is known not to take a new generation, as on a full disk.
    pub(crate) fn check_writable(&self) -> Result<(), CommandError> {
        match &self.location {
            ModelLocation::Store(store) => Ok(store.check_writable()?),
            ModelLocation::Daemon(_) => Ok(()),
        }
    }

    /// Fails if the model is suspended, and so could not take a new generation.
    pub(crate) fn check_not_suspended(&self, kind: &ModelKind) -> Result<(), CommandError> {
        match self.model_report(kind)?.suspension() {
            Some(cause) => Err(CommandError::input(anyhow!("{cause}"))),
            None => Ok(()),
        }
    }

    fn model_report(&self, kind: &ModelKind) -> Result<ModelReport, CommandError> {
        let mut reports = self.report()?.models.into_iter();
        Ok((reports.find(|report| report.kind == kind.name)).unwrap_or_default())
    }

    /// The checkpoint of that generation, or else of the newest in use, with its number.
    pub(crate) fn export(
        &self,
        kind: &ModelKind,
        generation: Option<u64>,
    ) -> Result<(u64, Checkpoint), CommandError> {
        let server = match &self.location {
            ModelLocation::Daemon(server) => server,
            ModelLocation::Store(store) => {
                let history = ModelHistory::new(store, &self.graph.name, kind)?;
                return history.get(generation).map_err(model_error);
            }
        };
        let generation = match generation {
            Some(_) => generation,
            None => self.model_report(kind)?.newest_in_use(),
        };
        let which = generation.map_or_else(String::new, |it| format!("?generation={it}"));
        let mut bytes = Vec::new();
        (server.download(&self.path(kind, &format!("checkpoint{which}")))?)
            .read_to_end(&mut bytes)?;
        Ok((generation.unwrap_or(0), Checkpoint::from_bytes(&bytes)?))
    }

    /// Pins, unpins, rolls back or stores a model.
    pub(crate) fn apply_change(
        &self,
        kind: &ModelKind,
        change: ModelAdminAction,
    ) -> Result<ModelAdminReport, CommandError> {
        let server = match &self.location {
            ModelLocation::Daemon(server) => server,
            ModelLocation::Store(store) => {
                let history = ModelHistory::new(store, &self.graph.name, kind)?;
                let size = [self.graph.vertices, self.graph.edges];
                return change.apply(&history, size).map_err(model_error);
            }
        };
        let post = |tail, body| server.post(&self.path(kind, tail), &body);
        let upload = |tail, checkpoint: &Checkpoint| {
            server.upload(Method::POST, &self.path(kind, tail), checkpoint.to_bytes())
        };
        match change {
            ModelAdminAction::RollBack(to) => post("rollback", json!({ "to": to })),
            ModelAdminAction::Pin(generation) => post("pin", json!({ "generation": generation })),
            ModelAdminAction::Unpin => post("unpin", json!({})),
            ModelAdminAction::Import(checkpoint) => upload("checkpoint", &checkpoint),
            ModelAdminAction::Store(checkpoint) => upload("checkpoint?trained=true", &checkpoint),
        }
    }

    /// Has the daemon train at once on its sample of recent queries.
    pub(crate) fn train_now(&self, kind: &ModelKind) -> Result<(), CommandError> {
        let ModelLocation::Daemon(server) = &self.location else {
            return Err(CommandError::input(anyhow!(
                "this asks a running daemon to train on its traffic, so it needs --server; \
                 `seine train` learns from a file of queries"
            )));
        };
        (server.post::<Value>(&self.path(kind, "train"), &json!({}))).map(drop)
    }

    fn path(&self, kind: &ModelKind, tail: &str) -> String {
        format!(
            "/v1/models/{}/{}/{tail}",
            segment(&self.graph.name),
            kind.name
        )
    }
}

fn stored_report(store: &Store, graph: &str) -> Result<GraphModelsReport, CommandError> {
    let report =
        |kind: &ModelKind| ModelReport::stored(kind.name, &ModelHistory::new(store, graph, kind)?);
    Ok(GraphModelsReport {
        graph: graph.to_owned(),
        traffic: None,
        models: KINDS.iter().map(report).collect::<Result<_, _>>()?,
    })
}
