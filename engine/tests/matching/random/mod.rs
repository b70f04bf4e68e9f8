//! Seeded generators of graphs, patterns and conditions. Most are methods of [`CaseGenerator`], so
//! that a case's graph and pattern use the same features.

mod conditions;
mod graphs;
mod patterns;
mod twins;

pub(crate) use graphs::CaseGenerator;
pub(crate) use patterns::{forest_with_chords, small_pattern};
