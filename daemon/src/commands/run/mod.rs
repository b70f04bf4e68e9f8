//! `seine run`: answers the requests on standard input, one JSON line each, in their order.

mod lines;
mod remote;

use std::collections::VecDeque;
use std::io::{self, BufWriter, Write};
use std::num::NonZeroUsize;
use std::sync::{Arc, mpsc};
use std::time::Duration;
use std::{panic, thread};

use anyhow::Context as _;
use clap::Args;
use seine_actors::{Pipeline, QueryError, RequestPayload, Response, SchedulingPolicy};
use tokio::sync::oneshot;

use crate::error::CommandError;
use crate::global_flags::GlobalFlags;
use crate::graph_source::GraphSource;
use crate::output::JsonLines;
use crate::service;
use lines::{BUFFER_BYTES, RequestLines, line_id};
use remote::RemoteRun;

/// Waking the writer costs a worker as much as an easy query does. So while this many requests
/// are unanswered, the writer looks for answers at intervals and is not woken for each.
const BACKLOG: usize = 64;
const POLL_INTERVAL: Duration = Duration::from_millis(1);

/// Answer requests given as JSON lines on standard input
#[derive(Debug, Args)]
#[command(
    after_help = r#"Each request gets one line on standard output, in input order. A bad request gets an error response,
and the run goes on. Without -g, requests can name any stored graph.

Example:
  echo '{"pattern": "(a)-->(b)-->(a)", "output": "count"}' | seine run -g payments.csv"#
)]
pub(crate) struct RunCommand {
    /// Threads that work on queries or, with --server, requests sent at once [default: one a core]
    #[arg(long, value_name = "N")]
    workers: Option<NonZeroUsize>,
    #[command(flatten)]
    source: GraphSource,
}

/// A request's line number, and the channel on which its response will come.
type PendingLine = (u64, oneshot::Receiver<Response>);

impl RunCommand {
    pub(crate) fn run(self, globals: GlobalFlags) -> Result<(), CommandError> {
        let context = globals.load(&[(
            "query.workers",
            self.workers.map(|workers| workers.to_string()),
        )])?;
        let config = &context.config;
        if let Some(server) = context.server()? {
            let run = RemoteRun {
                server,
                graph: self.source.served_name()?,
                max_request_bytes: config.query.max_request_bytes,
            };
            return run.run(config.query.workers);
        }
        let graphs = self.source.load_all(&config.store.path)?;
        let pipeline = Arc::new(service::start_pipeline(
            config,
            graphs,
            SchedulingPolicy::InOrder,
        )?);
        let (sender, submitted) = mpsc::channel();
        let submitter = pipeline.clone();
        let reader = thread::Builder::new()
            .name("seine-input".into())
            .spawn(move || submit_lines(&submitter, &sender))?;
        write_in_order(
            &submitted,
            BufWriter::with_capacity(BUFFER_BYTES, JsonLines::stdout()?),
        )?;
        let read = reader
            .join()
            .unwrap_or_else(|cause| panic::resume_unwind(cause));
        Ok(read.context("cannot read standard input")?)
    }
}

fn submit_lines(pipeline: &Pipeline, submitted: &mpsc::Sender<PendingLine>) -> io::Result<()> {
    for line in RequestLines::new(pipeline.config().max_request_bytes) {
        let (number, json) = line?;
        let payload = json.map_or_else(RequestPayload::Unreadable, RequestPayload::Json);
        let (sender, receiver) = oneshot::channel();
        let reply = move |response| drop(sender.send(response));
        pipeline
            .submit(pipeline.admit(), payload, line_id(number), reply)
            .detach();
        if submitted.send((number, receiver)).is_err() {
            break;
        }
    }
    Ok(())
}

/// Writes the responses in the order of their requests. It flushes before every wait, so another
/// program can send one request at a time and read its response.
fn write_in_order(submitted: &mpsc::Receiver<PendingLine>, mut out: impl Write) -> io::Result<()> {
    let mut pending = VecDeque::new();
    loop {
        pending.extend(submitted.try_iter());
        if pending.is_empty() {
            out.flush()?;
        }
        let Some((number, receiver)) = pending.pop_front().or_else(|| submitted.recv().ok()) else {
            return Ok(());
        };
        if receiver.is_empty() {
            out.flush()?;
            if pending.len() >= BACKLOG {
                thread::sleep(POLL_INTERVAL);
            }
        }
        let lost = |_| Response::refusal(line_id(number), QueryError::internal());
        receiver
            .blocking_recv()
            .unwrap_or_else(lost)
            .write_json(&mut out)?;
        out.write_all(b"\n")?;
    }
}
