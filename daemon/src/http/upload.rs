//! Reads the graph that a client has uploaded.

use std::fs::File;
use std::io::{BufRead, BufReader};

use seine_engine::{Direction, Graph, GraphBuilder};
use seine_formats::{ReadOptions, read_graph_from};
use serde::Deserialize;

use super::error::ApiError;

/// The value of `format` for Seine's own binary form of a graph, which the store also keeps.
pub(super) const OWN_FORMAT: &str = "seine";
/// The value of `format` that makes an empty graph. An empty body alone is more likely a mistake
/// than a wish to empty one.
const EMPTY: &str = "empty";

/// The parameters of `PUT /v1/graphs/{name}`.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct UploadParameters {
    format: Option<String>,
    undirected: bool,
    encoding: Option<String>,
    skip_bad_lines: bool,
}

impl UploadParameters {
    /// The graph, and what the client should know of how it was read.
    pub(super) fn read(
        self,
        file: File,
        name: &str,
        max_bytes: u64,
    ) -> Result<(Graph, Vec<String>), ApiError> {
        let mut bytes = BufReader::new(file);
        let is_empty = bytes.fill_buf().map_err(ApiError::internal)?.is_empty();
        let graph = match (self.format.as_deref(), is_empty) {
            (Some(EMPTY), true) if self.undirected => {
                GraphBuilder::new().build(Direction::Undirected)
            }
            (Some(EMPTY), true) => GraphBuilder::new().build(Direction::Directed),
            (Some(EMPTY), false) => {
                return Err(ApiError::bad_request("format=empty takes no body"));
            }
            (_, true) => {
                let cause = "the body must be a graph file; ?format=empty makes an empty graph";
                return Err(ApiError::bad_request(cause));
            }
            (Some(OWN_FORMAT), _) if self.undirected => {
                return Err(ApiError::bad_request(
                    "format=seine states its own direction",
                ));
            }
            (Some(OWN_FORMAT), _) => Graph::read_from(&mut bytes).map_err(|error| {
                ApiError::bad_request(format!("the upload is not in Seine's format: {error}"))
            })?,
            _ => return self.read_file(bytes, name, max_bytes),
        };
        Ok((graph, Vec::new()))
    }

    fn read_file(
        self,
        file: impl BufRead,
        name: &str,
        max_bytes: u64,
    ) -> Result<(Graph, Vec<String>), ApiError> {
        let mut options = ReadOptions::default();
        options.format = (self.format.as_deref().map(str::parse).transpose())
            .map_err(|error| ApiError::bad_request(format!("format: {error}, seine or empty")))?;
        options.undirected = self.undirected;
        options.encoding = self.encoding;
        options.skip_bad_lines = self.skip_bad_lines;
        options.max_bytes = Some(max_bytes);
        // By default relative IRIs take the file's name, and this one has none.
        options.base_iri = Some(format!("file:///{name}"));
        let loaded =
            read_graph_from(file, "the upload", &options).map_err(ApiError::bad_request)?;
        Ok((loaded.graph, loaded.warnings))
    }
}
