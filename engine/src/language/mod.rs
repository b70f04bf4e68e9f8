//! The pattern language, a subset of Cypher, from its text to its meaning in one graph.
//!
//! 1. The [`lexer`] cuts the text into tokens.
//! 2. The [`parser`] builds the syntax tree of [`ast`], a [`Pattern`]. It resolves variables and
//!    enforces the limits below, and needs no graph.
//! 3. The [`binder`] resolves the pattern's labels, edge types, property keys and parameters
//!    against one snapshot, and compiles its conditions into predicates that the matcher evaluates.
//!
//! Any failure is a [`PatternError`]. [`pattern_text()`] goes the other way, and writes a
//! small graph as a pattern.

pub(crate) mod ast;
pub(crate) mod binder;
mod error;
mod lexer;
mod parser;
mod pattern_text;
#[cfg(test)]
mod tests;

pub use ast::Pattern;
pub use error::PatternError;
pub use pattern_text::pattern_text;

/// The most vertices that a pattern may have.
pub const MAX_VERTICES: usize = 256;
/// The most edges of a pattern that may have a variable.
pub(crate) const MAX_NAMED_EDGES: usize = 256;
/// The most edges that a pattern may have: enough for a clique on [`MAX_VERTICES`] vertices.
pub(crate) const MAX_EDGES: usize = 32_768;
/// The most fuzzy terms that a pattern may have.
const MAX_TERMS: usize = 256;
/// The most simple predicates in all of a pattern's conditions together. Evaluating the conditions
/// for one match cannot be interrupted, so this bounds the time that it takes.
const MAX_PREDICATES: usize = 4096;
/// The deepest nesting of parentheses, `NOT`s and lists.
const MAX_DEPTH: usize = 64;
