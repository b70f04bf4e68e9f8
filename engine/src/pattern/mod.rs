//! The pattern language: text in, a checked syntax tree out. Knows nothing of any graph.

pub(crate) mod ast;
