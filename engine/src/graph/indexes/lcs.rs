//! An index of a graph's labels, or of its edge types, for a filter by longest common subsequence
//! (LCS).
//!
//! Every term of every query is looked up here, and there are too few texts of each length for the
//! bitmaps of a [`QGramIndex`] to pay. The bit-parallel LCS algorithm usually turns the term into
//! bit masks and scans each text. Here the roles are reversed: the texts are stored as masks, side
//! by side, so that one scan of the term serves a whole batch of them.

use super::case_folding::case_fold;
use super::qgram::{CLASSES, QGramIndex, class_of};

/// The number of texts in a batch, each of which takes one SIMD lane.
pub(crate) const LANES: usize = 32;
/// How many of a text's first characters its masks cover. Any later ones are assumed to match.
pub(crate) const POSITIONS: usize = u32::BITS as usize;

/// An append-only index of a small set of texts for similarity search. The texts are called
/// *items*, and are numbered from 0.
#[derive(Debug, Default)]
pub(crate) struct LcsIndex {
    /// The texts themselves, for scoring those that pass the filter.
    pub(crate) texts: QGramIndex,
    pub(crate) batches: Vec<LcsBatch>,
}

/// The bit masks of [`LANES`] consecutive items.
#[derive(Debug)]
pub(crate) struct LcsBatch {
    /// For each character class and each text, a bit for each position at which the text has it.
    pub(crate) positions: [[u32; LANES]; CLASSES],
    /// The length of each text in characters.
    pub(crate) lengths: [f32; LANES],
}

impl LcsIndex {
    /// The number of items.
    pub(crate) fn len(&self) -> usize {
        self.texts.len()
    }

    /// Adds a text as the next item.
    pub(crate) fn push(&mut self, text: &str) {
        let (number, lane) = (self.len() / LANES, self.len() % LANES);
        if lane == 0 {
            self.batches.push(LcsBatch {
                positions: [[0; _]; _],
                lengths: [0.0; _],
            });
        }
        let (batch, folded) = (&mut self.batches[number], case_fold(text));
        for (position, letter) in folded.chars().take(POSITIONS).enumerate() {
            batch.positions[class_of(letter)][lane] |= 1 << position;
        }
        batch.lengths[lane] = folded.chars().count() as f32;
        self.texts.push(text);
    }
}
