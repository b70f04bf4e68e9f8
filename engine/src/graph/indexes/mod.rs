//! Secondary indexes. They are derived from a base and never stored, so they can change freely.
//!
//! - [`signature`] summarises each vertex's neighbourhood, so that the matcher can reject a
//!   candidate without reading its edges.
//! - [`edge_identity`] finds the edge that a change names among many parallel ones.
//! - [`similarity`] is what fuzzy terms search. It is made of a [`qgram`] index of the vertices'
//!   names, an [`lcs`] index of the labels and another of the edge types, and the [`overlay_names`]
//!   that changes have added. All hold their texts after [`case_folding`].
//!
//! Only the data structures of the text indexes are here. The searches in them, and the scores, are
//! in `ranked::similarity`. The hash indexes of ids and properties are with the data that they
//! index.

pub(crate) mod case_folding;
pub(super) mod edge_identity;
pub(crate) mod lcs;
mod overlay_names;
pub(crate) mod qgram;
pub(super) mod signature;
pub(super) mod similarity;
