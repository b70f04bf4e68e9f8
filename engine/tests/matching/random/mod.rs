//! Seeded generators of graphs, patterns and conditions.

mod conditions;
mod graphs;
mod patterns;
mod twins;

pub(crate) use graphs::CaseGenerator;
pub(crate) use patterns::{forest_with_chords, small_pattern};
