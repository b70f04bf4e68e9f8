//! The vertex list of `.graph` and `.grf` files, which declare each vertex before an edge uses it.

use foldhash::HashMap;
use seine_engine::VertexHandle;

use super::error::quoted;
use super::import::GraphImport;

/// The vertices that one file has declared so far, by id. It catches a vertex that is declared
/// twice, and an edge to one that is not declared.
#[derive(Default)]
pub(super) struct DeclaredVertices(HashMap<Box<str>, VertexHandle>);

impl DeclaredVertices {
    pub(super) fn add(
        &mut self,
        id: &str,
        label: &str,
        import: &mut GraphImport<'_>,
    ) -> Result<(), String> {
        if self.0.contains_key(id) {
            return Err(format!("the vertex {} is listed twice", quoted(id)));
        }
        let vertex = import.vertex(id)?;
        import.builder.add_label(vertex, label);
        self.0.insert(id.into(), vertex);
        Ok(())
    }

    pub(super) fn get(&self, id: &str) -> Result<VertexHandle, String> {
        (self.0.get(id).copied())
            .ok_or_else(|| format!("the vertex {} is not listed above", quoted(id)))
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }
}
