//! Decides which format a file is in, and hands it to that format's reader.
//!
//! A new format needs a variant of [`GraphFormat`], a module beside this one that adds to a
//! [`GraphImport`], and an arm in [`FormatReaders::read`].

use std::io::Read;

use super::edge_list::{self, EdgeListReader};
use super::error::{ReadError, quoted};
use super::format::GraphFormat;
use super::import::GraphImport;
use super::input::TextInput;
use super::lines::line_content;
use super::rdf::RdfReader;
use super::table::{TableLayout, TableReader};
use super::{graphml, grf, tve_graph};

/// The readers that keep state from file to file, because they decide something over all files,
/// such as the type of a column. The readers of the other formats are plain functions.
#[derive(Default)]
pub(super) struct FormatReaders {
    tables: TableReader,
    edge_lists: EdgeListReader,
    rdf: RdfReader,
}

impl FormatReaders {
    /// Decides the format of one file, and reads it into `import`. The user's option counts first,
    /// then the extension, then the content.
    pub(super) fn read(
        &mut self,
        file: impl Read,
        import: &mut GraphImport<'_>,
    ) -> Result<(), ReadError> {
        let options = import.options;
        let mut input = TextInput::new(file, options.encoding.as_deref())?;
        input.max_bytes = options.max_bytes.unwrap_or(u64::MAX);
        let named = GraphFormat::of_path(&import.file);
        // An edge list's extension is weak evidence: N-Triples and `.graph` files are often saved
        // as `.txt`.
        let format = (options.format)
            .or(named.filter(|&format| format != GraphFormat::EdgeList))
            .or_else(|| GraphFormat::of_content(&input.head()));
        match format {
            Some(GraphFormat::TveGraph) => tve_graph::read(&mut input, import)?,
            Some(GraphFormat::Grf) => grf::read(&mut input, import)?,
            Some(GraphFormat::GraphMl) => graphml::read(&mut input, import)?,
            Some(syntax @ (GraphFormat::NTriples | GraphFormat::Turtle)) => {
                self.rdf.read(&mut input, syntax, import)?
            }
            Some(GraphFormat::EdgeList) => self.edge_lists.read(&mut input, import)?,
            Some(GraphFormat::Table) | None => {
                match find_table(&input.head(), format.or(named), import)? {
                    Some(layout) => self.tables.read(&mut input, layout, import)?,
                    None => self.edge_lists.read(&mut input, import)?,
                }
            }
        }
        if input.assumed_code_page {
            import.warn_in_file(
                "not UTF-8, so read as Windows-1252; --encoding names another encoding",
            );
        }
        Ok(())
    }

    /// Adds what the readers have held back. Call it once, after the last file.
    pub(super) fn finish(self, import: &mut GraphImport<'_>) -> Result<(), ReadError> {
        self.edge_lists.finish(import).map_err(ReadError::new)?;
        self.tables.finish(import)?;
        self.rdf.finish(import);
        Ok(())
    }
}

/// Tells a table from an edge list by `head`, the start of the file. Returns the table's layout,
/// `None` for an edge list, or an error if the file is neither.
fn find_table(
    head: &str,
    format: Option<GraphFormat>,
    import: &mut GraphImport<'_>,
) -> Result<Option<TableLayout>, ReadError> {
    let is_table = format == Some(GraphFormat::Table);
    if let Some(layout) = TableLayout::find(head, &import.options.columns, is_table) {
        return Ok(Some(layout));
    }
    let first = (1..)
        .zip(head.lines())
        .find_map(|(number, line)| Some((number, line_content(line)?)));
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
            import.warn_in_file("no header, so read as an edge list");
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
