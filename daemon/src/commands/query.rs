//! `seine query`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::mpsc;

use anyhow::Context as _;
use clap::{ArgGroup, Args};
use seine_actors::{ErrorCode, Id, Payload, Pipeline, Request, Response, Scheduling, Status};
use seine_engine::Pattern;
use seine_ops::logging;

use super::Globals;
use crate::failure::Failure;
use crate::graph_source::{self, GraphSource};
use crate::output::{self, Format};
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
pub(crate) struct Query {
    /// The pattern, in a subset of Cypher
    pattern: Option<String>,
    /// Read the pattern from a file: pattern text, or a graph file
    #[arg(long, value_name = "FILE")]
    pattern_file: Option<PathBuf>,
    /// How to print the answer
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    source: GraphSource,
    #[command(flatten)]
    request: RequestFlags,
}

impl Query {
    pub(crate) fn run(self, globals: &Globals) -> Result<(), Failure> {
        let config = globals.config(&[])?;
        logging::init(&config.log);
        let mut request = self.request.into_request();
        // A mistake should not wait for a large graph to load. JSON reports it as a response.
        if self.format != Format::Json {
            request.options().map_err(Failure::input)?;
            self.pattern
                .as_deref()
                .map(Pattern::parse)
                .transpose()
                .map_err(Failure::input)?;
        }
        let source = self.source.load(&config.store.path)?;
        let graph = source.graph.clone();
        request.pattern = match &self.pattern_file {
            Some(path) => graph_source::read_pattern_file(path, &graph)?,
            None => self.pattern.unwrap_or_default(),
        };
        let is_limited_by_default = request.limit.is_none();
        let pipeline = service::start_pipeline(&config, vec![source], Scheduling::InOrder)?;
        let response = ask(&pipeline, request, self.format)?;
        output::print(&response, &graph, self.format)?;
        if self.format != Format::Json {
            let is_limited_by_default =
                is_limited_by_default && response.count == config.query.limit;
            // The answer is out, and a closed standard error takes nothing from it.
            let _ = write_notes(&response, is_limited_by_default);
        }
        match response.status {
            Status::Complete | Status::Limit => Ok(()),
            Status::Timeout => Err(Failure::TimedOut),
            Status::Error(error) if error.code == ErrorCode::Internal => Err(error.into()),
            Status::Error(error) => Err(Failure::input(error)),
        }
    }
}

fn ask(pipeline: &Pipeline, request: Request, format: Format) -> anyhow::Result<Response> {
    let payload = match format {
        Format::Dot => Payload::Drawing(Box::new(request)),
        _ => Payload::Request(Box::new(request)),
    };
    let (sender, receiver) = mpsc::channel();
    let reply = move |response| drop(sender.send(response));
    let _query = pipeline.submit(pipeline.admit(), payload, Id::Text("query".into()), reply);
    receiver
        .recv()
        .context("the query was lost to a fault in Seine")
}

/// Says what the chosen format has no place for.
fn write_notes(response: &Response, is_limited_by_default: bool) -> io::Result<()> {
    let mut notes = io::stderr().lock();
    for warning in &response.warnings {
        writeln!(notes, "warning: {}", terminal::printable(warning))?;
    }
    if response.status == Status::Limit {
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
