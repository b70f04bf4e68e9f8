//! Finds the labels or edge types in an [`LcsIndex`] that are like a term.
//!
//! One pass over the term runs the bit-parallel algorithm for the longest common subsequence (LCS)
//! against a whole batch of texts, one in each SIMD lane. The LCS bounds the similarity from above,
//! and only the texts that it cannot rule out have their edit distance computed.

use super::edit_distance::PreparedTerm;
use super::score::{SCORE_ONE, Score};
use crate::graph::indexes::lcs::{LANES, LcsIndex, POSITIONS};
use crate::graph::indexes::qgram::class_of;

/// The work after which the search of a batch of long texts stops, to go on in the next call.
const MAX_BATCH_WORK: u64 = 1 << 15;

impl LcsIndex {
    /// Searches one batch, and adds to `found` the score and item of each text that scores
    /// `threshold` or more.
    ///
    /// It starts at the item `start`, and returns the item at which to go on: usually the first of the
    /// next batch, and after the last batch the number of items.
    pub(crate) fn find(
        &self,
        start: usize,
        (term, threshold): (&PreparedTerm, Score),
        found: &mut Vec<(Score, u32)>,
        work: &mut u64,
    ) -> usize {
        let (batch, first) = (&self.batches[start / LANES], start - start % LANES);
        let until = *work + MAX_BATCH_WORK;
        let mut unmatched = [u32::MAX; LANES];
        for &letter in &term.letters {
            for (unmatched, positions) in
                unmatched.iter_mut().zip(&batch.positions[class_of(letter)])
            {
                let matched = *unmatched & positions;
                *unmatched = unmatched.wrapping_add(matched) | (*unmatched ^ matched);
            }
        }
        *work += 2 + term.len() as u64 / 4;
        // The bound is tested in floats, which have the SIMD instructions for it. The factor just
        // below 1 allows for their rounding.
        let (fraction, own_length) = (
            0.9999 * threshold as f32 / SCORE_ONE as f32,
            term.len() as f32,
        );
        let mut may_reach = 0_u32;
        for (lane, (unmatched, length)) in unmatched.iter().zip(batch.lengths).enumerate() {
            // The index holds only the start of a long text, so the rest is assumed to match.
            let beyond = if length > POSITIONS as f32 {
                length - POSITIONS as f32
            } else {
                0.0
            };
            let longer = if length > own_length {
                length
            } else {
                own_length
            };
            let max_unedited = unmatched.count_zeros() as i32 as f32 + beyond;
            may_reach |= u32::from(max_unedited >= fraction * longer) << lane;
        }
        let end = self.len().min(first + LANES);
        may_reach &= (u32::MAX >> (first + LANES - end)) & (u32::MAX << (start - first));
        while may_reach != 0 {
            let item = first + may_reach.trailing_zeros() as usize;
            may_reach &= may_reach - 1;
            let score = self.texts.score(item as u32, term, threshold, work);
            found.extend(score.map(|score| (score, item as u32)));
            if *work >= until {
                return item + 1;
            }
        }
        end
    }
}
