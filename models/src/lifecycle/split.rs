//! Which queries are learned from, and which are held out.

use crate::workload::QueryCase;

use crate::ModelError;

/// Queries, divided.
#[derive(Debug)]
pub struct TrainTestSplit {
    /// To learn from.
    pub training: Vec<QueryCase>,
    /// To be judged on.
    pub held_out: Vec<QueryCase>,
}

impl TrainTestSplit {
    /// Holds out about `share` of the different queries. A query's side follows from a hash of it,
    /// so that a repeat is never on both, and it seldom changes sides as the workload grows.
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

    /// The same for every repeat of a query.
    pub fn hash(case: &QueryCase) -> u32 {
        let identity = format!("{}{:?}", case.pattern.text(), case.parameters);
        crc32fast::hash(identity.as_bytes())
    }
}
