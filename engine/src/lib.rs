//! Subgraph matching on property graphs.

mod binding;
mod distinct;
mod filter;
mod graph;
mod kernels;
mod mask;
mod matches;
mod options;
mod order;
mod pattern;
mod progress;
mod query;
mod search;
mod symmetry;
mod value;
mod workload;

pub use binding::Cell;
pub use filter::{Candidates, Filtering};
pub use graph::{
    DecodeError, Direction, Edge, EdgeHandle, Graph, GraphBuilder, GraphError, VertexHandle,
    VertexId,
};
pub use matches::{Match, Matches};
pub use options::{
    Filter, Options, Order, Output, Parameter, Parameters, Plan, Semantics, UnknownChoice,
};
pub use pattern::{Pattern, PatternError, pattern_text};
pub use progress::Progress;
pub use query::Query;
pub use search::Search;
pub use value::{Value, ValueRef};
#[doc(hidden)]
pub use workload::{Density, PatternSampler, SampleError};
