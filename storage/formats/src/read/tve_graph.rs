//! `.graph`, the format of the subgraph-matching literature.

use std::io::BufRead;

use seine_engine::Direction;

use super::declared_vertices::DeclaredVertices;
use super::error::{ReadError, quoted};
use super::import::GraphImport;
use super::lines::line_content;

#[derive(Default)]
struct TveReader {
    has_header: bool,
    /// The header's line and counts. They are checked, and never allocated for.
    declared_counts: Option<(u64, usize, usize)>,
    vertices: DeclaredVertices,
    edges: usize,
    /// Where a second graph starts. Skipping that line would join the two.
    second_header: Option<u64>,
}

pub(super) fn read(input: &mut impl BufRead, draft: &mut GraphImport<'_>) -> Result<(), ReadError> {
    draft.declare_direction(Direction::Undirected)?;
    let skipped = draft.skipped_lines;
    let mut reader = TveReader::default();
    draft.for_each_line(input, |draft, line| {
        line_content(line).map_or(Ok(()), |line| reader.read_line(line, draft))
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
            if (vertices, edges) != found && skipped == draft.skipped_lines =>
        {
            draft.line = line;
            draft.reject_line(format!(
                "the header promises {vertices} vertices and {edges} edges, and the file has {} and {}",
                found.0, found.1
            ))
        }
        None if found.0 == 0 => Err(ReadError::new("the file is empty")),
        _ => Ok(()),
    }
}

impl TveReader {
    fn read_line(&mut self, line: &str, draft: &mut GraphImport<'_>) -> Result<(), String> {
        let mut words = line.split_whitespace().take_while(|word| *word != "#");
        match std::array::from_fn::<_, 5, _>(|_| words.next()) {
            _ if self.second_header.is_some() => {}
            // gSpan ends a file with this.
            [Some("t"), ..] if line.ends_with("# -1") => {}
            [Some("t"), ..] if self.has_header => self.second_header = Some(draft.line),
            [Some("t"), None, ..] => self.has_header = true,
            [Some("t"), Some(vertices), Some(edges), None, _] => {
                let count = |word: &str| {
                    word.parse()
                        .map_err(|_| format!("{} is not a count", quoted(word)))
                };
                self.declared_counts = Some((draft.line, count(vertices)?, count(edges)?));
                self.has_header = true;
            }
            [Some("v"), Some(id), Some(label), _degree, None] => {
                self.vertices.add(id, label, draft)?;
            }
            [Some("e"), Some(source), Some(target), edge_type, None] => {
                draft.edge(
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
