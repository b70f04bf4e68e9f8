//! Reads graph files: one module a format, all adding to one [`GraphImport`].

mod declared_vertices;
mod edge_list;
mod error;
mod expansion;
mod files;
mod format;
mod graphml;
mod grf;
mod import;
mod input;
mod lines;
mod options;
mod progress;
mod rdf;
mod reverse_edges;
mod table;
mod tve_graph;
mod type_inference;
mod values;

use std::fs::File;
use std::io::Read;
use std::path::Path;

pub use error::ReadError;
pub use format::GraphFormat;
pub use import::LoadedGraph;
pub(crate) use lines::trim;
pub use options::{ColumnNames, DecimalMark, ReadOptions};
pub use progress::ReadProgress;
pub(crate) use table::is_reserved;

use edge_list::EdgeListReader;
use error::quoted;
use import::GraphImport;
use input::TextInput;
use progress::ProgressReader;
use rdf::RdfReader;
use table::{TableLayout, TableReader};

/// Reads files, and the graph files in folders, as one graph.
pub fn read_graph(
    paths: &[impl AsRef<Path>],
    options: &ReadOptions,
) -> Result<LoadedGraph, ReadError> {
    read_graph_with_progress(paths, options, &|_| {})
}

/// As [`read_graph`], calling `report` after each block that is read.
pub fn read_graph_with_progress(
    paths: &[impl AsRef<Path>],
    options: &ReadOptions,
    report: &dyn Fn(ReadProgress),
) -> Result<LoadedGraph, ReadError> {
    let mut draft = GraphImport::new(options);
    let files = files::list(paths, &mut draft)?;
    let mut progress = ReadProgress {
        bytes_read: 0,
        bytes: 0,
    };
    for path in &files {
        let metadata = path
            .metadata()
            .map_err(|error| ReadError::new(error).in_file(path))?;
        progress.bytes += metadata.len();
    }
    let mut readers = FormatReaders::default();
    for path in files {
        (draft.file, draft.line) = (path, 1);
        let progress = &mut progress;
        (File::open(&draft.file).map_err(ReadError::new))
            .and_then(|file| {
                readers.read(
                    ProgressReader {
                        file,
                        progress,
                        report,
                    },
                    &mut draft,
                )
            })
            .map_err(|error| error.in_file(&draft.file))?;
    }
    readers.finish(&mut draft)?;
    draft.finish()
}

/// Reads a text file of at most 16 MiB, in any encoding that a graph file may have.
pub fn read_text(path: &Path) -> Result<String, ReadError> {
    const LONGEST: u64 = 16 << 20;
    let read = || {
        let input = TextInput::new(File::open(path).map_err(ReadError::new)?, None)?;
        let mut text = String::new();
        match input.take(LONGEST + 1).read_to_string(&mut text) {
            Ok(bytes) if bytes as u64 > LONGEST => Err(ReadError::new("the text is over 16 MiB")),
            result => result.map(|_| text).map_err(ReadError::new),
        }
    };
    read().map_err(|error| error.in_file(path))
}

/// The formats that decide something over all files.
#[derive(Default)]
struct FormatReaders {
    tables: TableReader,
    edge_lists: EdgeListReader,
    rdf: RdfReader,
}

impl FormatReaders {
    fn read(&mut self, file: impl Read, draft: &mut GraphImport<'_>) -> Result<(), ReadError> {
        let options = draft.options;
        let mut input = TextInput::new(file, options.encoding.as_deref())?;
        input.max_bytes = options.max_bytes.unwrap_or(u64::MAX);
        let named = GraphFormat::of_path(&draft.file);
        // `.txt` says little about a file, and N-Triples and `.graph` are often saved as that.
        let format = (options.format)
            .or(named.filter(|&format| format != GraphFormat::EdgeList))
            .or_else(|| GraphFormat::of_content(&input.head()));
        match format {
            Some(GraphFormat::TveGraph) => tve_graph::read(&mut input, draft)?,
            Some(GraphFormat::Grf) => grf::read(&mut input, draft)?,
            Some(GraphFormat::GraphMl) => graphml::read(&mut input, draft)?,
            Some(syntax @ (GraphFormat::NTriples | GraphFormat::Turtle)) => {
                self.rdf.read(&mut input, syntax, draft)?
            }
            Some(GraphFormat::EdgeList) => self.edge_lists.read(&mut input, draft)?,
            Some(GraphFormat::Table) | None => {
                match find_table(&input.head(), format.or(named), draft)? {
                    Some(layout) => self.tables.read(&mut input, layout, draft)?,
                    None => self.edge_lists.read(&mut input, draft)?,
                }
            }
        }
        if input.assumed_code_page {
            draft.warn_in_file(
                "not UTF-8, so read as Windows-1252; --encoding names another encoding",
            );
        }
        Ok(())
    }

    fn finish(self, draft: &mut GraphImport<'_>) -> Result<(), ReadError> {
        self.edge_lists.finish(draft).map_err(ReadError::new)?;
        self.tables.finish(draft)?;
        self.rdf.finish(draft);
        Ok(())
    }
}

/// The layout of a table, or `None` for an edge list.
fn find_table(
    head: &str,
    format: Option<GraphFormat>,
    draft: &mut GraphImport<'_>,
) -> Result<Option<TableLayout>, ReadError> {
    let is_table = format == Some(GraphFormat::Table);
    if let Some(layout) = TableLayout::find(head, &draft.options.columns, is_table) {
        return Ok(Some(layout));
    }
    let first = (1..)
        .zip(head.lines())
        .find_map(|(number, line)| Some((number, lines::line_content(line)?)));
    match (format, first) {
        (Some(GraphFormat::EdgeList), _) if !head.contains('\0') => Ok(None),
        (_, None) => Err(ReadError::new("the file is empty")),
        _ if head.contains('\0') => Err(ReadError::new("the file is not text")),
        (None, Some((_, line)))
            if line.starts_with(['{', '[', '<']) || line.ends_with(['{', '[']) =>
        {
            Err(ReadError::new(
                "the format is not CSV, TSV, an edge list, .graph, .grf, GraphML, N-Triples or Turtle",
            ))
        }
        (None, _) if edge_list::starts_with_edge(head) || !head.contains([',', ';']) => Ok(None),
        _ if edge_list::starts_with_edge(head) => {
            draft.warn_in_file("no header, so read as an edge list");
            Ok(None)
        }
        (_, Some((number, line))) => Err(ReadError::at(
            number,
            format!(
                "the header {} has neither `id` nor `source` and `target`; name the columns with \
                 --id-column, or --source-column and --target-column; for a file without a \
                 header, use --graph-format edges",
                quoted(line)
            ),
        )),
    }
}
