//! Starts a daemon, and inspects and pins its models through `/v1/models`, as an operator would.

use std::ffi::OsStr;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use seine_actors::retraining::{GraphModelsReport, ModelReport};
use serde::Deserialize;
use serde_json::{Value, json};

use super::scenario::ScenarioGraph;
use crate::daemon::DaemonProcess;
use crate::daemon::client::KeepAliveClient;

/// A running daemon with one graph, and a client for the routes of its models.
pub(super) struct ModelAdmin {
    pub(super) daemon: DaemonProcess,
    client: KeepAliveClient,
}

impl ModelAdmin {
    pub(super) fn start(seine: &Path, scenario: &ScenarioGraph, toml: &str) -> Result<Self> {
        let flags = (scenario.files.iter()).flat_map(|file| [OsStr::new("-g"), file.as_ref()]);
        let daemon = DaemonProcess::start(seine, toml, &Vec::from_iter(flags))?;
        let client = KeepAliveClient::new(daemon.address);
        Ok(Self { daemon, client })
    }

    pub(super) fn report(&mut self) -> Result<GraphModelsReport> {
        /// The body of `GET /v1/models`.
        #[derive(Deserialize)]
        struct ModelsReply {
            graphs: Vec<GraphModelsReport>,
        }
        let mut reply: ModelsReply = serde_json::from_slice(self.client.get("/v1/models")?)?;
        reply.graphs.pop().context("the daemon has no graph")
    }

    /// Posts to one of a model's routes. A refusal is an error.
    pub(super) fn post(&mut self, graph: &str, kind: &str, verb: &str, body: Value) -> Result<()> {
        let path = format!("/v1/models/{graph}/{kind}/{verb}");
        let reply: Value = serde_json::from_slice(self.client.post(&path, &body.to_string())?)?;
        ensure!(reply.get("error").is_none(), "{path} gave {reply}");
        Ok(())
    }

    /// Pins every kind of model to the generation that was in service in an earlier report.
    pub(super) fn pin(&mut self, earlier: &GraphModelsReport) -> Result<()> {
        earlier.models.iter().try_for_each(|model| {
            let body = json!({"generation": model.newest_in_use().unwrap_or(0)});
            self.post(&earlier.graph, &model.kind, "pin", body)
        })
    }
}

pub(super) fn order_model(report: &GraphModelsReport) -> Result<&ModelReport> {
    (report.models.iter().find(|model| model.kind == "order")).context("there is no order model")
}
