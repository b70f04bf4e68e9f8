//! A graph's labels, or its types, and which of them are like a term.
//!
//! Every term of every query is looked up here, and the texts are too few of each length for a
//! lexicon's blocks. So the roles are reversed: each text is a word of bits, and one pass over the
//! term finds its longest common subsequence with a whole row of them, in vector lanes.

use super::lexicon::{CLASSES, class_of};
use super::{PreparedTerm, QGramIndex, SCORE_ONE, Score, case_fold};

/// The texts of a row.
const LANES: usize = 32;
/// Any later characters of a text are taken to match.
const POSITIONS: usize = u32::BITS as usize;

#[derive(Debug, Default)]
pub(crate) struct LcsIndex {
    texts: QGramIndex,
    batches: Vec<LcsBatch>,
}

#[derive(Debug)]
struct LcsBatch {
    /// For each class of characters, where each text has it.
    positions: [[u32; LANES]; CLASSES],
    lengths: [f32; LANES],
}

impl LcsIndex {
    pub(crate) fn len(&self) -> usize {
        self.texts.len()
    }

    /// Adds the next item. Items are numbered from 0.
    pub(crate) fn push(&mut self, text: &str) {
        let (number, lane) = (self.len() / LANES, self.len() % LANES);
        if lane == 0 {
            self.batches.push(LcsBatch {
                positions: [[0; _]; _],
                lengths: [0.0; _],
            });
        }
        let (row, folded) = (&mut self.batches[number], case_fold(text));
        for (place, letter) in folded.chars().take(POSITIONS).enumerate() {
            row.positions[class_of(letter)][lane] |= 1 << place;
        }
        row.lengths[lane] = folded.chars().count() as f32;
        self.texts.push(text);
    }

    /// Adds to `found` the items of one row that score `least` or more. `first` is the row's first
    /// item, and the next row's is returned.
    pub(crate) fn find(
        &self,
        first: usize,
        (term, least): (&PreparedTerm, Score),
        found: &mut Vec<(Score, u32)>,
        work: &mut u64,
    ) -> usize {
        let row = &self.batches[first / LANES];
        let mut unmatched = [u32::MAX; LANES];
        for &letter in &term.letters {
            for (unmatched, places) in unmatched.iter_mut().zip(&row.positions[class_of(letter)]) {
                let matched = *unmatched & places;
                *unmatched = unmatched.wrapping_add(matched) | (*unmatched ^ matched);
            }
        }
        *work += 2 + term.len() as u64 / 4;
        // In floats, which have the vector instructions. The slack covers their rounding.
        let (share, own_length) = (0.9999 * least as f32 / SCORE_ONE as f32, term.len() as f32);
        let mut may_reach = 0_u32;
        for (lane, (unmatched, length)) in unmatched.iter().zip(row.lengths).enumerate() {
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
            let most_kept = unmatched.count_zeros() as i32 as f32 + beyond;
            may_reach |= u32::from(most_kept >= share * longer) << lane;
        }
        let end = self.len().min(first + LANES);
        may_reach &= u32::MAX >> (first + LANES - end);
        while may_reach != 0 {
            let item = first + may_reach.trailing_zeros() as usize;
            may_reach &= may_reach - 1;
            let score = self.texts.score(item as u32, term, least, work);
            found.extend(score.map(|score| (score, item as u32)));
        }
        end
    }
}
