//! Edge lists: two ids a line and perhaps a weight, or tab-separated `source type target`.

mod row;

use seine_engine::VertexHandle;

use super::draft::{Draft, Element};
use super::error::{ReadError, counted, quoted};
use super::input::Input;
use super::lines::content;
use super::pairs::Pairs;
use super::texts::Texts;
use super::values::Kind;
pub(super) use row::starts_with_edge;
use row::{Layout, is_numeric, likely_header};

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

impl EdgeLists {
    pub(super) fn read(
        &mut self,
        input: &mut Input<'_>,
        draft: &mut Draft<'_>,
    ) -> Result<(), ReadError> {
        if let Some(line) = likely_header(&input.head()) {
            draft.warn_of_file(format!(
                "{} is read as an edge; if it is a header, name its columns with --source-column \
                 and --target-column",
                quoted(line)
            ));
        }
        let mut layout = None;
        let mut cells = Texts::default();
        draft.for_each_line(input, |draft, line| {
            let Some(line) = content(line) else {
                return Ok(());
            };
            let current = layout.unwrap_or_else(|| Layout::of(line));
            match current.row(line)?[..current.width] {
                [source, target] => self
                    .plain
                    .push((draft.vertex(source)?, draft.vertex(target)?)),
                ref row => row.iter().for_each(|cell| cells.push(cell)),
            }
            layout = Some(current);
            Ok(())
        })?;
        match layout.map(|layout| layout.width) {
            None => draft.warn_of_file("the file lists no edge"),
            Some(2) => {}
            Some(width) => {
                let mut list = WideList {
                    width,
                    cells,
                    is_triples: false,
                };
                let is_weighted = list.column(2).all(is_numeric);
                list.is_triples = !is_weighted;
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
        let (mut weighted, mut lost_weights) = (Pairs::new(draft.direction()), 0);
        for start in (0..self.cells.len()).step_by(self.width) {
            let cell = |column| self.cells.get(start + column);
            let edge_type = self.is_triples.then(|| cell(1));
            let source = draft.vertex(cell(0))?;
            let target = draft.vertex(cell(1 + usize::from(self.is_triples)))?;
            let weight = (!self.is_triples).then(|| cell(2));
            let is_new_weight = weight.is_some() && weighted.is_new(source, target, weight);
            if !pairs.is_new(source, target, edge_type) {
                lost_weights += u64::from(is_new_weight);
                continue;
            }
            let edge = Element::Edge(draft.edge(source, target, edge_type)?);
            for ((column, kind), key) in (2..).zip(&kinds).zip(KEYS) {
                if let Some(value) = kind.parse(cell(column), None)? {
                    draft.set(edge, key, value);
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
