//! A running `seine run`, which takes requests on one pipe and answers on another.

use std::io::BufReader;
use std::path::Path;
use std::process::{ChildStdin, ChildStdout, Command, Stdio};

use anyhow::{Context, Result};

use super::ChildGuard;

/// A `seine run` child process and its two pipes. It is killed when dropped.
pub(crate) struct SeineRunProcess {
    pub(crate) requests: ChildStdin,
    pub(crate) responses: BufReader<ChildStdout>,
    pub(crate) child: ChildGuard,
}

impl SeineRunProcess {
    /// Returns at once, so the first response also waits for the graph to be read.
    pub(crate) fn start(seine: &Path, workers: usize, graph: &Path) -> Result<Self> {
        let mut child = Command::new(seine)
            .args(["run", "--workers", &workers.to_string(), "-g"])
            .arg(graph)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .with_context(|| format!("cannot run {}", seine.display()))?;
        let output = child.stdout.take().expect("the output is piped");
        Ok(Self {
            requests: child.stdin.take().expect("the input is piped"),
            responses: BufReader::with_capacity(1 << 16, output),
            child: ChildGuard(child),
        })
    }
}
