//! Prints a benchmark's table, and saves it with its measurements.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use serde::Serialize;

/// A Markdown table whose first column is text, and the rest figures.
pub(crate) struct MarkdownTable(String);

impl MarkdownTable {
    pub(crate) fn new(header: &[impl AsRef<str>]) -> Self {
        let mut table = Self(String::new());
        table.row(header);
        table.0 += &format!("|---|{}\n", "--:|".repeat(header.len() - 1));
        table
    }

    pub(crate) fn row(&mut self, cells: &[impl AsRef<str>]) {
        let cells: Vec<&str> = cells.iter().map(AsRef::as_ref).collect();
        self.0 += &format!("| {} |\n", cells.join(" | "));
    }
}

/// The `--out` flag of every benchmark, which publishes the results.
#[derive(Debug, clap::Args)]
pub(crate) struct ReportWriter {
    /// Also write the table, every measurement as JSON, and any plot to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl ReportWriter {
    /// Prints the table, and saves it with the measurements behind it.
    pub(crate) fn publish(
        &self,
        name: &str,
        table: &MarkdownTable,
        data: &impl Serialize,
    ) -> Result<()> {
        print!("{}", table.0);
        self.save(&format!("{name}.md"), &table.0)?;
        self.save(&format!("{name}.json"), &serde_json::to_string(data)?)
    }

    /// Writes a file to the folder of `--out`, if one was given.
    pub(crate) fn save(&self, file: &str, text: &str) -> Result<()> {
        let Some(folder) = &self.out else {
            return Ok(());
        };
        let path = folder.join(file);
        fs::create_dir_all(folder)
            .and_then(|()| fs::write(&path, text))
            .with_context(|| format!("cannot write {}", path.display()))
    }
}

/// A ratio to about three figures, as in `12.5×`, or a dash if it is not finite.
pub(crate) fn ratio_text(ratio: f64) -> String {
    match ratio {
        ..10.0 => format!("{ratio:.2}×"),
        ..100.0 => format!("{ratio:.1}×"),
        _ if ratio.is_finite() => format!("{ratio:.0}×"),
        _ => "–".into(),
    }
}
