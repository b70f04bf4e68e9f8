//! Where a command finds a graph's models: in the store, or at a daemon.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use anyhow::anyhow;
use seine_actors::retraining::{GraphReport, ModelReport, Steer, Steered};
use seine_engine::Graph;
use seine_models::{Checkpoint, History, InService, KINDS, Kind, Stored};
use seine_store::{GraphInfo, Store};
use serde::Deserialize;
use serde_json::{Value, json};
use ureq::http::Method;

use crate::failure::Failure;
use crate::models::model_failure;
use crate::remote::{Server, segment};
use crate::stored;

/// One graph's models.
pub(crate) struct ModelHome {
    pub(crate) graph: GraphInfo,
    place: Place,
}

enum Place {
    Store(Store),
    Daemon(Server),
}

impl ModelHome {
    /// Those of the graph of this name, or else of the only graph.
    pub(crate) fn open(
        graph: Option<&str>,
        server: Option<Server>,
        store_path: &Path,
    ) -> Result<Self, Failure> {
        if let Some(server) = server {
            return Ok(Self {
                graph: server.graph_info(graph)?,
                place: Place::Daemon(server),
            });
        }
        let (store, graph) = stored::find(graph, store_path, |name, held| {
            anyhow!("no stored graph is named `{name}`; {held}, and `seine graph import` adds one")
        })?;
        Ok(Self {
            graph,
            place: Place::Store(store),
        })
    }

    /// The models of the graph of this name, or else of all.
    pub(crate) fn reports(
        graph: Option<&str>,
        server: Option<Server>,
        store_path: &Path,
    ) -> Result<Vec<GraphReport>, Failure> {
        #[derive(Deserialize)]
        struct Listing {
            graphs: Vec<GraphReport>,
        }

        match (graph, server) {
            (None, Some(server)) => Ok(server.get::<Listing>("/v1/models")?.graphs),
            (None, None) => match stored::open_existing(store_path)? {
                Some(store) => (store.list()?.iter())
                    .map(|it| stored_report(&store, &it.name))
                    .collect(),
                None => Ok(Vec::new()),
            },
            (_, server) => Ok(vec![Self::open(graph, server, store_path)?.report()?]),
        }
    }

    fn report(&self) -> Result<GraphReport, Failure> {
        match &self.place {
            Place::Store(store) => stored_report(store, &self.graph.name),
            Place::Daemon(server) => {
                server.get(&format!("/v1/models/{}", segment(&self.graph.name)))
            }
        }
    }

    pub(crate) fn load_graph(&self) -> Result<Graph, Failure> {
        let name = &self.graph.name;
        let (_, graph) = match &self.place {
            Place::Store(store) => stored::get(store, name)?,
            Place::Daemon(server) => server.fetch_graph(Some(name))?,
        };
        Ok(graph)
    }

    pub(crate) fn in_service(&self, kind: &Kind) -> Result<InService, Failure> {
        if let Place::Store(store) = &self.place {
            return Ok(History::new(store, &self.graph.name, kind)?.in_service()?);
        }
        let report = self.model_report(kind)?;
        let fetch = |generation| -> Result<Stored, Failure> {
            let checkpoint = Arc::new(self.export(kind, Some(generation))?.1);
            Ok(Stored {
                generation,
                checkpoint,
            })
        };
        let serving = |plan| report.serving(plan).map(fetch).transpose();
        Ok(InService {
            named: serving("learned")?,
            adopted: serving("auto")?,
            approximate: serving("approximate")?,
            stopped: Vec::new(),
        })
    }

    fn model_report(&self, kind: &Kind) -> Result<ModelReport, Failure> {
        let mut reports = self.report()?.models.into_iter();
        Ok((reports.find(|report| report.kind == kind.name)).unwrap_or_default())
    }

    /// That generation, or else the newest in use.
    pub(crate) fn export(
        &self,
        kind: &Kind,
        generation: Option<u64>,
    ) -> Result<(u64, Checkpoint), Failure> {
        let server = match &self.place {
            Place::Daemon(server) => server,
            Place::Store(store) => {
                let history = History::new(store, &self.graph.name, kind)?;
                return history.get(generation).map_err(model_failure);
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

    pub(crate) fn steer(&self, kind: &Kind, steer: Steer) -> Result<Steered, Failure> {
        let server = match &self.place {
            Place::Daemon(server) => server,
            Place::Store(store) => {
                let history = History::new(store, &self.graph.name, kind)?;
                let size = [self.graph.vertices, self.graph.edges];
                return steer.apply(&history, size).map_err(model_failure);
            }
        };
        let post = |tail, body| server.post(&self.path(kind, tail), &body);
        let upload = |tail, checkpoint: &Checkpoint| {
            server.upload(Method::POST, &self.path(kind, tail), checkpoint.to_bytes())
        };
        match steer {
            Steer::RollBack(to) => post("rollback", json!({ "to": to })),
            Steer::Pin(generation) => post("pin", json!({ "generation": generation })),
            Steer::Unpin => post("unpin", json!({})),
            Steer::Import(checkpoint) => upload("checkpoint", &checkpoint),
            Steer::Store(checkpoint) => upload("checkpoint?trained=true", &checkpoint),
        }
    }

    /// Has the daemon train on its sample.
    pub(crate) fn train_now(&self, kind: &Kind) -> Result<(), Failure> {
        let Place::Daemon(server) = &self.place else {
            return Err(Failure::input(anyhow!(
                "this asks a running daemon to train on its traffic, so it needs --server; \
                 `seine train` learns from a file of queries"
            )));
        };
        (server.post::<Value>(&self.path(kind, "train"), &json!({}))).map(drop)
    }

    fn path(&self, kind: &Kind, tail: &str) -> String {
        format!(
            "/v1/models/{}/{}/{tail}",
            segment(&self.graph.name),
            kind.name
        )
    }
}

fn stored_report(store: &Store, graph: &str) -> Result<GraphReport, Failure> {
    let report = |kind: &Kind| ModelReport::stored(kind.name, &History::new(store, graph, kind)?);
    Ok(GraphReport {
        graph: graph.to_owned(),
        traffic: None,
        models: KINDS.iter().map(report).collect::<Result<_, _>>()?,
    })
}
