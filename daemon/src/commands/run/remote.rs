//! `seine run --server`: sends requests to a daemon over several connections, and prints the
//! responses in the requests' order.

use std::io::{self, BufWriter, Write};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;

use anyhow::Context as _;
use seine_actors::{QueryError, Request, Response};

use super::lines::{RequestLines, line_id};
use crate::error::CommandError;
use crate::output::JsonLines;
use crate::remote::{DaemonClient, MAX_CONNECTIONS};

/// One response as a line of JSON, or the error that ends the run.
type ResponseLine = Result<Vec<u8>, CommandError>;

/// Answers that may wait behind a slow one, for each connection.
const ANSWERS_AHEAD: usize = 4;

/// A run of requests against a daemon.
pub(super) struct RemoteRun {
    pub(super) server: DaemonClient,
    /// The graph for the requests that name none.
    pub(super) graph: Option<String>,
    pub(super) max_request_bytes: usize,
}

/// The input that the sending threads share. A thread takes a line and queues the channel for its
/// response under one lock, so the responses are printed in the lines' order.
struct OrderedInput {
    lines: RequestLines,
    order: Option<SyncSender<Receiver<ResponseLine>>>,
}

impl RemoteRun {
    /// Answers all of standard input, with this many requests in flight.
    pub(super) fn run(self, connections: usize) -> Result<(), CommandError> {
        let connections = connections.min(MAX_CONNECTIONS);
        let (order, pending) = mpsc::sync_channel(ANSWERS_AHEAD * connections);
        let input = Mutex::new(OrderedInput {
            lines: RequestLines::new(self.max_request_bytes),
            order: Some(order),
        });
        let shared = Arc::new((self, input));
        for _ in 0..connections {
            let shared = shared.clone();
            let thread = thread::Builder::new().name("seine-client".into());
            // Not joined: after a failure, one of them may wait on standard input for ever.
            thread.spawn(move || while shared.0.answer_next(&shared.1).is_some() {})?;
        }
        let mut out = BufWriter::new(JsonLines::stdout()?);
        for answer in pending {
            out.write_all(&answer.recv().context("a request was lost to a fault")??)?;
            out.flush()?;
        }
        Ok(())
    }

    /// `None` once the input or the output has ended.
    fn answer_next(&self, input: &Mutex<OrderedInput>) -> Option<()> {
        let (sender, receiver) = mpsc::channel();
        let line = {
            let mut input = input.lock().unwrap_or_else(PoisonError::into_inner);
            let order = input.order.take()?;
            let line = input.lines.next()?;
            order.send(receiver).ok()?;
            input.order = Some(order);
            line
        };
        let answer = |line: io::Result<_>| {
            let (number, json) = line.context("cannot read standard input")?;
            self.answer(number, json)
        };
        sender.send(answer(line)).ok()
    }

    fn answer(&self, number: u64, json: Result<Vec<u8>, QueryError>) -> ResponseLine {
        let (id, error) = match json.map(|json| (Request::from_json(&json), json)) {
            Ok((Ok(mut request), _)) => {
                request.id.get_or_insert_with(|| line_id(number));
                request.graph = request.graph.or_else(|| self.graph.clone());
                return self.server.query(&request);
            }
            Ok((Err(error), json)) => (Request::salvage_id(&json), error),
            Err(error) => (None, error),
        };
        let (mut json, _) = Response::refusal(id.unwrap_or(line_id(number)), error).into_json();
        json.push(b'\n');
        Ok(json)
    }
}
