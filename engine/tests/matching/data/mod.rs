//! Graphs and patterns as plain data that the references can read, and their conversion to what the
//! engine takes.

mod changes;
mod graph;
mod pattern;
mod text;

pub(crate) use graph::{DataEdge, DataGraph, DataVertex, PropertyMap};
pub(crate) use pattern::{
    TestElement, TestExpression, TestOperator, TestPattern, TestPatternEdge, TestPatternVertex,
};
