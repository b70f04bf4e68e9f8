//! Reads a workload: a file of requests, or a folder of pattern files.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;
use std::{fs, io};

use anyhow::{Context, anyhow};
use clap::Args;
use seine_actors::Request;
use seine_engine::{Graph, Output};
use seine_models::workload::QueryCase;

use crate::error::CommandError;
use crate::graph_files::read_pattern_file;
use crate::terminal;

/// The timeout of a request that gives none. It ignores the configuration, so that a workload means
/// the same on every machine.
const DEFAULT_TIMEOUT_MS: u64 = 10_000;

/// `--queries`, and the flags that change every query.
#[derive(Debug, Args)]
pub(crate) struct WorkloadSource {
    /// A file of requests as JSON lines, or a folder of pattern files
    #[arg(long, value_name = "PATH")]
    queries: PathBuf,
    /// Count the matches instead of listing them
    #[arg(long)]
    count: bool,
    /// The most matches to find, in place of each request's `limit`
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
    /// The time allowed, in place of each request's `timeout_ms`
    #[arg(long, value_name = "MS", value_parser = clap::value_parser!(u64).range(1..))]
    timeout_ms: Option<u64>,
}

impl WorkloadSource {
    pub(crate) fn read(&self, graph: &Arc<Graph>) -> Result<Vec<QueryCase>, CommandError> {
        let mut cases = read(&self.queries, graph)?;
        cases.iter_mut().for_each(|case| self.apply_flags(case));
        Ok(cases)
    }

    fn apply_flags(&self, case: &mut QueryCase) {
        if self.count {
            case.options.output = Output::Count;
        }
        case.options.limit = self.limit.or(case.options.limit);
        case.timeout = self.timeout_ms.map_or(case.timeout, Duration::from_millis);
    }
}

/// One request of a workload, with the file and line that it came from and its name in reports.
struct WorkloadEntry {
    origin: String,
    name: String,
    request: Request,
}

/// Every query is bound here, so that a bad one stops the run before anything is timed.
fn read(path: &Path, graph: &Arc<Graph>) -> Result<Vec<QueryCase>, CommandError> {
    let entries = if path.is_dir() {
        read_patterns(path, graph)?
    } else {
        read_requests(path).map_err(CommandError::input)?
    };
    if entries.is_empty() {
        let error = anyhow!("{} holds no queries", path.display());
        return Err(CommandError::input(error));
    }
    let mut warned = HashSet::new();
    let mut cases = Vec::with_capacity(entries.len());
    for entry in entries {
        let prepared = prepare(&entry, graph).with_context(|| entry.origin.clone());
        let (case, warnings) = prepared.map_err(CommandError::input)?;
        for warning in warnings {
            let line = format!("{}: {warning}", entry.origin);
            if warned.insert(warning) {
                terminal::warn(&line);
            }
        }
        cases.push(case);
    }
    Ok(cases)
}

fn prepare(entry: &WorkloadEntry, graph: &Arc<Graph>) -> anyhow::Result<(QueryCase, Vec<String>)> {
    let request = &entry.request;
    let timeout = Duration::from_millis(request.timeout_ms.unwrap_or(DEFAULT_TIMEOUT_MS));
    let mut case = QueryCase::new(&entry.name, &request.pattern, request.options()?, timeout)?;
    case.parameters = request.parameters()?;
    let warnings = match case.pattern.is_ranked() {
        true => case.bind_ranked(graph)?.warnings().to_vec(),
        false => case.bind(graph)?.warnings().to_vec(),
    };
    Ok((case, warnings))
}

fn read_requests(path: &Path) -> anyhow::Result<Vec<WorkloadEntry>> {
    let bytes = fs::read(path).with_context(|| cannot_read(path))?;
    let lines = (1u64..).zip(bytes.split(|&byte| byte == b'\n'));
    let entry = |(number, line)| {
        let origin = format!("{}, line {number}", path.display());
        let request = Request::from_json(line).with_context(|| origin.clone())?;
        let id = request.id.as_ref().map(ToString::to_string);
        Ok(WorkloadEntry {
            origin,
            name: id.unwrap_or_else(|| format!("line {number}")),
            request,
        })
    };
    (lines.filter(|(_, line)| !line.trim_ascii().is_empty()))
        .map(entry)
        .collect()
}

fn read_patterns(folder: &Path, graph: &Graph) -> Result<Vec<WorkloadEntry>, CommandError> {
    let listing = fs::read_dir(folder).and_then(Iterator::collect::<io::Result<Vec<_>>>);
    let mut files = (listing.with_context(|| cannot_read(folder))).map_err(CommandError::input)?;
    files.sort_by_key(fs::DirEntry::file_name);
    let mut entries = Vec::new();
    for file in files {
        let (path, name) = (file.path(), file.file_name().to_string_lossy().into_owned());
        if name.starts_with('.') || path.is_dir() {
            continue;
        }
        entries.push(WorkloadEntry {
            origin: path.display().to_string(),
            name,
            request: Request {
                pattern: read_pattern_file(&path, graph)?,
                ..Request::default()
            },
        });
    }
    Ok(entries)
}

fn cannot_read(path: &Path) -> String {
    format!("cannot read {}", path.display())
}
