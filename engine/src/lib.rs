//! Subgraph matching on property graphs.

mod graph;
mod pattern;
mod value;

pub use graph::{
    DecodeError, Direction, Edge, EdgeHandle, Graph, GraphBuilder, GraphError, VertexHandle,
    VertexId,
};
pub use pattern::{Pattern, PatternError};
pub use value::{Value, ValueRef};
