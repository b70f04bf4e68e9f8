//! Edge lists: two ids a line and perhaps a weight, or tab-separated `source type target`.

mod row;

use seine_engine::{TextArena, VertexHandle};

use super::error::{ReadError, counted, quoted};
use super::import::{ElementHandle, GraphImport};
use super::input::TextInput;
use super::lines::line_content;
use super::reverse_edges::ReverseEdgeFilter;
use super::values::DeclaredType;
pub(super) use row::starts_with_edge;
use row::{EdgeListLayout, is_numeric, likely_header};

/// The keys of the third and fourth columns, as KONECT's files have them.
const PROPERTY_KEYS: [&str; 2] = ["weight", "time"];

/// Edges wait here until every file has had its say on the direction, and on the third column.
#[derive(Default)]
pub(super) struct EdgeListReader {
    two_column_edges: Vec<(VertexHandle, VertexHandle)>,
    wide_lists: Vec<WideEdgeList>,
}

/// A file with more than two columns.
struct WideEdgeList {
    width: usize,
    cells: TextArena,
    is_triples: bool,
}

impl EdgeListReader {
    pub(super) fn read(
        &mut self,
        input: &mut TextInput<'_>,
        draft: &mut GraphImport<'_>,
    ) -> Result<(), ReadError> {
        if let Some(line) = likely_header(&input.head()) {
            draft.warn_in_file(format!(
                "{} is read as an edge; if it is a header, name its columns with --source-column \
                 and --target-column",
                quoted(line)
            ));
        }
        let mut layout = None;
        let mut cells = TextArena::default();
        draft.for_each_line(input, |draft, line| {
            let Some(line) = line_content(line) else {
                return Ok(());
            };
            let current = layout.unwrap_or_else(|| EdgeListLayout::of(line));
            match current.row(line)?[..current.width] {
                [source, target] => self
                    .two_column_edges
                    .push((draft.vertex(source)?, draft.vertex(target)?)),
                ref row => {
                    for cell in row {
                        cells.push(cell);
                    }
                }
            }
            layout = Some(current);
            Ok(())
        })?;
        match layout.map(|layout| layout.width) {
            None => draft.warn_in_file("the file lists no edge"),
            Some(2) => {}
            Some(width) => {
                let mut list = WideEdgeList {
                    width,
                    cells,
                    is_triples: false,
                };
                let is_weighted = list.column(2).all(is_numeric);
                list.is_triples = !is_weighted;
                list.warn_if_ambiguous(draft);
                self.wide_lists.push(list);
            }
        }
        Ok(())
    }

    pub(super) fn finish(self, draft: &mut GraphImport<'_>) -> Result<(), String> {
        let mut pairs = ReverseEdgeFilter::new(draft.direction());
        for (source, target) in self.two_column_edges {
            if pairs.is_new(source, target, ()) {
                draft.edge(source, target, None)?;
            }
        }
        let mut pairs = ReverseEdgeFilter::new(draft.direction());
        self.wide_lists
            .iter()
            .try_for_each(|list| list.add_edges(&mut pairs, draft))
    }
}

impl WideEdgeList {
    fn column(&self, column: usize) -> impl Iterator<Item = &str> {
        (column..self.cells.len())
            .step_by(self.width)
            .map(|index| self.cells.at(index))
    }

    fn warn_if_ambiguous(&self, draft: &mut GraphImport<'_>) {
        let numbers = self.column(2).filter(|cell| is_numeric(cell)).count();
        if self.is_triples && self.column(1).any(is_numeric) && numbers * 2 > self.cells.len() / 3 {
            let word = self
                .column(2)
                .find(|cell| !is_numeric(cell))
                .unwrap_or_default();
            draft.warn_in_file(format!(
                "read as `source type target`, because {} in the third column is not a weight",
                quoted(word)
            ));
        } else if !self.is_triples
            && self.column(0).all(is_numeric)
            && !self.column(1).any(is_numeric)
        {
            draft.warn_in_file(
                "the third column is all numbers, so it is read as a weight; \
                 if it is the target, add the header `source type target`",
            );
        }
    }

    fn add_edges<'a>(
        &'a self,
        pairs: &mut ReverseEdgeFilter<Option<&'a str>>,
        draft: &mut GraphImport<'_>,
    ) -> Result<(), String> {
        let kinds: Vec<DeclaredType> = (2..self.width)
            .filter(|_| !self.is_triples)
            .map(
                |column| match self.column(column).all(|cell| cell.parse::<i64>().is_ok()) {
                    true => DeclaredType::Integer,
                    false => DeclaredType::Float,
                },
            )
            .collect();
        let (mut weighted, mut lost_weights) = (ReverseEdgeFilter::new(draft.direction()), 0);
        for start in (0..self.cells.len()).step_by(self.width) {
            let cell = |column| self.cells.at(start + column);
            let edge_type = self.is_triples.then(|| cell(1));
            let source = draft.vertex(cell(0))?;
            let target = draft.vertex(cell(1 + usize::from(self.is_triples)))?;
            let weight = (!self.is_triples).then(|| cell(2));
            let is_new_weight = weight.is_some() && weighted.is_new(source, target, weight);
            if !pairs.is_new(source, target, edge_type) {
                lost_weights += u64::from(is_new_weight);
                continue;
            }
            let edge = ElementHandle::Edge(draft.edge(source, target, edge_type)?);
            for ((column, kind), key) in (2..).zip(&kinds).zip(PROPERTY_KEYS) {
                if let Some(value) = kind.parse(cell(column), None)? {
                    draft.set_property(edge, key, value);
                }
            }
        }
        if lost_weights > 0 {
            let pairs = counted(lost_weights, "pair");
            draft.warn(format!(
                "kept the first weight of {pairs} with another weight each way"
            ));
        }
        Ok(())
    }
}
