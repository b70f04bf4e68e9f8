//! What commands write: an answer in the format that the user chose, and the files that they name.

mod dot;
mod files;
mod json;
mod pending_file;
mod ranks;
mod tabular;

use std::io::{self, BufWriter, IsTerminal, Write};

use clap::ValueEnum;
use seine_actors::{QueryStatus, Response};
use seine_engine::Graph;

pub(crate) use files::{cannot_write, check_replaceable, check_writable, write_atomically};
pub(crate) use json::JsonLines;
pub(crate) use tabular::{cell_for_people, write_table};

/// `--format`, for a listing or a report.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum ReportFormat {
    Table,
    Json,
}

/// `--format`, for an answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub(crate) enum AnswerFormat {
    /// Aligned columns; a count is a bare number
    #[default]
    Table,
    /// The response, as the daemon gives it
    Json,
    /// With a header; text that a spreadsheet would run gets a leading '
    Csv,
    /// The matched vertices and edges, for Graphviz
    Dot,
}

/// Prints the answer. Only JSON has a form for an error.
pub(crate) fn print(
    response: &Response,
    graph: &Graph,
    format: AnswerFormat,
) -> anyhow::Result<()> {
    let mut out: BufWriter<Box<dyn Write>> = BufWriter::new(match format {
        AnswerFormat::Json => Box::new(JsonLines::stdout()?),
        _ => Box::new(io::stdout().lock()),
    });
    match format {
        AnswerFormat::Json => response.write_json(&mut out).and_then(|()| writeln!(out))?,
        _ if matches!(response.status, QueryStatus::Error(_)) => {}
        AnswerFormat::Table => tabular::write_table(&mut out, response)?,
        AnswerFormat::Csv => tabular::write_csv(&mut out, response, io::stdout().is_terminal())?,
        AnswerFormat::Dot => dot::write(&mut out, response, graph)?,
    }
    Ok(out.flush()?)
}
