//! Detects a table's delimiter, and finds its header below any title or comments.

use seine_engine::TextArena;

use super::header::{TableHeader, TableKind};
use super::records::CsvRecordReader;
use crate::read::lines::{line_content, trim};
use crate::read::options::ColumnNames;

/// How far down a header is looked for, in lines that are not comments.
const SEARCHED_LINES: usize = 20;

/// A table file's delimiter, its header, and where that header is.
#[derive(Clone, Debug)]
pub(crate) struct TableLayout {
    pub(super) delimiter: u8,
    /// The number of lines before the header.
    pub(super) lines_above: usize,
    /// How many of those lines could have been meant as data, being neither blank nor comments.
    pub(super) title_lines: u64,
    pub(super) header: TableHeader,
}

impl TableLayout {
    /// Looks for a header in `head`, the start of a file, trying each delimiter on each line.
    ///
    /// A line above the header that has as many cells suggests an edge list with a vertex called
    /// `id`, rather than a title. One such line is tolerated if `is_table` is set, which says that
    /// the extension or the user promises a table. Otherwise none is.
    pub(crate) fn find(head: &str, names: &ColumnNames, is_table: bool) -> Option<Self> {
        let stated = head.lines().next().and_then(stated_delimiter);
        let delimiters = stated.as_ref().map_or(&b",\t;| "[..], std::slice::from_ref);
        let mut titles: Vec<&str> = Vec::new();
        let mut offset = 0;
        for (lines_above, line) in head.split_inclusive('\n').enumerate() {
            let rest = &head[offset..];
            offset += line.len();
            let is_comment = line_content(line).is_none() && !line.starts_with("#,");
            if is_comment || lines_above == 0 && stated.is_some() {
                continue;
            }
            // A lone `id` is a header under any delimiter, so a delimiter that gives more columns
            // is preferred.
            let best = (delimiters.iter())
                .filter_map(|&delimiter| Some((delimiter, parse_header(rest, delimiter, names)?)))
                .min_by_key(|(_, header)| header.headings.len() == 1);
            if let Some((delimiter, header)) = best {
                let width = |line: &str| filled_cells(line, delimiter);
                let is_wide = |line: &&&str| width(line) >= header.headings.len();
                let fits = titles.iter().filter(is_wide).count() <= usize::from(is_table);
                return fits.then(|| Self {
                    delimiter,
                    lines_above,
                    title_lines: titles.iter().filter(|line| width(line) > 0).count() as u64,
                    header,
                });
            }
            titles.push(line);
            if titles.len() == SEARCHED_LINES {
                break;
            }
        }
        None
    }
}

/// The delimiter that Excel's first line `sep=;` states.
fn stated_delimiter(line: &str) -> Option<u8> {
    let line = line.trim_start_matches('"');
    let is_stated = trim(line.get(..4)?).eq_ignore_ascii_case("sep=");
    line.as_bytes()
        .get(4)
        .copied()
        .filter(|byte| is_stated && byte.is_ascii() && *byte != b'"')
}

fn first_record(text: &str, delimiter: u8) -> Option<TextArena> {
    let mut records = CsvRecordReader::new(text.as_bytes(), delimiter);
    records.advance().ok()??.ok()?;
    Some(records.cells)
}

fn filled_cells(line: &str, delimiter: u8) -> usize {
    first_record(line, delimiter).map_or(0, |cells| {
        cells.iter().filter(|cell| !cell.is_empty()).count()
    })
}

fn parse_header(text: &str, delimiter: u8, names: &ColumnNames) -> Option<TableHeader> {
    let header = TableHeader::parse(first_record(text, delimiter)?.iter(), names)?;
    // Split at spaces, the title "Payments from A to B" has a `from` and a `to`. So a header that
    // is separated by spaces must start with its endpoints.
    let starts_with_ends = matches!(
        header.kind,
        TableKind::Edges {
            source: 0,
            target: 1 | 2,
            ..
        }
    );
    (delimiter != b' ' || starts_with_ends).then_some(header)
}
