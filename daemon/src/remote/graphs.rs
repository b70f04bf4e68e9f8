//! Lists, downloads, uploads and drops a daemon's graphs.

use std::io::{BufWriter, Seek, Write};

use anyhow::{Context as _, anyhow};
use seine_engine::Graph;
use seine_store::GraphInfo;
use serde::Deserialize;
use serde_json::{Map, Value};
use ureq::http::Method;

use super::{DaemonClient, segment};
use crate::error::CommandError;
use crate::terminal::spinner;

/// A graph's description, as the daemon's JSON gives it.
type GraphJson = Map<String, Value>;

impl DaemonClient {
    pub(crate) fn graphs(&self) -> Result<Vec<GraphInfo>, CommandError> {
        /// The response to `GET /v1/graphs`.
        #[derive(Deserialize)]
        struct GraphListJson {
            graphs: Vec<GraphJson>,
        }
        let listing: GraphListJson = self.get("/v1/graphs")?;
        listing.graphs.into_iter().map(info).collect()
    }

    /// Describes the graph of this name or, with no name, the only graph.
    pub(crate) fn graph_info(&self, name: Option<&str>) -> Result<GraphInfo, CommandError> {
        match name {
            Some(name) => info(self.get(&path(name))?),
            None => self.only_graph(),
        }
    }

    /// As [`Self::graph_info`], and downloads the graph too.
    pub(crate) fn fetch_graph(
        &self,
        name: Option<&str>,
    ) -> Result<(GraphInfo, Graph), CommandError> {
        let info = self.graph_info(name)?;
        let _spinner = spinner("fetching");
        let mut bytes = self.download(&format!("{}?format=seine", path(&info.name)))?;
        let graph = Graph::read_from(&mut bytes)
            .map_err(|error| anyhow!("cannot fetch the graph from {}: {error}", self.url))?;
        Ok((info, graph))
    }

    pub(crate) fn put_graph(&self, name: &str, graph: &Graph) -> Result<GraphInfo, CommandError> {
        let _spinner = spinner("sending");
        // Sending from a file takes no memory, and gives a `Content-Length` by which the daemon can
        // refuse too large a graph at once.
        let spool = || {
            let mut out = BufWriter::new(tempfile::tempfile()?);
            graph.write_to(&mut out)?;
            out.flush()?;
            let (mut file, _) = out.into_parts();
            file.rewind().map(|()| file)
        };
        let file = spool().context("cannot write the graph to a temporary file")?;
        info(self.upload(Method::PUT, &format!("{}?format=seine", path(name)), file)?)
    }

    pub(crate) fn drop_graph(&self, name: &str) -> Result<(), CommandError> {
        self.delete(&path(name))
    }

    fn only_graph(&self) -> Result<GraphInfo, CommandError> {
        <[GraphInfo; 1]>::try_from(self.graphs()?)
            .map(|[only]| only)
            .map_err(|graphs| {
                let names: Vec<&str> = graphs.iter().map(|info| info.name.as_str()).collect();
                CommandError::input(match names.is_empty() {
                    true => anyhow!("{} serves no graph", self.url),
                    false => anyhow!("name a graph with -g; there are {}", names.join(", ")),
                })
            })
    }
}

fn path(name: &str) -> String {
    format!("/v1/graphs/{}", segment(name))
}

fn info(mut description: GraphJson) -> Result<GraphInfo, CommandError> {
    // A graph that is served from files has no stored form.
    for field in ["bytes", "stored_at"] {
        description.entry(field).or_insert(0.into());
    }
    Ok(serde_json::from_value(description.into()).context("the daemon described no graph")?)
}
