//! Runs a peer: another research group's subgraph matcher. Its binary is started once for each
//! query, and the time is the one that it prints itself.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use itertools::Itertools;
use seine_models::workload::{QueryTrial, TrialStatus};
use tempfile::TempDir;
use wait_timeout::ChildExt;

/// The time that a process gets to load the graph, until one has shown how long that takes.
const FIRST_ALLOWANCE: Duration = Duration::from_secs(10);

/// A matcher that Seine is compared with. Each has its own flags, input columns and output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Peer {
    Daf,
    RapidMatch,
    /// The framework of that name, with one of its matching orders.
    SubgraphMatching {
        order: &'static str,
    },
}

impl Peer {
    pub(crate) fn name(self) -> String {
        match self {
            Self::Daf => "DAF".into(),
            Self::RapidMatch => "RapidMatch".into(),
            Self::SubgraphMatching { order } => format!("SubgraphMatching {order}"),
        }
    }

    fn arguments(self, limit: Option<u64>) -> String {
        let most = limit.map_or("MAX".into(), |limit| limit.to_string());
        match self {
            Self::Daf => limit.map_or(String::new(), |limit| format!("-m {limit}")),
            // At its own time limit it prints a partial count as if it were whole, so that limit is
            // set out of reach.
            Self::RapidMatch => format!("-order nd -preprocess true -time_limit 86400 -num {most}"),
            Self::SubgraphMatching { order } => {
                format!("-filter GQL -order {order} -engine LFTJ -num {most}")
            }
        }
    }

    /// The count and the time, loading excluded, that the peer printed.
    fn parse_output(self, output: &str) -> Option<(u64, Duration)> {
        let (count, time, unit) = match self {
            Self::Daf => ("#Matches:", "Total time:", 1e-3),
            Self::RapidMatch => ("#Embeddings:", "Query time (seconds):", 1.0),
            Self::SubgraphMatching { .. } => ("#Embeddings:", "Total time (seconds):", 1.0),
        };
        let value = |label: &str| {
            let rest = output.lines().find_map(|line| line.strip_prefix(label))?;
            rest.split_whitespace().next()
        };
        let time = Duration::try_from_secs_f64(value(time)?.parse::<f64>().ok()? * unit).ok()?;
        Some((value(count)?.parse().ok()?, time))
    }

    /// A `.graph` file with only the columns that the peer reads, in the same order: none reads
    /// an edge's type, and DAF does not read a vertex's degree.
    fn convert_graph(self, graph: &str) -> String {
        let mut text = String::with_capacity(graph.len());
        for line in graph.lines() {
            let has_degree = line.starts_with('v') && self != Self::Daf;
            let mut columns = line.split_whitespace().take(3 + usize::from(has_degree));
            text += &columns.join(" ");
            text.push('\n');
        }
        text
    }
}

/// Runs one peer's binary on one graph, and holds the temporary files that it reads and writes.
pub(crate) struct PeerRunner<'a> {
    peer: Peer,
    binary: &'a Path,
    folder: TempDir,
    /// The longest that a process has spent outside its own timer, mostly to load the graph.
    overhead: Option<Duration>,
}

impl<'a> PeerRunner<'a> {
    pub(crate) fn new(peer: Peer, binary: &'a Path, graph: &Path) -> Result<Self> {
        let runner = Self {
            peer,
            binary,
            folder: TempDir::new()?,
            overhead: None,
        };
        runner.translate(graph, "graph")?;
        Ok(runner)
    }

    pub(crate) fn run(
        &mut self,
        pattern: &Path,
        limit: Option<u64>,
        timeout: Duration,
    ) -> Result<QueryTrial> {
        self.translate(pattern, "pattern")?;
        let mut command = Command::new(self.binary);
        command
            .args(self.peer.arguments(limit).split_whitespace())
            .args([Path::new("-d"), &self.file("graph")])
            .args([Path::new("-q"), &self.file("pattern")])
            .stdin(Stdio::null())
            // A pipe that filled would stall the peer.
            .stdout(File::create(self.file("output"))?);
        let allowance = (self.overhead).map_or(FIRST_ALLOWANCE, |overhead| overhead * 3 / 2);

        let start = Instant::now();
        let mut child =
            (command.spawn()).with_context(|| format!("cannot run {}", self.binary.display()))?;
        if child.wait_timeout(timeout + allowance)?.is_none() {
            child.kill()?;
            child.wait()?;
            return Ok(QueryTrial::unsolved(TrialStatus::Timeout, timeout));
        }
        let lifetime = start.elapsed();

        let output = fs::read(self.file("output"))?;
        let Some((count, taken)) = self.peer.parse_output(&String::from_utf8_lossy(&output)) else {
            return Ok(QueryTrial::unsolved(TrialStatus::Error, timeout));
        };
        self.overhead = self.overhead.max(Some(lifetime.saturating_sub(taken)));
        Ok(QueryTrial::answered(count, limit, taken, timeout))
    }

    fn translate(&self, source: &Path, name: &str) -> Result<()> {
        let graph = fs::read_to_string(source).with_context(|| source.display().to_string())?;
        Ok(fs::write(self.file(name), self.peer.convert_graph(&graph))?)
    }

    fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_peer_is_read_in_its_own_unit_and_without_loading() {
        let expected = Some((7, Duration::from_millis(250)));
        let daf = "#Matches: 7\nTotal time: 2.5e+02 ms\nSearch time: 1 ms";
        assert_eq!(Peer::Daf.parse_output(daf), expected);
        let rapid = "Load graphs time (seconds): 9\nQuery time (seconds): 0.25\n#Embeddings: 7";
        assert_eq!(Peer::RapidMatch.parse_output(rapid), expected);
        let study = "Enumerate time (seconds): 0.1\nTotal time (seconds): 0.25\n#Embeddings: 7";
        assert_eq!(
            Peer::SubgraphMatching { order: "RI" }.parse_output(study),
            expected
        );
        assert_eq!(Peer::Daf.parse_output("Loading data graph..."), None);
    }

    #[test]
    fn a_peer_gets_only_the_columns_that_it_reads() {
        let graph = "t 2 1\nv 0 5 1\ne 0 1 0\n";
        assert_eq!(Peer::Daf.convert_graph(graph), "t 2 1\nv 0 5\ne 0 1\n");
        assert_eq!(
            Peer::RapidMatch.convert_graph(graph),
            "t 2 1\nv 0 5 1\ne 0 1\n"
        );
    }
}
