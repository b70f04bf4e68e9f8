//! Vertex and edge tables: CSV, TSV and their relatives.

mod header;
mod heading;
mod layout;
mod records;
mod rows;

use std::io::BufRead;

use seine_engine::{Direction, NameKind};

pub(crate) use header::is_reserved;
pub(super) use layout::Layout;

use super::draft::Draft;
use super::error::{ReadError, counted, quoted};
use super::inference::Locale;
use super::texts::Texts;
use header::{Header, Shape};
use heading::Content;
use records::Records;
use rows::Table;

/// Every table read so far.
#[derive(Default)]
pub(super) struct Tables(Vec<Table>);

impl Tables {
    pub(super) fn read(
        &mut self,
        input: impl BufRead,
        layout: Layout,
        draft: &mut Draft<'_>,
    ) -> Result<(), ReadError> {
        if layout.title_lines > 0 {
            let lines = counted(layout.title_lines, "line");
            draft.warn_of_file(format!("left out {lines} above the header"));
        }
        let mut records = Records::new(input, layout.delimiter);
        records.skip_lines(layout.lines_above)?;
        next_row(&mut records, &Texts::default(), draft)?;
        let (header_cells, header_line) = (std::mem::take(&mut records.cells), records.line);

        // The layout was found in the file's first block, which a header can outrun.
        let whole_header = Header::parse(header_cells.iter(), &draft.options.columns);
        let mut header = whole_header.unwrap_or(layout.header);
        if (header.headings.iter()).any(|heading| heading.content == Content::Undirected) {
            draft.state(Direction::Undirected)?;
        }
        let mut has_row = next_row(&mut records, &header_cells, draft)?;
        if has_row && is_gephi(&header, &records.cells, draft) {
            header.take_type_for_direction();
        }
        let table = (self.table(header, layout.delimiter))
            .map_err(|cause| ReadError::at(header_line, cause))?;
        while has_row {
            let stated = stated_direction(&table.header, &records.cells);
            match stated.and_then(|stated| table.add(&records.cells, draft).map(|()| stated)) {
                Ok(None) => {}
                Ok(Some(direction)) => draft.state(direction)?,
                Err(cause) => draft.bad_line(cause)?,
            }
            has_row = next_row(&mut records, &header_cells, draft)?;
        }
        Ok(())
    }

    fn table(&mut self, header: Header, delimiter: u8) -> Result<&mut Table, String> {
        let known = self.0.iter().position(|table| table.header == header);
        let index = known.unwrap_or(self.0.len());
        if known.is_none() {
            let locale = match delimiter {
                b',' => Locale::Points,
                b';' => Locale::Commas,
                _ => Locale::Unknown,
            };
            self.0.push(Table::new(header, locale)?);
        }
        Ok(&mut self.0[index])
    }

    pub(super) fn finish(self, draft: &mut Draft<'_>) -> Result<(), ReadError> {
        let headings = || self.0.iter().flat_map(|table| &table.header.headings);
        for (flag, name) in draft.options.columns.all() {
            if !headings().any(|heading| heading.is_named(name)) {
                let cause = format!("no table has the column {} that {flag} names", quoted(name));
                return Err(ReadError::new(cause));
            }
        }
        // Ids were read as `space:id`, which is only needed where spaces share an id.
        let spaces: Vec<&str> = headings()
            .filter_map(|heading| heading.space.as_deref())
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
    records: &mut Records<impl BufRead>,
    header: &Texts,
    draft: &mut Draft<'_>,
) -> Result<bool, ReadError> {
    while let Some(record) = records.advance()? {
        draft.line = records.line;
        let cells = records.cells.iter();
        match record {
            Err(cause) => draft.bad_line(cause)?,
            Ok(()) if cells.clone().all(str::is_empty) || cells.eq(header.iter()) => {}
            Ok(()) => return Ok(true),
        }
    }
    Ok(false)
}

fn direction(cell: &str) -> Option<Direction> {
    [
        ("directed", Direction::Directed),
        ("undirected", Direction::Undirected),
    ]
    .into_iter()
    .find_map(|(name, direction)| cell.eq_ignore_ascii_case(name).then_some(direction))
}

/// `DIRECTED` is also what a director did to a film. So the column must be written as Gephi
/// writes it, or hold the word that is nothing else.
fn is_gephi(header: &Header, first_row: &Texts, draft: &Draft<'_>) -> bool {
    let Shape::Edges {
        edge_type: Some(column),
        ..
    } = header.shape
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
    heading.content == Content::Untyped
        && heading.marked.is_none()
        && heading.spelling == "type"
        && !is_flagged
        && (is_directed || direction(cell) == Some(Direction::Undirected))
}

fn stated_direction(header: &Header, cells: &Texts) -> Result<Option<Direction>, String> {
    let Shape::Edges {
        direction: Some(column),
        ..
    } = header.shape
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
    cell.map(|cell| direction(cell).ok_or_else(|| unknown(cell)))
        .transpose()
}
