//! The daemon and the requests that every experiment on serving starts from.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use seine_engine::Output;
use seine_models::workload::QueryCase;
use serde_json::json;

use crate::daemon::DaemonProcess;
use crate::daemon::client::CheckedRequest;
use crate::dataset::Dataset;
use crate::options::options;
use crate::report::ReportWriter;

/// A hard pattern: any graph worth measuring has far too many rings of this size to count.
pub(super) const RING: &str = "(a)--(b)--(c)--(d)--(e)--(f)--(g)--(h)--(i)--(j)--(a)";
const EASY_LIMIT: u64 = 1000;

/// What an experiment on serving needs: the binary to start, the data set to serve, and where to
/// report.
pub(super) struct ServingSetup<'a> {
    pub(super) seine: &'a Path,
    pub(super) workers: usize,
    pub(super) dataset: Dataset,
    pub(super) report: &'a ReportWriter,
}

impl ServingSetup<'_> {
    /// Serves the graph. `toml` is added to the configuration.
    pub(super) fn start(&self, toml: &str) -> Result<DaemonProcess> {
        let Self { seine, workers, .. } = self;
        let toml = format!("[query]\nworkers = {workers}\n{toml}");
        DaemonProcess::start(
            seine,
            &toml,
            &["-g".as_ref(), self.dataset.graph_path.as_ref()],
        )
    }

    /// A request for the first matches of each of the data set's patterns.
    pub(super) fn easy_requests(&self, output: Output) -> Result<Vec<CheckedRequest>> {
        (self.dataset.patterns.iter())
            .map(|file| self.checked_request(&file.text, output, EASY_LIMIT))
            .collect()
    }

    /// A request, with the count that the engine gives in this process.
    pub(super) fn checked_request(
        &self,
        pattern: &str,
        output: Output,
        limit: u64,
    ) -> Result<CheckedRequest> {
        let options = options(Output::Count, Some(limit));
        let case = QueryCase::new("", pattern, options, Duration::from_secs(60))?;
        let count = case.run(&self.dataset.graph)?.count;
        let request = json!({"pattern": pattern, "output": output.name(), "limit": limit});
        Ok(CheckedRequest::new(
            &request,
            Some(count.context("a query timed out")?),
        ))
    }
}
