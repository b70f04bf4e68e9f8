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

/// The formats that decide something over all files.
#[derive(Default)]
pub(super) struct FormatReaders {
    tables: TableReader,
    edge_lists: EdgeListReader,
    rdf: RdfReader,
}

impl FormatReaders {
    pub(super) fn read(
        &mut self,
        file: impl Read,
        draft: &mut GraphImport<'_>,
    ) -> Result<(), ReadError> {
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

    pub(super) fn finish(self, draft: &mut GraphImport<'_>) -> Result<(), ReadError> {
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
