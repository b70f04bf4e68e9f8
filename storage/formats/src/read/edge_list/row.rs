//! Splits one line of an edge list into cells, and judges whether a file's first line is a header.

use foldhash::HashSet;

use crate::read::error::quoted;
use crate::read::lines::{line_content, trim};

/// The separator and the number of columns of an edge list. Its first line decides both.
#[derive(Clone, Copy)]
pub(super) struct EdgeListLayout {
    /// `None` for any run of spaces and tabs.
    separator: Option<char>,
    pub(super) width: usize,
}

impl EdgeListLayout {
    pub(super) fn of(line: &str) -> Self {
        // A comma or semicolon is not the separator if a cell would then hold a space:
        // `Smith,J Jones,K` is two names.
        let separates = |&mark: &char| {
            line.contains(mark)
                && (mark == '\t' || !line.split(mark).any(|cell| trim(cell).contains(' ')))
        };
        let separator = ['\t', ',', ';'].into_iter().find(separates);
        let width = split(line, separator).count();
        Self { separator, width }
    }

    /// Splits and checks a line. The first `width` cells of the result are filled.
    pub(super) fn row(self, line: &str) -> Result<[&str; 4], String> {
        let mut cells = split(line, self.separator);
        let row: [&str; 4] = std::array::from_fn(|_| cells.next().unwrap_or(""));
        let width = row.iter().filter(|cell| !cell.is_empty()).count();
        if width < 2 || cells.next().is_some() || row[..width].contains(&"") {
            return Err(format!(
                "expected two ids and perhaps a weight, found {}",
                quoted(line)
            ));
        }
        if width != self.width {
            return Err(format!(
                "the line has {width} columns, and the first has {}",
                self.width
            ));
        }
        let may_be_triple = width == 3 && self.separator == Some('\t');
        match row[2..width]
            .iter()
            .find(|cell| !may_be_triple && !is_numeric(cell))
        {
            None => Ok(row),
            Some(word) => Err(format!(
                "{} is not a weight; separate `source type target` with tabs, or add a header",
                quoted(word)
            )),
        }
    }
}

fn split(line: &str, separator: Option<char>) -> impl Iterator<Item = &str> {
    // A line without the separator is split at white space, since editors mix tabs and spaces.
    let separator = separator.filter(|&separator| line.contains(separator));
    // `{}` is how NetworkX writes "no attributes".
    (line.strip_suffix(" {}").unwrap_or(line))
        .split(move |character| {
            separator.map_or(matches!(character, ' ' | '\t'), |mark| character == mark)
        })
        .map(trim)
        .filter(move |cell| !cell.is_empty() || matches!(separator, Some(',' | ';')))
        .map(|cell| {
            let inner = cell
                .strip_prefix('"')
                .and_then(|rest| rest.strip_suffix('"'));
            inner.unwrap_or(cell)
        })
}

pub(super) fn is_numeric(cell: &str) -> bool {
    cell.parse::<f64>().is_ok_and(f64::is_finite)
}

/// Whether the first line of a file without a known header is an edge, rather than a header with
/// unknown names. It is an edge if it is all numbers, or if one of its cells occurs again on a
/// later line.
pub(crate) fn starts_with_edge(head: &str) -> bool {
    let mut lines = head.lines().filter_map(line_content);
    let Some(first) = lines.next() else {
        return false;
    };
    let EdgeListLayout { separator, width } = EdgeListLayout::of(first);
    let cells: HashSet<&str> = split(first, separator).collect();
    let mut later = lines.flat_map(|line| split(line, separator));
    (2..=3).contains(&width)
        && !cells.contains("")
        && (cells.iter().all(|cell| is_numeric(cell)) || later.any(|cell| cells.contains(cell)))
}

/// The first line, if it looks like a header: it has no number, and the next hundred lines have
/// only numbers.
pub(super) fn likely_header(head: &str) -> Option<&str> {
    let mut lines = head.lines().filter_map(line_content);
    let first = lines.next()?;
    let cells = |line| split(line, EdgeListLayout::of(first).separator);
    let mut later = lines.take(100).flat_map(cells).peekable();
    (!cells(first).any(is_numeric) && later.peek().is_some() && later.all(is_numeric))
        .then_some(first)
}
