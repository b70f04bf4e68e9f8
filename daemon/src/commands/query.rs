//! `seine query`: answers one pattern, in this process or at a daemon, and prints the answer.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};

use anyhow::Context as _;
use clap::{ArgGroup, Args};
use seine_actors::{
    ErrorCode, Pipeline, QueryStatus, Request, RequestId, RequestPayload, Response,
    SchedulingPolicy,
};
use seine_engine::{Direction, GraphBuilder, Pattern, RankedQuery};
use seine_ops::config::Config;

use crate::error::CommandError;
use crate::global_flags::GlobalFlags;
use crate::graph_files::{read_pattern_file, read_pattern_text};
use crate::graph_source::GraphSource;
use crate::output::{self, AnswerFormat, JsonLines};
use crate::remote::DaemonClient;
use crate::request_flags::RequestFlags;
use crate::{service, terminal};

/// Find one pattern in a graph
#[derive(Debug, Args)]
#[command(
    group = ArgGroup::new("what").required(true).args(["pattern", "pattern_file"]),
    after_help = "\
Examples:
  seine query -g payments.csv '(a)-->(b)-->(c)-->(a)' --unique --count
  seine query -g bank '(a)-[p:PAID]->(b) WHERE p.amount > $floor' --param floor=900 --format csv"
)]
pub(crate) struct QueryCommand {
    /// The pattern, in a subset of Cypher
    pattern: Option<String>,
    /// Read the pattern from a file: pattern text, or a graph file
    #[arg(long, value_name = "FILE")]
    pattern_file: Option<PathBuf>,
    /// How to print the answer
    #[arg(long, value_enum, default_value_t)]
    format: AnswerFormat,
    #[command(flatten)]
    source: GraphSource,
    #[command(flatten)]
    request: RequestFlags,
}

impl QueryCommand {
    pub(crate) fn run(self, globals: GlobalFlags) -> Result<(), CommandError> {
        let context = globals.load(&[])?;
        let config = &context.config;
        let mut request = self.request.into_request();
        // A mistake should not wait for a large graph to load. JSON reports it as a response.
        if self.format != AnswerFormat::Json {
            request.options().map_err(CommandError::input)?;
            self.pattern
                .as_deref()
                .map(Pattern::parse)
                .transpose()
                .map_err(CommandError::input)?;
        }
        // A drawing needs the graph, so that is fetched and searched here.
        if let Some(server) = context
            .server()?
            .filter(|_| self.format != AnswerFormat::Dot)
        {
            request.graph = self.source.served_name()?;
            request.pattern = match &self.pattern_file {
                Some(path) => pattern_for(&server, request.graph.as_deref(), path)?,
                None => self.pattern.unwrap_or_default(),
            };
            return query_server(&server, request, self.format, config);
        }
        let source = self.source.load_or_fetch(&context)?;
        let graph = source.graph.clone();
        request.pattern = match &self.pattern_file {
            Some(path) => read_pattern_file(path, &graph)?,
            None => self.pattern.unwrap_or_default(),
        };
        let is_limited_by_default = request.limit.is_none();
        let pipeline = service::start_pipeline(config, vec![source], SchedulingPolicy::InOrder)?;
        let response = run_query(&pipeline, request, self.format)?;
        output::print(&response, &graph, self.format)?;
        conclude(response, self.format, is_limited_by_default, config)
    }
}

/// Prints the warnings and notes that follow an answer, and gives the exit status.
fn conclude(
    response: Response,
    format: AnswerFormat,
    is_limited_by_default: bool,
    config: &Config,
) -> Result<(), CommandError> {
    if format != AnswerFormat::Json {
        let is_limited_by_default = is_limited_by_default && response.count == config.query.limit;
        // The answer is out, and a closed standard error takes nothing from it.
        let _ = write_notes(&response, is_limited_by_default);
    }
    match response.status {
        QueryStatus::Timeout => Err(CommandError::TimedOut),
        QueryStatus::Error(error) => match error.code {
            ErrorCode::Internal | ErrorCode::Overloaded | ErrorCode::Unavailable => {
                Err(error.into())
            }
            _ => Err(CommandError::input(error)),
        },
        _ => Ok(()),
    }
}

/// The pattern in `file`, for a daemon's graph. A file that holds a graph is read with the
/// direction of the graph that it is sought in, so that graph has to be downloaded.
fn pattern_for(
    server: &DaemonClient,
    graph: Option<&str>,
    file: &Path,
) -> Result<String, CommandError> {
    match read_pattern_text(file)? {
        Some(text) => Ok(text),
        None => read_pattern_file(file, &server.fetch_graph(graph)?.1),
    }
}

fn query_server(
    server: &DaemonClient,
    mut request: Request,
    format: AnswerFormat,
    config: &Config,
) -> Result<(), CommandError> {
    request.id.get_or_insert_with(default_id);
    let json = server.query(&request)?;
    let mut response = Response::from_json(&json).context("cannot read the daemon's answer")?;
    if format == AnswerFormat::Json {
        JsonLines::stdout()?.write_all(&json)?;
    } else {
        let nothing = Arc::new(GraphBuilder::new().build(Direction::Directed));
        // With no match to give them, the columns are those of the pattern on any graph.
        if response.matches().is_some() && response.columns.is_empty() {
            let pattern = Pattern::parse(&request.pattern)?;
            let (parameters, options) = (request.parameters()?, request.options()?);
            let graph = nothing.clone();
            let query = match pattern.is_ranked() {
                true => Arc::clone(
                    RankedQuery::bind_before_symmetries(graph, &pattern, &parameters, &options)?
                        .plain(),
                ),
                false => seine_engine::Query::bind_before_symmetries(
                    graph,
                    &pattern,
                    &parameters,
                    &options,
                )?
                .into(),
            };
            response.columns = query.columns().map(str::to_owned).collect();
        }
        output::print(&response, &nothing, format)?;
    }
    conclude(response, format, request.limit.is_none(), config)
}

fn default_id() -> RequestId {
    RequestId::Text("query".into())
}

fn run_query(
    pipeline: &Pipeline,
    request: Request,
    format: AnswerFormat,
) -> anyhow::Result<Response> {
    let payload = match format {
        AnswerFormat::Dot => RequestPayload::Subgraph(Box::new(request)),
        _ => RequestPayload::Request(Box::new(request)),
    };
    let (sender, receiver) = mpsc::channel();
    let reply = move |response| drop(sender.send(response));
    let _query = pipeline.submit(pipeline.admit(), payload, default_id(), reply);
    receiver
        .recv()
        .context("the query was lost to a fault in Seine")
}

/// Writes to standard error the warnings and the status, which only the JSON format includes.
fn write_notes(response: &Response, is_limited_by_default: bool) -> io::Result<()> {
    for warning in &response.warnings {
        terminal::warn(warning);
    }
    let mut notes = io::stderr().lock();
    if response.status == QueryStatus::Approximate {
        writeln!(notes, "note: a plan that may miss matches gave this answer")?;
    }
    if response.status == QueryStatus::Limit {
        let advice = if is_limited_by_default {
            "; --limit raises it, and --count counts them all"
        } else {
            ""
        };
        writeln!(
            notes,
            "note: stopped at the limit of {} matches{advice}",
            response.count
        )?;
    }
    Ok(())
}
