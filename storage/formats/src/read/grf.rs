//! `.grf`, the text format of VF3: a count, that many vertices, then each vertex's counted edges.

use std::io::BufRead;

use foldhash::HashMap;
use seine_engine::Direction;

use super::declared_vertices::DeclaredVertices;
use super::error::{ReadError, counted, quoted};
use super::import::GraphImport;
use super::lines::line_content;
use super::reverse_edges::ReverseEdgeFilter;

struct GrfReader {
    declared_vertices: Option<u64>,
    vertices: DeclaredVertices,
    /// Vertex lines and lists of edges that are still to come, and edges of the current list.
    vertices_left: u64,
    lists_left: u64,
    edges_left: u64,
    reverse_edges: ReverseEdgeFilter<usize>,
    type_numbers: HashMap<Option<String>, usize>,
}

pub(super) fn read(input: &mut impl BufRead, draft: &mut GraphImport<'_>) -> Result<(), ReadError> {
    draft.declare_direction(Direction::Directed)?;
    let mut reader = GrfReader {
        declared_vertices: None,
        vertices: DeclaredVertices::default(),
        vertices_left: 0,
        lists_left: 0,
        edges_left: 0,
        reverse_edges: ReverseEdgeFilter::new(draft.direction()),
        type_numbers: HashMap::default(),
    };
    draft.for_each_line(input, |draft, line| {
        line_content(line).map_or(Ok(()), |line| reader.read_line(line, draft))
    })?;
    let missing = match reader {
        GrfReader {
            declared_vertices: None,
            ..
        } => return Err(ReadError::new("the file is empty")),
        GrfReader {
            vertices_left: left @ 1..,
            ..
        } => counted(left, "more vertex line"),
        GrfReader {
            edges_left: left @ 1..,
            ..
        } => counted(left, "more edge"),
        GrfReader {
            lists_left: left @ 1..,
            ..
        } => counted(left, "more edge list"),
        _ => return Ok(()),
    };
    draft.line -= 1;
    draft.reject_line(format!(
        "the file ends here, and its counts promise {missing}"
    ))
}

impl GrfReader {
    fn read_line(&mut self, line: &str, draft: &mut GraphImport<'_>) -> Result<(), String> {
        let mut words = line
            .split_whitespace()
            .take_while(|word| !word.starts_with('#'));
        let words: [Option<&str>; 4] = std::array::from_fn(|_| words.next());
        let expected = |what: &str| format!("expected {what}, found {}", quoted(line));
        let count = || words[0].filter(|_| words[1].is_none())?.parse::<u64>().ok();
        if self.declared_vertices.is_none() {
            let vertices = count().ok_or_else(|| expected("the number of vertices"))?;
            (self.declared_vertices, self.vertices_left, self.lists_left) =
                (Some(vertices), vertices, vertices);
        } else if self.vertices_left > 0 {
            self.vertices_left -= 1;
            let [Some(id), Some(label), None, _] = words else {
                return Err(expected("a vertex, `ID LABEL`"));
            };
            self.vertices.add(id, label, draft)?;
        } else if self.edges_left > 0 {
            self.edges_left -= 1;
            let [Some(source), Some(target), edge_type, None] = words else {
                return Err(expected("an edge, `ID ID [TYPE]`"));
            };
            let (source, target) = (self.vertices.get(source)?, self.vertices.get(target)?);
            let known = self.type_numbers.len();
            let number = *self
                .type_numbers
                .entry(edge_type.map(str::to_owned))
                .or_insert(known);
            if self.reverse_edges.is_new(source, target, number) {
                draft.edge(source, target, edge_type)?;
            }
        } else if self.lists_left > 0 {
            self.edges_left = count().ok_or_else(|| expected("the number of a vertex's edges"))?;
            self.lists_left -= 1;
        } else {
            return Err(expected("the end of the file"));
        }
        Ok(())
    }
}
