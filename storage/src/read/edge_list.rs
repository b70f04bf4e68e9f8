//! Edge lists: two ids a line and perhaps a weight, or tab-separated `source type target`.

use std::io::BufRead;

use foldhash::HashSet;
use seine_engine::VertexHandle;

use super::draft::{Draft, Element};
use super::error::{ReadError, counted, quoted};
use super::lines::{content, for_each_line, trim};
use super::pairs::Pairs;
use super::texts::Texts;
use super::values::Kind;

/// The keys of the third and fourth columns, as KONECT's files have them.
const KEYS: [&str; 2] = ["weight", "time"];

/// Edges wait here until every file has had its say on the direction, and on the third column.
#[derive(Default)]
pub(super) struct EdgeLists {
    plain: Vec<(VertexHandle, VertexHandle)>,
    wide: Vec<WideList>,
}

/// A file with more than two columns.
struct WideList {
    width: usize,
    cells: Texts,
    is_triples: bool,
}

/// The separator and the number of columns, which the first line decides.
#[derive(Clone, Copy)]
struct Layout {
    separator: Option<char>,
    width: usize,
}

impl Layout {
    fn of(line: &str) -> Self {
        let is_separator = |&mark: &char| {
            line.contains(mark)
                && (mark == '\t'
                    || split(line, None).count() <= line.split(mark).count()
                        && !line.split(mark).any(|cell| trim(cell).contains(' ')))
        };
        let separator = ['\t', ',', ';'].into_iter().find(is_separator);
        let width = split(line, separator).count();
        Self { separator, width }
    }
}

fn split(line: &str, separator: Option<char>) -> impl Iterator<Item = &str> {
    // Editors mix tabs and spaces.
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

fn is_numeric(cell: &str) -> bool {
    cell.parse::<f64>().is_ok_and(f64::is_finite)
}

/// Whether the first line of a table without a known header is an edge, and not an unknown header:
/// it is all numbers, or names a vertex or a type that a later line names too.
pub(super) fn starts_with_edge(head: &str) -> bool {
    let mut lines = head.lines().filter_map(content);
    let Some(first) = lines.next() else {
        return false;
    };
    let Layout { separator, width } = Layout::of(first);
    let cells: HashSet<&str> = split(first, separator).collect();
    let mut later = lines.flat_map(|line| split(line, separator));
    (2..=3).contains(&width)
        && !cells.contains("")
        && (cells.iter().all(|cell| is_numeric(cell)) || later.any(|cell| cells.contains(cell)))
}

impl EdgeLists {
    pub(super) fn read(
        &mut self,
        input: &mut impl BufRead,
        draft: &mut Draft<'_>,
    ) -> Result<(), ReadError> {
        let mut layout: Option<Layout> = None;
        let mut wide = Texts::default();
        let mut is_triples = false;
        for_each_line(input, draft, |draft, line| {
            let Some(line) = content(line) else {
                return Ok(());
            };
            let current = layout.unwrap_or_else(|| Layout::of(line));
            let mut cells = split(line, current.separator);
            let row: [&str; 4] = std::array::from_fn(|_| cells.next().unwrap_or(""));
            let width = row.iter().take_while(|cell| !cell.is_empty()).count();
            if width < 2
                || cells.next().is_some()
                || row[width..].iter().any(|cell| !cell.is_empty())
            {
                return Err(format!(
                    "expected two ids and perhaps a weight, found {}",
                    quoted(line)
                ));
            }
            if let Some(layout) = layout.filter(|layout| layout.width != width) {
                let found = counted(width as u64, "column");
                return Err(format!(
                    "the line has {found}, and the first has {}",
                    layout.width
                ));
            }
            if let Some(word) = row[2..width].iter().find(|cell| !is_numeric(cell)) {
                if width > 3 || current.separator != Some('\t') {
                    return Err(format!(
                        "{} is not a weight; separate `source type target` with tabs, or add a header",
                        quoted(word)
                    ));
                }
                is_triples = true;
            }
            layout = Some(Layout { width, ..current });
            match width {
                2 => self
                    .plain
                    .push((draft.vertex(row[0])?, draft.vertex(row[1])?)),
                _ => row[..width].iter().for_each(|cell| wide.push(cell)),
            }
            Ok(())
        })?;
        match layout {
            None => draft.warn_of_file("the file lists no edge"),
            Some(Layout { width: 2, .. }) => {}
            Some(Layout { width, .. }) => {
                let list = WideList {
                    width,
                    cells: wide,
                    is_triples,
                };
                list.warn_of_doubt(draft);
                self.wide.push(list);
            }
        }
        Ok(())
    }

    pub(super) fn finish(self, draft: &mut Draft<'_>) -> Result<(), String> {
        let mut pairs = Pairs::new(draft.direction());
        for (source, target) in self.plain {
            if pairs.is_new(source, target, ()) {
                draft.edge(source, target, None)?;
            }
        }
        let mut pairs = Pairs::new(draft.direction());
        self.wide
            .iter()
            .try_for_each(|list| list.add(&mut pairs, draft))
    }
}

impl WideList {
    fn column(&self, column: usize) -> impl Iterator<Item = &str> {
        (column..self.cells.len())
            .step_by(self.width)
            .map(|index| self.cells.get(index))
    }

    fn warn_of_doubt(&self, draft: &mut Draft<'_>) {
        let numbers = self.column(2).filter(|cell| is_numeric(cell)).count();
        if self.is_triples && self.column(1).any(is_numeric) && numbers * 2 > self.cells.len() / 3 {
            let word = self
                .column(2)
                .find(|cell| !is_numeric(cell))
                .unwrap_or_default();
            draft.warn_of_file(format!(
                "read as `source type target`, because {} in the third column is not a weight",
                quoted(word)
            ));
        } else if !self.is_triples
            && self.column(0).all(is_numeric)
            && !self.column(1).any(is_numeric)
        {
            draft.warn_of_file(
                "the third column is all numbers, so it is read as a weight; \
                 if it is the target, add the header `source type target`",
            );
        }
    }

    fn add<'a>(
        &'a self,
        pairs: &mut Pairs<Option<&'a str>>,
        draft: &mut Draft<'_>,
    ) -> Result<(), String> {
        let kinds: Vec<Kind> = (2..self.width)
            .filter(|_| !self.is_triples)
            .map(
                |column| match self.column(column).all(|cell| cell.parse::<i64>().is_ok()) {
                    true => Kind::Integer,
                    false => Kind::Float,
                },
            )
            .collect();
        for start in (0..self.cells.len()).step_by(self.width) {
            let cell = |column| self.cells.get(start + column);
            let edge_type = self.is_triples.then(|| cell(1));
            let source = draft.vertex(cell(0))?;
            let target = draft.vertex(cell(1 + usize::from(self.is_triples)))?;
            if !pairs.is_new(source, target, edge_type) {
                continue;
            }
            let edge = Element::Edge(draft.edge(source, target, edge_type)?);
            for ((column, kind), key) in (2..).zip(&kinds).zip(KEYS) {
                if let Some(value) = kind.parse(cell(column), None)? {
                    draft.set(edge, key, value);
                }
            }
        }
        Ok(())
    }
}
