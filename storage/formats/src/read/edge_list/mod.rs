//! Reads edge lists, which have no header. A line is two ids, perhaps followed by a weight and a
//! time, or else a tab-separated `source type target`.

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

/// The property keys of the third and fourth columns, as in the files of the KONECT collection.
const PROPERTY_KEYS: [&str; 2] = ["weight", "time"];

/// Reads edge lists, and holds their edges back until every file has been read.
///
/// Whether `a b` and `b a` are one edge depends on the graph's direction, which a later file may
/// declare. What the third column means depends on all of its cells.
#[derive(Default)]
pub(super) struct EdgeListReader {
    two_column_edges: Vec<(VertexHandle, VertexHandle)>,
    wide_lists: Vec<WideEdgeList>,
}

/// The cells of an edge list with three or four columns.
struct WideEdgeList {
    width: usize,
    /// Row after row, `width` cells each.
    cells: TextArena,
    /// Whether a row is `source type target`. Otherwise the columns after the second are numbers.
    is_triples: bool,
}

impl EdgeListReader {
    pub(super) fn read(
        &mut self,
        input: &mut TextInput<'_>,
        import: &mut GraphImport<'_>,
    ) -> Result<(), ReadError> {
        if let Some(line) = likely_header(&input.head()) {
            import.warn_in_file(format!(
                "{} is read as an edge; if it is a header, name its columns with --source-column \
                 and --target-column",
                quoted(line)
            ));
        }
        let mut layout = None;
        let mut cells = TextArena::default();
        import.for_each_line(input, |import, line| {
            let Some(line) = line_content(line) else {
                return Ok(());
            };
            let current = layout.unwrap_or_else(|| EdgeListLayout::of(line));
            match current.row(line)?[..current.width] {
                [source, target] => self
                    .two_column_edges
                    .push((import.vertex(source)?, import.vertex(target)?)),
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
            None => import.warn_in_file("the file lists no edge"),
            Some(2) => {}
            Some(width) => {
                let mut list = WideEdgeList {
                    width,
                    cells,
                    is_triples: false,
                };
                let is_weighted = list.column(2).all(is_numeric);
                list.is_triples = !is_weighted;
                list.warn_if_ambiguous(import);
                self.wide_lists.push(list);
            }
        }
        Ok(())
    }

    /// Adds the edges of every file to the graph.
    pub(super) fn finish(self, import: &mut GraphImport<'_>) -> Result<(), String> {
        let mut reverse_edges = ReverseEdgeFilter::new(import.direction());
        for (source, target) in self.two_column_edges {
            if reverse_edges.is_new(source, target, ()) {
                import.edge(source, target, None)?;
            }
        }
        let mut reverse_edges = ReverseEdgeFilter::new(import.direction());
        self.wide_lists
            .iter()
            .try_for_each(|list| list.add_edges(&mut reverse_edges, import))
    }
}

impl WideEdgeList {
    fn column(&self, column: usize) -> impl Iterator<Item = &str> {
        (column..self.cells.len())
            .step_by(self.width)
            .map(|index| self.cells.at(index))
    }

    /// Warns if the other meaning of the third column, a weight or a target, is also plausible.
    fn warn_if_ambiguous(&self, import: &mut GraphImport<'_>) {
        let numbers = self.column(2).filter(|cell| is_numeric(cell)).count();
        if self.is_triples && self.column(1).any(is_numeric) && numbers * 2 > self.cells.len() / 3 {
            let word = self
                .column(2)
                .find(|cell| !is_numeric(cell))
                .unwrap_or_default();
            import.warn_in_file(format!(
                "read as `source type target`, because {} in the third column is not a weight",
                quoted(word)
            ));
        } else if !self.is_triples
            && self.column(0).all(is_numeric)
            && !self.column(1).any(is_numeric)
        {
            import.warn_in_file(
                "the third column is all numbers, so it is read as a weight; \
                 if it is the target, add the header `source type target`",
            );
        }
    }

    /// Adds an edge for each row. Of an undirected edge that is listed both ways, the first row
    /// counts.
    fn add_edges<'a>(
        &'a self,
        reverse_edges: &mut ReverseEdgeFilter<Option<&'a str>>,
        import: &mut GraphImport<'_>,
    ) -> Result<(), String> {
        let column_types: Vec<DeclaredType> = (2..self.width)
            .filter(|_| !self.is_triples)
            .map(
                |column| match self.column(column).all(|cell| cell.parse::<i64>().is_ok()) {
                    true => DeclaredType::Integer,
                    false => DeclaredType::Float,
                },
            )
            .collect();
        let (mut weighted, mut lost_weights) = (ReverseEdgeFilter::new(import.direction()), 0);
        for start in (0..self.cells.len()).step_by(self.width) {
            let cell = |column| self.cells.at(start + column);
            let edge_type = self.is_triples.then(|| cell(1));
            let source = import.vertex(cell(0))?;
            let target = import.vertex(cell(1 + usize::from(self.is_triples)))?;
            let weight = (!self.is_triples).then(|| cell(2));
            let is_new_weight = weight.is_some() && weighted.is_new(source, target, weight);
            if !reverse_edges.is_new(source, target, edge_type) {
                lost_weights += u64::from(is_new_weight);
                continue;
            }
            let edge = ElementHandle::Edge(import.edge(source, target, edge_type)?);
            for ((column, column_type), key) in (2..).zip(&column_types).zip(PROPERTY_KEYS) {
                if let Some(value) = column_type.parse(cell(column), None)? {
                    import.set_property(edge, key, value);
                }
            }
        }
        if lost_weights > 0 {
            let pairs = counted(lost_weights, "pair");
            import.warn(format!(
                "kept the first weight of {pairs} with another weight each way"
            ));
        }
        Ok(())
    }
}
