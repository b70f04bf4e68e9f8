//! `seine graph export`: writes a graph as GraphML or as two CSV tables.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, anyhow};
use clap::{Args, ValueEnum};
use seine_formats::{GraphFormat, write_graphml, write_tables};

use super::GraphLocation;
use crate::error::CommandError;
use crate::output::{check_replaceable, write_atomically};
use crate::terminal::spinner;

/// Write a graph as GraphML, or as a folder with vertices.csv and edges.csv
#[derive(Debug, Args)]
#[command(after_help = "Example:\n  seine graph export bank bank.graphml")]
pub(super) struct ExportCommand {
    /// The graph's name
    name: String,
    /// The GraphML file or the folder to write [default: GraphML on standard output]
    path: Option<PathBuf>,
    /// What to write [default: graphml for a path that ends in .graphml or .xml, else csv]
    #[arg(long)]
    format: Option<ExportFormat>,
    /// Replace files that exist
    #[arg(long)]
    force: bool,
}

/// The values of `--format` for an export.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum ExportFormat {
    Csv,
    Graphml,
}

impl ExportCommand {
    pub(super) fn run(
        self,
        location: &GraphLocation,
        out: &mut impl Write,
    ) -> Result<(), CommandError> {
        let files = self.files().map_err(CommandError::input)?;
        let (_, graph) = location.get(&self.name)?;
        if files.is_empty() {
            return Ok(write_graphml(&graph, out)?);
        }
        let spinner = spinner("exporting");
        write_atomically(&files, |opened| match opened {
            [vertices, edges] => write_tables(&graph, vertices, edges),
            _ => write_graphml(&graph, &opened[0]),
        })
        .with_context(|| format!("cannot write {}", self.path.unwrap_or_default().display()))?;
        drop(spinner);
        Ok(files
            .iter()
            .try_for_each(|file| writeln!(out, "wrote {}", file.display()))?)
    }

    /// The files to write: none for standard output, one for GraphML, and two for CSV.
    fn files(&self) -> anyhow::Result<Vec<PathBuf>> {
        let Some(path) = &self.path else {
            let is_csv = self.format == Some(ExportFormat::Csv);
            anyhow::ensure!(!is_csv, "CSV takes two files, so name a folder for them");
            return Ok(Vec::new());
        };
        let has_extension = |name| {
            path.extension()
                .is_some_and(|other| other.eq_ignore_ascii_case(name))
        };
        let format = match (self.format, GraphFormat::of_path(path)) {
            _ if has_extension("gz") => {
                Err(anyhow!("an export is not compressed; pipe it through gzip"))
            }
            (Some(format), _) => Ok(format),
            (None, Some(GraphFormat::GraphMl)) => Ok(ExportFormat::Graphml),
            (None, None) if has_extension("xml") => Ok(ExportFormat::Graphml),
            (None, None) => Ok(ExportFormat::Csv),
            (None, Some(_)) => Err(anyhow!(
                "name a .graphml file, or a folder for vertices.csv and edges.csv"
            )),
        };
        let files = match format? {
            ExportFormat::Graphml => vec![path.clone()],
            ExportFormat::Csv => vec![path.join("vertices.csv"), path.join("edges.csv")],
        };
        (files.iter()).try_for_each(|file| check_replaceable(file, self.force))?;
        Ok(files)
    }
}
