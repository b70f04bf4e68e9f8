//! Turns the rows of one table into vertices or edges, with their properties.

use std::borrow::Cow;

use foldhash::HashSet;
use seine_engine::{TextArena, Value, VertexHandle};

use super::column_heading::{ColumnContent, ColumnHeading};
use super::header::{TableHeader, TableKind};
use crate::escape;
use crate::read::error::{ReadError, counted, quoted};
use crate::read::import::{ElementHandle, GraphImport};
use crate::read::lines::trim;
use crate::read::options::DecimalMark;
use crate::read::type_inference::{self, DecimalMarkHint, UntypedColumn};

/// One table that is being imported. Files with the same header are parts of one table, so that
/// each of their columns gets one type.
pub(super) struct TableImport {
    pub(super) header: TableHeader,
    mark_hint: DecimalMarkHint,
    /// The property columns with a declared type, whose cells are parsed at once.
    declared: Vec<usize>,
    /// The property columns whose type is inferred at the end.
    untyped: Vec<(usize, UntypedColumn)>,
    /// The columns without a name that have been empty so far. Each gets one warning, at its first
    /// value.
    unnamed: Vec<usize>,
    /// The vertices that have had a row, to report those that have several.
    listed: HashSet<VertexHandle>,
    repeated_ids: u64,
    first_repeated: Option<ReadError>,
}

impl TableImport {
    pub(super) fn new(header: TableHeader, mark_hint: DecimalMarkHint) -> Result<Self, String> {
        let headings = &header.headings;
        let (untyped, declared): (Vec<_>, _) = (header.property_columns()?.into_iter())
            .partition(|&column| headings[column].content == ColumnContent::Untyped);
        Ok(Self {
            mark_hint,
            declared,
            untyped: (untyped.into_iter())
                .map(|column| (column, UntypedColumn::new(&headings[column].name)))
                .collect(),
            unnamed: (0..headings.len())
                .filter(|&column| headings[column].is_blank())
                .collect(),
            listed: HashSet::default(),
            repeated_ids: 0,
            first_repeated: None,
            header,
        })
    }

    /// Adds a row as a vertex or an edge. A bad row adds nothing.
    pub(super) fn add_row(
        &mut self,
        cells: &TextArena,
        import: &mut GraphImport<'_>,
    ) -> Result<(), String> {
        let width = self.header.headings.len();
        if cells.len() < width || (width..cells.len()).any(|extra| !cells.at(extra).is_empty()) {
            let found = counted(cells.len() as u64, "cell");
            return Err(format!("the row has {found}, and the header has {width}"));
        }
        let values = self.declared_values(cells, import.options.decimal_mark)?;
        let element = self.add_element(cells, import)?;
        for (column, value) in values {
            import.set_property(element, &self.header.headings[column].name, value.as_ref());
        }
        for (column, untyped) in &mut self.untyped {
            if !cells.at(*column).is_empty() {
                untyped.push(element, cells.at(*column), import);
            }
        }
        for column in self
            .unnamed
            .extract_if(.., |column| !cells.at(*column).is_empty())
        {
            import.warn_in_file(format!("column {} has no name and is left out", column + 1));
        }
        Ok(())
    }

    /// Parses the cells of the columns with a declared type, without changing the graph.
    fn declared_values(
        &self,
        cells: &TextArena,
        mark: Option<DecimalMark>,
    ) -> Result<Vec<(usize, Value)>, String> {
        let mut values = Vec::new();
        for &column in &self.declared {
            let (heading, cell) = (&self.header.headings[column], cells.at(column));
            let has_comma = self.mark_hint == DecimalMarkHint::Comma && cell.contains(',');
            let value = match heading.content {
                _ if cell.is_empty() => None,
                ColumnContent::Typed(declared_type) => declared_type
                    .parse(cell, mark.or(has_comma.then_some(DecimalMark::Comma)))
                    .map_err(|cause| format!("{cause}, in column {}", quoted(&heading.name)))?
                    .map(Value::from),
                _ => Some(escape::parse_any_cell(cell)),
            };
            values.extend(value.map(|value| (column, value)));
        }
        Ok(values)
    }

    /// Adds the row's vertex with its labels, or its edge with its type and id.
    fn add_element(
        &mut self,
        cells: &TextArena,
        import: &mut GraphImport<'_>,
    ) -> Result<ElementHandle, String> {
        let headings = &self.header.headings;
        let name = |column: usize| name_in_cell(&headings[column], cells.at(column));
        let vertex_id = |column: usize, role: &str| {
            let id = name(column).ok_or_else(|| format!("the {role} is empty"))?;
            Ok::<_, String>(match &headings[column].id_space {
                Some(space) => format!("{space}:{id}").into(),
                None => id,
            })
        };
        match self.header.kind {
            TableKind::Vertices { id, ref labels } => {
                let id = vertex_id(id, "id")?;
                let vertex = import.vertex(&id)?;
                for &column in labels {
                    add_labels(&headings[column], cells.at(column), vertex, import);
                }
                if id.eq_ignore_ascii_case("total") || id.eq_ignore_ascii_case("grand total") {
                    import.warn_at_line(format!(
                        "{} is read as a vertex; remove the row if it is a sum",
                        quoted(&id)
                    ));
                }
                if !self.listed.insert(vertex) {
                    self.repeated_ids += 1;
                    self.first_repeated.get_or_insert_with(|| {
                        let cause = format!("the id {} is listed again", quoted(&id));
                        ReadError::at(import.line, cause).in_file(&import.file)
                    });
                }
                Ok(ElementHandle::Vertex(vertex))
            }
            TableKind::Edges {
                source,
                target,
                edge_type,
                id,
                ..
            } => {
                let (source, target) = (vertex_id(source, "source")?, vertex_id(target, "target")?);
                let edge =
                    import.edge_by_ids(&source, &target, edge_type.and_then(name).as_deref())?;
                if let Some(id) = id.and_then(name) {
                    import.builder.set_edge_id(edge, &id);
                }
                Ok(ElementHandle::Edge(edge))
            }
        }
    }

    /// Warns of repeated ids, and sets the properties of the untyped columns.
    pub(super) fn finish(self, import: &mut GraphImport<'_>) -> Result<(), ReadError> {
        if let Some(first) = self.first_repeated {
            let rows = counted(self.repeated_ids, "such row");
            import.warn(format!(
                "{first} ({rows}); labels add up, and a later value wins"
            ));
        }
        let columns = self.untyped.into_iter().map(|(_, column)| column);
        type_inference::infer_and_set_properties(columns.collect(), self.mark_hint, import)
    }
}

/// The id or edge type in a cell, or `None` if the cell is empty.
#[inline]
fn name_in_cell<'a>(heading: &ColumnHeading, cell: &'a str) -> Option<Cow<'a, str>> {
    if heading.content == ColumnContent::Any {
        return (!cell.is_empty()).then(|| escape::unescape_name(cell));
    }
    Some(trim(cell))
        .filter(|name| !name.is_empty())
        .map(Cow::Borrowed)
}

fn add_labels(
    heading: &ColumnHeading,
    cell: &str,
    vertex: VertexHandle,
    import: &mut GraphImport<'_>,
) {
    let mut add = |label: &str| import.builder.add_label(vertex, label);
    if heading.content == ColumnContent::Any && escape::for_each_label(cell, &mut add) {
        return;
    }
    // Neo4j's APOC export writes `:Person:Actor` in a column called `_labels`.
    let separator = if heading.name == "_labels" { ':' } else { ';' };
    cell.split(separator)
        .map(trim)
        .filter(|label| !label.is_empty())
        .for_each(add);
}
