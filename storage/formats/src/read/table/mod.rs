//! Reads vertex tables and edge tables: CSV, TSV and other delimited text with a header.
//!
//! `layout` finds the delimiter and the header, `heading` and `header` interpret it, `records`
//! splits the text into cells, and `rows` adds them to the graph.

mod column_heading;
mod header;
mod layout;
mod records;
mod rows;

use std::io::BufRead;

use seine_engine::{Direction, NameKind, TextArena};

pub(crate) use header::is_reserved;
pub(super) use layout::TableLayout;

use super::error::{ReadError, counted, quoted};
use super::import::GraphImport;
use super::type_inference::DecimalMarkHint;
use column_heading::ColumnContent;
use header::{TableHeader, TableKind};
use records::CsvRecordReader;
use rows::TableImport;

/// Reads table files, and keeps one [`TableImport`] for each distinct header until all are read.
#[derive(Default)]
pub(super) struct TableReader(Vec<TableImport>);

impl TableReader {
    pub(super) fn read(
        &mut self,
        input: impl BufRead,
        layout: TableLayout,
        import: &mut GraphImport<'_>,
    ) -> Result<(), ReadError> {
        if layout.title_lines > 0 {
            let lines = counted(layout.title_lines, "line");
            import.warn_in_file(format!("left out {lines} above the header"));
        }
        let mut records = CsvRecordReader::new(input, layout.delimiter);
        records.skip_lines(layout.lines_above)?;
        next_row(&mut records, &TextArena::default(), import)?;
        let (header_cells, header_line) = (std::mem::take(&mut records.cells), records.line);

        // The layout was found from the file's first block, and a header can be longer than that.
        let whole_header = TableHeader::parse(header_cells.iter(), &import.options.columns);
        let mut header = whole_header.unwrap_or(layout.header);
        if (header.headings.iter()).any(|heading| heading.content == ColumnContent::Undirected) {
            import.declare_direction(Direction::Undirected)?;
        }
        let mut has_row = next_row(&mut records, &header_cells, import)?;
        if has_row && has_gephi_direction_column(&header, &records.cells, import) {
            header.take_type_for_direction();
        }
        let table = (self.table_for(header, layout.delimiter))
            .map_err(|cause| ReadError::at(header_line, cause))?;
        while has_row {
            let stated = row_direction(&table.header, &records.cells);
            match stated.and_then(|stated| table.add_row(&records.cells, import).map(|()| stated)) {
                Ok(None) => {}
                Ok(Some(direction)) => import.declare_direction(direction)?,
                Err(cause) => import.reject_line(cause)?,
            }
            has_row = next_row(&mut records, &header_cells, import)?;
        }
        Ok(())
    }

    /// The table that has this header, which is started if no earlier file had it.
    fn table_for(
        &mut self,
        header: TableHeader,
        delimiter: u8,
    ) -> Result<&mut TableImport, String> {
        let known = self.0.iter().position(|table| table.header == header);
        let index = known.unwrap_or(self.0.len());
        if known.is_none() {
            let mark_hint = match delimiter {
                b',' => DecimalMarkHint::Point,
                b';' => DecimalMarkHint::Comma,
                _ => DecimalMarkHint::Unknown,
            };
            self.0.push(TableImport::new(header, mark_hint)?);
        }
        Ok(&mut self.0[index])
    }

    /// Checks that every column that a flag names was found, removes Neo4j's id spaces where it
    /// can, and sets the properties of untyped columns.
    pub(super) fn finish(self, import: &mut GraphImport<'_>) -> Result<(), ReadError> {
        let headings = || self.0.iter().flat_map(|table| &table.header.headings);
        for (flag, name) in import.options.columns.all() {
            if !headings().any(|heading| heading.is_named(name)) {
                let cause = format!("no table has the column {} that {flag} names", quoted(name));
                return Err(ReadError::new(cause));
            }
        }
        // An id in one of Neo4j's id spaces was read as `space:id`. The prefixes are removed again,
        // unless two vertices would then have the same id.
        let spaces: Vec<&str> = headings()
            .filter_map(|heading| heading.id_space.as_deref())
            .collect();
        let unqualified = |id: &str| {
            let bare = |space: &&str| id.strip_prefix(space)?.strip_prefix(':');
            spaces.iter().find_map(bare).map(str::to_owned)
        };
        if !spaces.is_empty() && !import.builder.rename(NameKind::VertexId, unqualified) {
            import.warn("id spaces share ids, so each id starts with its space and a colon");
        }
        self.0
            .into_iter()
            .try_for_each(|table| table.finish(import))
    }
}

/// Advances to the next row of data, and returns false at the end. It skips empty rows, and the
/// repeated headers of files that were concatenated.
fn next_row(
    records: &mut CsvRecordReader<impl BufRead>,
    header: &TextArena,
    import: &mut GraphImport<'_>,
) -> Result<bool, ReadError> {
    while let Some(record) = records.advance()? {
        import.line = records.line;
        let cells = records.cells.iter();
        match record {
            Err(cause) => import.reject_line(cause)?,
            Ok(()) if cells.clone().all(str::is_empty) || cells.eq(header.iter()) => {}
            Ok(()) => return Ok(true),
        }
    }
    Ok(false)
}

fn parse_direction(cell: &str) -> Option<Direction> {
    [
        ("directed", Direction::Directed),
        ("undirected", Direction::Undirected),
    ]
    .into_iter()
    .find_map(|(name, direction)| cell.eq_ignore_ascii_case(name).then_some(direction))
}

/// Whether the type column is Gephi's, which holds the direction instead of an edge type.
///
/// `DIRECTED` is also a common edge type, from a director to a film. So the first row must spell it
/// as Gephi does, or say `undirected`, which means nothing else.
fn has_gephi_direction_column(
    header: &TableHeader,
    first_row: &TextArena,
    import: &GraphImport<'_>,
) -> bool {
    let TableKind::Edges {
        edge_type: Some(column),
        ..
    } = header.kind
    else {
        return false;
    };
    let (heading, cell) = (
        &header.headings[column],
        first_row.iter().nth(column).unwrap_or(""),
    );
    let is_flagged = import
        .options
        .columns
        .edge_type
        .iter()
        .any(|name| heading.is_named(name));
    let is_directed = cell == "Directed" || cell == "directed" && heading.name == "Type";
    heading.content == ColumnContent::Untyped
        && heading.marked_role.is_none()
        && heading.normalised_name == "type"
        && !is_flagged
        && (is_directed || parse_direction(cell) == Some(Direction::Undirected))
}

/// The direction that a row gives in Gephi's `Type` column, if the table has one.
fn row_direction(header: &TableHeader, cells: &TextArena) -> Result<Option<Direction>, String> {
    let TableKind::Edges {
        direction: Some(column),
        ..
    } = header.kind
    else {
        return Ok(None);
    };
    let cell = cells.iter().nth(column).filter(|cell| !cell.is_empty());
    let unknown = |cell| {
        format!(
            "the type {} is neither Directed nor Undirected, as the first row's is; \
             if the column holds edge types, name it with --type-column",
            quoted(cell)
        )
    };
    cell.map(|cell| parse_direction(cell).ok_or_else(|| unknown(cell)))
        .transpose()
}
