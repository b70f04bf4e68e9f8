//! Subgraph matching on property graphs.

mod binding;
mod graph;
mod options;
mod pattern;
mod symmetry;
mod value;
mod workload;

pub use binding::Cell;
pub use graph::{
    DecodeError, Direction, Edge, EdgeHandle, Graph, GraphBuilder, GraphError, VertexHandle,
    VertexId,
};
pub use options::{
    Filter, Options, Order, Output, Parameter, Parameters, Plan, Semantics, UnknownChoice,
};
pub use pattern::{Pattern, PatternError, pattern_text};
pub use value::{Value, ValueRef};
#[doc(hidden)]
pub use workload::{Density, PatternSampler, SampleError};
