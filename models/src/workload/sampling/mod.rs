//! Generates queries for a graph by sampling its subgraphs, so that each query has a match.
//!
//! [`PatternSampler`] makes exact patterns, and [`FuzzySampler`] makes patterns with fuzzy terms.

mod fuzzy;
mod random_walk;
mod template;
#[cfg(test)]
mod tests;

use seine_engine::{GraphError, MAX_VERTICES};

pub use fuzzy::{FuzzyPattern, FuzzySampler};
pub use random_walk::{PatternDensity, PatternSampler};
pub use template::TemplateShape;

/// The random attempts at one pattern, after which the graph is taken to have none.
const ATTEMPTS: usize = 2000;

/// Why no pattern could be sampled.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum PatternSamplingError {
    /// The size is one that no pattern has.
    #[error("a pattern has 1 to {MAX_VERTICES} vertices, not {0}")]
    Size(usize),
    /// The graph's connected parts are too small.
    #[error("{ATTEMPTS} random walks found no {0} connected vertices in the graph")]
    NotConnected(usize),
    /// The graph's connected parts have too few edges.
    #[error("{ATTEMPTS} random walks found no {0} vertices with an average degree of 3 or more")]
    NotDense(usize),
    /// The graph's names, labels and types are all blank or very long.
    #[error("found no name, label or type of 1 to {0} characters to write a fuzzy term for")]
    NoTerms(usize),
    /// The pattern could not be built.
    #[error(transparent)]
    Graph(#[from] GraphError),
}
