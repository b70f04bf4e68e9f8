//! The trait that an oracle implements, and the features from which it predicts: the query's
//! [shape](QueryShape), and a [`Lookahead`] from each partial match.
//!
//! The questions and predictions are defined beside the search, in [`crate::matcher::oracle`].

mod lookahead;
mod shape;

pub use lookahead::Lookahead;
pub use shape::{QueryShape, QueryShapeEdge};

use crate::matcher::oracle::{OraclePredictions, OracleQuestions};

/// A model that predicts which partial matches can be completed, in one data graph.
pub trait Oracle: std::fmt::Debug + Send + Sync {
    /// Predictions for each search's questions, in order. A search that gets none goes on without
    /// the oracle.
    fn predict(&self, batch: &[&OracleQuestions]) -> Vec<OraclePredictions>;
}
