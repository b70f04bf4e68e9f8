//! Reads graph files into a graph.
//!
//! A file passes through these modules in turn:
//! - `files` expands folders into a list of files.
//! - `input` decompresses a file and decodes it to UTF-8.
//! - `dispatch` decides its `format`, and calls that format's reader: `table`, `edge_list`,
//!   `tve_graph`, `grf`, `graphml` or `rdf`.
//! - `import` collects what the readers find, and builds the graph once every file has been read.
//!
//! The other modules are parts that several readers share.

mod declared_vertices;
mod dispatch;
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

use dispatch::FormatReaders;
use import::GraphImport;
use input::TextInput;
use progress::ProgressReader;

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
    let mut import = GraphImport::new(options);
    let files = files::list(paths, &mut import)?;
    let mut progress = ReadProgress {
        bytes_read: 0,
        total_bytes: 0,
    };
    for path in &files {
        let metadata = path
            .metadata()
            .map_err(|error| ReadError::new(error).in_file(path))?;
        progress.total_bytes += metadata.len();
    }
    let mut readers = FormatReaders::default();
    for path in files {
        (import.file, import.line) = (path, 1);
        let progress = &mut progress;
        (File::open(&import.file).map_err(ReadError::new))
            .and_then(|file| {
                readers.read(
                    ProgressReader {
                        file,
                        progress,
                        report,
                    },
                    &mut import,
                )
            })
            .map_err(|error| error.in_file(&import.file))?;
    }
    readers.finish(&mut import)?;
    import.finish()
}

/// Reads one file that is already open, and need not have a path. Messages call it `name`.
pub fn read_graph_from(
    file: impl Read,
    name: &str,
    options: &ReadOptions,
) -> Result<LoadedGraph, ReadError> {
    let (mut import, mut readers) = (GraphImport::new(options), FormatReaders::default());
    (import.file, import.line) = (name.into(), 1);
    (readers.read(file, &mut import)).map_err(|error| error.in_file(&import.file))?;
    readers.finish(&mut import)?;
    import.finish()
}

/// Reads a text file of at most 16 MiB, in any encoding that a graph file may have.
pub fn read_text(path: &Path) -> Result<String, ReadError> {
    const MAX_BYTES: u64 = 16 << 20;
    let read = || {
        let input = TextInput::new(File::open(path).map_err(ReadError::new)?, None)?;
        let mut text = String::new();
        match input.take(MAX_BYTES + 1).read_to_string(&mut text) {
            Ok(bytes) if bytes as u64 > MAX_BYTES => Err(ReadError::new("the text is over 16 MiB")),
            result => result.map(|_| text).map_err(ReadError::new),
        }
    };
    read().map_err(|error| error.in_file(path))
}
