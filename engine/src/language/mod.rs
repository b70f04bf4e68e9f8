//! The pattern language: text in, a checked syntax tree out.

pub(crate) mod ast;
pub(crate) mod binder;
mod error;
mod lexer;
mod parser;
#[cfg(test)]
mod tests;
mod text;

pub use ast::Pattern;
pub use error::PatternError;
pub use text::pattern_text;

pub(crate) use crate::graph::quoting::quoted;

/// The most vertices that a pattern may have.
pub const MAX_VERTICES: usize = 256;
pub(crate) const MAX_NAMED_EDGES: usize = 256;
/// Enough for a clique on every vertex.
pub(crate) const MAX_EDGES: usize = 32_768;
const MAX_TERMS: usize = 256;
/// In all conditions. Judging one match cannot be interrupted, so this bounds its time.
const MAX_PREDICATES: usize = 4096;
/// Of parentheses, `NOT`s and lists.
const MAX_DEPTH: usize = 64;
