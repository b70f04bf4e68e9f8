//! Reads `.grf` files, the text format of the VF3 matcher.
//!
//! The first line is the number of vertices, and a line `ID LABEL` follows for each. Then each
//! vertex has an edge list: a line with its length, and a line `ID ID [TYPE]` for each edge.

use std::io::BufRead;

use foldhash::HashMap;
use seine_engine::Direction;

use super::declared_vertices::DeclaredVertices;
use super::error::{ReadError, counted, quoted};
use super::import::GraphImport;
use super::lines::line_content;
use super::reverse_edges::ReverseEdgeFilter;

/// The state of reading one `.grf` file. Lines have no tags, so the counts of what is still to come
/// decide what the next line is.
struct GrfReader {
    /// The number on the first line, once that has been read.
    declared_vertices: Option<u64>,
    vertices: DeclaredVertices,
    /// The vertex lines that are still to come.
    vertices_left: u64,
    /// The edge lists that have not begun.
    lists_left: u64,
    /// The edges that are still to come in the current list.
    edges_left: u64,
    reverse_edges: ReverseEdgeFilter<usize>,
    /// A number for each edge type, by which `reverse_edges` compares types.
    type_numbers: HashMap<Option<String>, usize>,
}

/// Reads one file into `import`, and checks that it is as long as its counts say.
pub(super) fn read(
    input: &mut impl BufRead,
    import: &mut GraphImport<'_>,
) -> Result<(), ReadError> {
    import.declare_direction(Direction::Directed)?;
    let mut reader = GrfReader {
        declared_vertices: None,
        vertices: DeclaredVertices::default(),
        vertices_left: 0,
        lists_left: 0,
        edges_left: 0,
        reverse_edges: ReverseEdgeFilter::new(import.direction()),
        type_numbers: HashMap::default(),
    };
    import.for_each_line(input, |import, line| {
        line_content(line).map_or(Ok(()), |line| reader.read_line(line, import))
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
    import.line -= 1;
    import.reject_line(format!(
        "the file ends here, and its counts promise {missing}"
    ))
}

impl GrfReader {
    fn read_line(&mut self, line: &str, import: &mut GraphImport<'_>) -> Result<(), String> {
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
            self.vertices.add(id, label, import)?;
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
                import.edge(source, target, edge_type)?;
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
