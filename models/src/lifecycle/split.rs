//! The hold-out split of a workload into queries to train on and queries to evaluate on.

use super::query_hash::query_hash;
use crate::ModelError;
use crate::workload::QueryCase;

/// A workload divided into a training set and a held-out test set.
#[derive(Debug)]
pub struct TrainTestSplit {
    /// The queries that a model learns from.
    pub training: Vec<QueryCase>,
    /// The queries that it is evaluated on.
    pub held_out: Vec<QueryCase>,
}

impl TrainTestSplit {
    /// Holds out about `share` of the distinct queries: those with the lowest hashes. So a query
    /// that is repeated is never on both sides, and a query seldom changes sides as the workload
    /// grows.
    pub fn new(cases: Vec<QueryCase>, share: f64) -> Result<Self, ModelError> {
        let mut hashes: Vec<u32> = cases.iter().map(Self::hash).collect();
        hashes.sort_unstable();
        hashes.dedup();
        if hashes.len() < 2 {
            return Err(ModelError::TooFewQueries(hashes.len()));
        }
        let held = ((hashes.len() as f64 * share).round() as usize).clamp(1, hashes.len() - 1);
        let is_held = |case: &QueryCase| Self::hash(case) < hashes[held];
        let (held_out, training) = cases.into_iter().partition(is_held);
        Ok(Self { training, held_out })
    }

    /// As [`Self::new`], but a single query, which cannot be divided, serves on both sides.
    pub(crate) fn new_or_overlapping(cases: &[QueryCase], share: f64) -> Self {
        Self::new(cases.to_vec(), share).unwrap_or_else(|_| Self {
            training: cases.to_vec(),
            held_out: cases.to_vec(),
        })
    }

    /// A hash of the query's pattern text and parameters, which is the same in every release.
    pub fn hash(case: &QueryCase) -> u32 {
        query_hash(case.pattern.text(), &case.parameters)
    }
}
