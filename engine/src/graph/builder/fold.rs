//! Builds a changed graph again, as a compact base.

use super::GraphBuilder;
use crate::graph::cells::{Cells, Table};
use crate::graph::names::Names;
use crate::graph::{Column, Graph, Properties, UNTYPED};

/// The new number of what has been deleted, or is no longer used.
const GONE: u32 = u32::MAX;

impl Graph {
    /// The same graph without an overlay, and with its vertices and edges numbered anew.
    #[doc(hidden)]
    pub fn folded(&self) -> Self {
        let mut builder = GraphBuilder::new();
        let labels = renumber(
            &self.labels.names,
            self.label_counts(),
            &mut builder.label_names,
        );
        let types = renumber(&self.types, self.type_counts(), &mut builder.type_names);

        let mut vertices = vec![GONE; self.vertex_bound()];
        for vertex in self.vertices() {
            let number = builder.ids.find_or_add(self.vertex_id(vertex));
            vertices[vertex.index()] = number;
            let own = self.labels.of(vertex.0).iter();
            (builder.labelling).extend(own.map(|&label| (number, labels[label as usize])));
        }

        let mut edges = vec![GONE; self.topology.edge_bound()];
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

        builder.edge_ids = cells(&self.edge_ids, &edges);
        builder.vertex_properties = table(&self.vertex_properties, &vertices);
        builder.edge_properties = table(&self.edge_properties, &edges);
        drop((vertices, edges));
        builder.build(self.direction())
    }
}

/// Adds the names in use to `kept`, in their order, and gives each old name's number there.
fn renumber(names: &Names, in_use: Vec<(&str, usize)>, kept: &mut Names) -> Vec<u32> {
    for (name, _) in in_use {
        kept.find_or_add(name);
    }
    let number = |name| kept.find(name).unwrap_or(GONE);
    names.iter().map(number).collect()
}

fn cells(column: &Column, rows: &[u32]) -> Cells {
    let mut cells = Cells::default();
    for (row, value) in column.iter() {
        if rows[row as usize] != GONE {
            cells.push(rows[row as usize], value);
        }
    }
    cells
}

fn table(properties: &Properties, rows: &[u32]) -> Table {
    let mut table = Table::default();
    for (key, column) in properties.keys.iter().zip(&properties.columns) {
        let cells = cells(column, rows);
        if !cells.is_empty() {
            table.keys.find_or_add(key);
            table.columns.push(cells);
        }
    }
    table
}
