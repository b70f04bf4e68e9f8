//! The vertices of a format that lists each, with its label, before any edge names it.

use foldhash::HashMap;
use seine_engine::VertexHandle;

use super::error::quoted;
use super::import::GraphImport;

#[derive(Default)]
pub(super) struct DeclaredVertices(HashMap<Box<str>, VertexHandle>);

impl DeclaredVertices {
    pub(super) fn add(
        &mut self,
        id: &str,
        label: &str,
        draft: &mut GraphImport<'_>,
    ) -> Result<(), String> {
        if self.0.contains_key(id) {
            return Err(format!("the vertex {} is listed twice", quoted(id)));
        }
        let vertex = draft.vertex(id)?;
        draft.builder.add_label(vertex, label);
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
