//! Reading graph files for a command: the flags, and the progress bar.

use std::path::{Path, PathBuf};

use clap::Args;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use seine_engine::{Direction, Graph, pattern_text};
use seine_formats::{DecimalMark, GraphFormat, ReadOptions, ReadProgress};

use crate::error::CommandError;
use crate::terminal::warn;

/// What a user can say about graph files.
#[derive(Debug, Args)]
pub(crate) struct FileFlags {
    /// Read the graph as undirected
    #[arg(long, help_heading = HEADING)]
    undirected: bool,
    /// The files' format: csv, tsv, edges, graph, grf, graphml, nt or ttl [default: by extension
    /// or content]
    #[arg(long, value_name = "FORMAT", help_heading = HEADING)]
    graph_format: Option<GraphFormat>,
    /// The header of the column of ids (repeatable, as are the next four)
    #[arg(long, value_name = "HEADER", help_heading = HEADING)]
    id_column: Vec<String>,
    /// The header of the column of vertex labels
    #[arg(long, value_name = "HEADER", help_heading = HEADING)]
    labels_column: Vec<String>,
    /// The header of the column where edges start
    #[arg(long, value_name = "HEADER", help_heading = HEADING)]
    source_column: Vec<String>,
    /// The header of the column where edges end
    #[arg(long, value_name = "HEADER", help_heading = HEADING)]
    target_column: Vec<String>,
    /// The header of the column of edge types
    #[arg(long, value_name = "HEADER", help_heading = HEADING)]
    type_column: Vec<String>,
    /// What starts a fraction in tables: point or comma [default: by the numbers]
    #[arg(long, value_name = "MARK", help_heading = HEADING)]
    decimal_mark: Option<DecimalMark>,
    /// The files' encoding, such as shift_jis [default: UTF-8, UTF-16 or Windows-1252, by content]
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    encoding: Option<String>,
    /// What relative IRIs in Turtle are resolved against [default: file:///FILE_NAME]
    #[arg(long, value_name = "IRI", help_heading = HEADING)]
    base_iri: Option<String>,
    /// Leave out lines that cannot be read, and report them
    #[arg(long, help_heading = HEADING)]
    skip_bad_lines: bool,
}

const HEADING: &str = "Graph files";

impl FileFlags {
    /// Whether any flag is given.
    pub(crate) fn is_given(&self) -> bool {
        self.options() != ReadOptions::default()
    }

    /// Reads files and folders as one graph.
    pub(crate) fn read(&self, paths: &[PathBuf]) -> Result<Graph, CommandError> {
        read(paths, &self.options())
    }

    fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.undirected = self.undirected;
        options.format = self.graph_format;
        options.columns.id.clone_from(&self.id_column);
        options.columns.labels.clone_from(&self.labels_column);
        options.columns.source.clone_from(&self.source_column);
        options.columns.target.clone_from(&self.target_column);
        options.columns.edge_type.clone_from(&self.type_column);
        options.decimal_mark = self.decimal_mark;
        options.encoding.clone_from(&self.encoding);
        options.base_iri.clone_from(&self.base_iri);
        options.skip_bad_lines = self.skip_bad_lines;
        options
    }
}

/// The pattern in a file of pattern text, or in a graph file, for searching `target`.
pub(crate) fn read_pattern_file(path: &Path, target: &Graph) -> Result<String, CommandError> {
    if let Some(text) = read_pattern_text(path)? {
        return Ok(text);
    }
    let mut options = ReadOptions::default();
    options.undirected = target.direction() == Direction::Undirected;
    Ok(pattern_text(&read(&[path], &options)?, target))
}

/// The text of a pattern file, or `None` if the file holds a graph.
pub(crate) fn read_pattern_text(path: &Path) -> Result<Option<String>, CommandError> {
    // `.txt` is the extension of both edge lists and text.
    if GraphFormat::of_path(path).is_some_and(|format| format != GraphFormat::EdgeList) {
        return Ok(None);
    }
    let text = seine_formats::read_text(path).map_err(CommandError::input)?;
    let has_vertex = |line: &str| line.contains('(') && !line.starts_with(['#', '%']);
    let is_text = text.trim().is_empty() || text.lines().any(has_vertex) && !text.starts_with('<');
    Ok(is_text.then_some(text))
}

fn read(paths: &[impl AsRef<Path>], options: &ReadOptions) -> Result<Graph, CommandError> {
    let bar = ProgressBar::no_length().with_finish(ProgressFinish::AndClear);
    bar.set_style(ProgressStyle::with_template(
        "{msg:8} {wide_bar} {bytes} of {total_bytes}, {elapsed}",
    )?);
    let report = |progress: ReadProgress| {
        // Small files are done before anyone could read a bar.
        if progress.bytes_read > 1 << 20 {
            let is_read = progress.bytes_read == progress.total_bytes;
            bar.set_message(if is_read { "indexing" } else { "reading" });
            bar.update(|state| {
                state.set_len(progress.total_bytes.max(progress.bytes_read));
                state.set_pos(progress.bytes_read);
            });
        }
    };
    let loaded = seine_formats::read_graph_with_progress(paths, options, &report);
    bar.finish_and_clear();
    let loaded = loaded.map_err(CommandError::input)?;
    loaded.warnings.iter().for_each(|warning| warn(warning));
    Ok(loaded.graph)
}
