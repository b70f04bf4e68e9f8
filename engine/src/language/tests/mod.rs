//! Tests of the parser, and of writing a graph as a pattern.

mod accepted;
mod refused;
mod written;
