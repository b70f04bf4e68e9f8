//! The in-memory property graph: immutable snapshots, laid out for subgraph matching.
//!
//! Edges are stored in compressed sparse row (CSR) form, and properties in a column for each key.
//! Labels, edge types, property keys and vertex ids are dictionary-encoded, so the search works
//! with `u32` numbers and never with text.
//!
//! Vertices are numbered by their set of labels, and within that by falling degree. "Has this label
//! and at least this degree" is then a range of numbers, both in the graph and in any sorted list
//! of neighbours.
//!
//! # Changes
//!
//! A graph that was just built or read is a *base*. [`Graph::apply`] leaves its snapshot as it is
//! and returns a new one, which shares the base and keeps what differs in persistent maps: the
//! *overlay*. A query therefore sees one snapshot from start to end. *Compaction* merges a base and
//! its overlay into a new base, and numbers every vertex and edge anew.
//!
//! # Where things are
//!
//! | Module | What it holds |
//! |---|---|
//! | [`value`], [`elements`] | Property values; the numbers of vertices and edges, and their limit. |
//! | [`text_arena`], [`dictionary`] | Storage for many short texts, and dictionary encoding. |
//! | [`overlay`] | Which vertices of a snapshot differ from the base. |
//! | [`vertex_ids`], [`labels`] | The id and the labels of each vertex. |
//! | [`topology`] | The edges: CSR, overlaid by the lists of changed vertices. |
//! | [`properties`] | Property columns, each with a hash index. |
//! | [`indexes`] | Neighbourhood signatures, edge identities, and the text indexes for fuzzy terms. |
//! | [`snapshot`] | [`Graph`], which puts all of the above together. |
//! | [`builder`], [`codec`] | Making a base from vertices and edges, or from bytes. |
//! | [`changes`], [`compaction`] | Making the next snapshot, and the next base. |
//! | [`similarity_builder`] | Building the text indexes when a query first needs them. |
//! | [`twins`] | The test for interchangeable vertices. |

mod builder;
mod changes;
mod codec;
mod compaction;
mod dictionary;
mod elements;
pub(crate) mod indexes;
mod labels;
mod overlay;
mod properties;
mod similarity_builder;
mod snapshot;
#[cfg(test)]
mod tests;
mod text_arena;
mod topology;
mod twins;
mod value;
mod vertex_ids;

pub use builder::{EdgeHandle, GraphBuilder, NameKind, VertexHandle};
pub use changes::{EdgeKey, GraphChange};
pub use codec::GraphDecodeError;
pub(crate) use dictionary::NameDictionary;
pub(crate) use elements::UNTYPED;
pub use elements::{Direction, Edge, GraphError, VertexId};
pub(crate) use indexes::case_folding::case_fold;
pub(crate) use indexes::lcs::LcsIndex;
pub(crate) use indexes::signature::VertexSignature;
pub(crate) use indexes::similarity::{LazySimilarityIndex, SimilarityIndex};
pub(crate) use properties::VersionedColumn;
pub(crate) use similarity_builder::vertex_name;
pub use snapshot::Graph;
pub use text_arena::TextArena;
pub use topology::AdjacencySide;
pub use value::{Value, ValueRef, ValueVariant};
