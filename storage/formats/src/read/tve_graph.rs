//! Reads `.graph` files, the format of the subgraph-matching literature.
//!
//! A header `t VERTICES EDGES` is followed by a line `v ID LABEL [DEGREE]` for each vertex, and a
//! line `e ID ID [TYPE]` for each edge. Edges are undirected.

use std::io::BufRead;

use seine_engine::Direction;

use super::declared_vertices::DeclaredVertices;
use super::error::{ReadError, quoted};
use super::import::GraphImport;
use super::lines::line_content;

/// The state of reading one `.graph` file of `t`, `v` and `e` lines.
#[derive(Default)]
struct TveReader {
    has_header: bool,
    /// The header's line number, vertex count and edge count. The counts are only checked at the
    /// end. No memory is reserved from them, since a file can claim any size.
    declared_counts: Option<(u64, usize, usize)>,
    vertices: DeclaredVertices,
    edges: usize,
    /// The line where a second graph starts. This is an error even when bad lines are skipped,
    /// because skipping that line would merge the two graphs.
    second_header: Option<u64>,
}

/// Reads one file into `import`, and checks the header's counts unless a line was skipped.
pub(super) fn read(
    input: &mut impl BufRead,
    import: &mut GraphImport<'_>,
) -> Result<(), ReadError> {
    import.declare_direction(Direction::Undirected)?;
    let skipped = import.skipped_lines;
    let mut reader = TveReader::default();
    import.for_each_line(input, |import, line| {
        line_content(line).map_or(Ok(()), |line| reader.read_line(line, import))
    })?;
    if let Some(line) = reader.second_header {
        return Err(ReadError::at(
            line,
            "a second graph starts here, and a file holds one",
        ));
    }
    let found = (reader.vertices.len(), reader.edges);
    match reader.declared_counts {
        Some((line, vertices, edges))
            if (vertices, edges) != found && skipped == import.skipped_lines =>
        {
            import.line = line;
            import.reject_line(format!(
                "the header promises {vertices} vertices and {edges} edges, and the file has {} and {}",
                found.0, found.1
            ))
        }
        None if found.0 == 0 => Err(ReadError::new("the file is empty")),
        _ => Ok(()),
    }
}

impl TveReader {
    fn read_line(&mut self, line: &str, import: &mut GraphImport<'_>) -> Result<(), String> {
        let mut words = line.split_whitespace().take_while(|word| *word != "#");
        match std::array::from_fn::<_, 5, _>(|_| words.next()) {
            _ if self.second_header.is_some() => {}
            // gSpan ends a file with `t # -1`.
            [Some("t"), ..] if line.ends_with("# -1") => {}
            [Some("t"), ..] if self.has_header => self.second_header = Some(import.line),
            [Some("t"), None, ..] => self.has_header = true,
            [Some("t"), Some(vertices), Some(edges), None, _] => {
                let count = |word: &str| {
                    word.parse()
                        .map_err(|_| format!("{} is not a count", quoted(word)))
                };
                self.declared_counts = Some((import.line, count(vertices)?, count(edges)?));
                self.has_header = true;
            }
            [Some("v"), Some(id), Some(label), _degree, None] => {
                self.vertices.add(id, label, import)?;
            }
            [Some("e"), Some(source), Some(target), edge_type, None] => {
                import.edge(
                    self.vertices.get(source)?,
                    self.vertices.get(target)?,
                    edge_type,
                )?;
                self.edges += 1;
            }
            _ => {
                let expected = "`t VERTICES EDGES`, `v ID LABEL [DEGREE]` or `e ID ID [TYPE]`";
                return Err(format!("expected {expected}, found {}", quoted(line)));
            }
        }
        Ok(())
    }
}
