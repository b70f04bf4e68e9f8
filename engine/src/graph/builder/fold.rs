//! Builds a changed graph again, as a compact base.

use super::GraphBuilder;
use crate::graph::cells::{PropertyColumn, PropertyTable};
use crate::graph::names::NameDictionary;
use crate::graph::{Graph, UNTYPED, VersionedColumn, VersionedProperties};

/// The new number of what has been deleted, or is no longer used.
const DROPPED: u32 = u32::MAX;

impl Graph {
    /// The same graph without an overlay, and with its vertices and edges numbered anew.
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
        drop((vertices, edges));
        builder.build(self.direction())
    }
}

/// Adds the names in use to `kept`, in their order, and gives each old name's number there.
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

fn compact_column(column: &VersionedColumn, rows: &[u32]) -> PropertyColumn {
    let mut cells = PropertyColumn::default();
    for (row, value) in column.iter() {
        if rows[row as usize] != DROPPED {
            cells.push(rows[row as usize], value);
        }
    }
    cells
}

fn compact_properties(properties: &VersionedProperties, rows: &[u32]) -> PropertyTable {
    let mut table = PropertyTable::default();
    for (key, column) in properties.keys.iter().zip(&properties.columns) {
        let cells = compact_column(column, rows);
        if !cells.is_empty() {
            table.keys.intern(key);
            table.columns.push(cells);
        }
    }
    table
}
