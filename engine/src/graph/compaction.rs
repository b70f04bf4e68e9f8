//! Compaction: merges a snapshot's base and overlay into a new base.
//!
//! An overlay takes more memory than CSR and is slower to read, and its vertices have no signatures
//! and are not ordered by degree. Compaction feeds the live vertices and edges to a
//! [`GraphBuilder`], which restores all that. It takes time in proportion to the whole graph, so
//! the caller decides when it is worth doing.

use super::builder::GraphBuilder;
use super::dictionary::NameDictionary;
use super::elements::UNTYPED;
use super::properties::{PropertyColumn, PropertyTable, VersionedColumn, VersionedProperties};
use super::snapshot::Graph;

/// In a table from old numbers to new, the entry of what was deleted or is no longer used.
const DROPPED: u32 = u32::MAX;

impl Graph {
    /// The same graph as a new base, without an overlay. Vertices, edges, labels and types are
    /// numbered anew, so only ids and names carry over.
    #[doc(hidden)]
    pub fn compacted(&self) -> Self {
        let mut builder = GraphBuilder::new();
        let labels = compact_names(
            &self.labels.names,
            self.label_counts(),
            &mut builder.label_names,
        );
        let types = compact_names(&self.types, self.type_counts(), &mut builder.type_names);

        let mut vertices = vec![DROPPED; self.vertex_bound()];
        for vertex in self.vertices() {
            let number = builder.ids.intern(self.vertex_id(vertex));
            vertices[vertex.index()] = number;
            let own = self.labels.of(vertex.0).iter();
            (builder.vertex_labels).extend(own.map(|&label| (number, labels[label as usize])));
        }

        let mut edges = vec![DROPPED; self.topology.edge_bound()];
        builder.edges.reserve_exact(self.edge_count());
        for edge in self.edges() {
            edges[edge.number as usize] = builder.edges.len() as u32;
            let ends = (
                vertices[edge.source as usize],
                vertices[edge.target as usize],
            );
            builder.edges.push(ends);
            if builder.type_names.len() > 0 {
                let edge_type = types.get(edge.edge_type as usize);
                builder.edge_types.push(*edge_type.unwrap_or(&UNTYPED));
            }
        }

        builder.edge_ids = compact_column(&self.edge_ids, &edges);
        builder.vertex_properties = compact_properties(&self.vertex_properties, &vertices);
        builder.edge_properties = compact_properties(&self.edge_properties, &edges);
        // Building needs the most memory, so these tables are freed first.
        drop((vertices, edges));
        builder.build(self.direction())
    }
}

/// Adds the names that are `in_use` to `kept`, in their order. Returns the new number of each of
/// `names`.
fn compact_names(
    names: &NameDictionary,
    in_use: Vec<(&str, usize)>,
    kept: &mut NameDictionary,
) -> Vec<u32> {
    for (name, _) in in_use {
        kept.intern(name);
    }
    let number = |name| kept.find(name).unwrap_or(DROPPED);
    names.iter().map(number).collect()
}

/// Copies a column's current values. `rows` gives the new number of each old row.
fn compact_column(column: &VersionedColumn, rows: &[u32]) -> PropertyColumn {
    let mut compacted = PropertyColumn::default();
    for (row, value) in column.iter() {
        if rows[row as usize] != DROPPED {
            compacted.push(rows[row as usize], value);
        }
    }
    compacted
}

/// Applies [`compact_column`] to every column, and drops the keys that have no value left.
fn compact_properties(properties: &VersionedProperties, rows: &[u32]) -> PropertyTable {
    let mut table = PropertyTable::default();
    for (key, column) in properties.keys.iter().zip(&properties.columns) {
        let compacted = compact_column(column, rows);
        if !compacted.is_empty() {
            table.keys.intern(key);
            table.columns.push(compacted);
        }
    }
    table
}
