//! Vertex and edge tables: CSV, TSV and their relatives.

mod header;
mod heading;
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
use header::{TableHeader, TableKind};
use heading::ColumnContent;
use records::CsvRecordReader;
use rows::TableImport;

/// Every table read so far.
#[derive(Default)]
pub(super) struct TableReader(Vec<TableImport>);

impl TableReader {
    pub(super) fn read(
        &mut self,
        input: impl BufRead,
        layout: TableLayout,
        draft: &mut GraphImport<'_>,
    ) -> Result<(), ReadError> {
        if layout.title_lines > 0 {
            let lines = counted(layout.title_lines, "line");
            draft.warn_in_file(format!("left out {lines} above the header"));
        }
        let mut records = CsvRecordReader::new(input, layout.delimiter);
        records.skip_lines(layout.lines_above)?;
        next_row(&mut records, &TextArena::default(), draft)?;
        let (header_cells, header_line) = (std::mem::take(&mut records.cells), records.line);

        // The layout was found in the file's first block, which a header can outrun.
        let whole_header = TableHeader::parse(header_cells.iter(), &draft.options.columns);
        let mut header = whole_header.unwrap_or(layout.header);
        if (header.headings.iter()).any(|heading| heading.content == ColumnContent::Undirected) {
            draft.declare_direction(Direction::Undirected)?;
        }
        let mut has_row = next_row(&mut records, &header_cells, draft)?;
        if has_row && has_gephi_direction_column(&header, &records.cells, draft) {
            header.take_type_for_direction();
        }
        let table = (self.table_for(header, layout.delimiter))
            .map_err(|cause| ReadError::at(header_line, cause))?;
        while has_row {
            let stated = row_direction(&table.header, &records.cells);
            match stated.and_then(|stated| table.add_row(&records.cells, draft).map(|()| stated)) {
                Ok(None) => {}
                Ok(Some(direction)) => draft.declare_direction(direction)?,
                Err(cause) => draft.reject_line(cause)?,
            }
            has_row = next_row(&mut records, &header_cells, draft)?;
        }
        Ok(())
    }

    fn table_for(
        &mut self,
        header: TableHeader,
        delimiter: u8,
    ) -> Result<&mut TableImport, String> {
        let known = self.0.iter().position(|table| table.header == header);
        let index = known.unwrap_or(self.0.len());
        if known.is_none() {
            let locale = match delimiter {
                b',' => DecimalMarkHint::Point,
                b';' => DecimalMarkHint::Comma,
                _ => DecimalMarkHint::Unknown,
            };
            self.0.push(TableImport::new(header, locale)?);
        }
        Ok(&mut self.0[index])
    }

    pub(super) fn finish(self, draft: &mut GraphImport<'_>) -> Result<(), ReadError> {
        let headings = || self.0.iter().flat_map(|table| &table.header.headings);
        for (flag, name) in draft.options.columns.all() {
            if !headings().any(|heading| heading.is_named(name)) {
                let cause = format!("no table has the column {} that {flag} names", quoted(name));
                return Err(ReadError::new(cause));
            }
        }
        // Ids were read as `space:id`, which is only needed where spaces share an id.
        let spaces: Vec<&str> = headings()
            .filter_map(|heading| heading.id_space.as_deref())
            .collect();
        let unqualified = |id: &str| {
            let bare = |space: &&str| id.strip_prefix(space)?.strip_prefix(':');
            spaces.iter().find_map(bare).map(str::to_owned)
        };
        if !spaces.is_empty() && !draft.builder.rename(NameKind::VertexId, unqualified) {
            draft.warn("id spaces share ids, so each id starts with its space and a colon");
        }
        self.0.into_iter().try_for_each(|table| table.finish(draft))
    }
}

/// Moves past empty rows, and the repeated headers of files that were joined.
fn next_row(
    records: &mut CsvRecordReader<impl BufRead>,
    header: &TextArena,
    draft: &mut GraphImport<'_>,
) -> Result<bool, ReadError> {
    while let Some(record) = records.advance()? {
        draft.line = records.line;
        let cells = records.cells.iter();
        match record {
            Err(cause) => draft.reject_line(cause)?,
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

/// `DIRECTED` is also what a director did to a film. So the column must be written as Gephi
/// writes it, or hold the word that is nothing else.
fn has_gephi_direction_column(
    header: &TableHeader,
    first_row: &TextArena,
    draft: &GraphImport<'_>,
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
    let is_flagged = draft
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
