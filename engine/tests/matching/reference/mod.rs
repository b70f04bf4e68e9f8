//! Reference implementations: the right answers, worked out in the plainest way from the
//! definitions. They take only data types from the engine, and none of its algorithms.

mod backtracking;
mod brute_force;
mod conditions;
mod ranking;
mod simulation;
mod symmetry;

pub(crate) use backtracking::count;
pub(crate) use brute_force::{ReferenceMatch, matches};
pub(crate) use ranking::{BestEdgeChoices, RankingOptions, TOLERANCE, scores};
pub(crate) use simulation::simulation;
pub(crate) use symmetry::symmetries;
