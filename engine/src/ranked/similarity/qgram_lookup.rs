//! Finds the texts of a [`QGramIndex`] that are like a term, the most similar ones first.
//!
//! A top-k search seldom needs the poorer texts, so the look-up makes several passes with falling
//! thresholds, and its caller can stop after any of them. A pass applies the length filter and the
//! count filter, and verifies only the texts that pass them at its own threshold but did not at the
//! last. No text is verified twice.

use super::edit_distance::{FoldedChar, PreparedTerm};
use super::score::{SCORE_ONE, Score, min_unedited};
use crate::graph::indexes::qgram::{
    BLOCK_TEXTS, FoldedTexts, GramBitmaps, LengthGroup, QGramIndex, TextBitmap, TextLocation, grams,
};

/// The thresholds of the passes, before a last one at the caller's own threshold. Each lets through
/// several times as many texts as the one before.
const PASS_THRESHOLDS: [Score; 4] = [
    SCORE_ONE / 100 * 85,
    SCORE_ONE / 100 * 72,
    SCORE_ONE / 100 * 60,
    SCORE_ONE / 100 * 45,
];

/// The work after which the verification of a block of long texts stops, to go on in the next call.
const MAX_VERIFYING_WORK: u64 = 1 << 15;

/// A counter for each text of a block, stored bit-sliced: bitmap `i` holds binary digit `i` of
/// every counter, so that one word operation works on 64 counters.
type BitSlicedCounts<const DIGITS: usize> = [TextBitmap; DIGITS];

/// A resumable search for one term in one [`QGramIndex`].
#[derive(Clone, Debug)]
pub(crate) struct QGramLookup {
    /// The term's grams.
    grams: Vec<u8>,
    /// The lowest score that the caller wants.
    threshold: Score,
    /// Every text with this score or more has been found.
    covered: Score,
    /// What `covered` will be after this pass.
    pass_threshold: Score,
    /// The length group at which the current pass resumes.
    group: usize,
    /// The block of that group at which it resumes.
    block: usize,
    /// The position in that block of the first text that is yet to be verified.
    text: usize,
    /// The score and item of each text found, in no order. Some may score less than `covered`.
    pub(crate) found: Vec<(Score, u32)>,
}

impl QGramLookup {
    /// Starts a search for the texts that score `threshold` or more.
    pub(crate) fn new(term: &PreparedTerm, threshold: Score) -> Self {
        Self {
            grams: grams(&term.letters).collect(),
            threshold,
            covered: SCORE_ONE + 1,
            pass_threshold: PASS_THRESHOLDS[0].max(threshold),
            group: 0,
            block: 0,
            text: 0,
            found: Vec::new(),
        }
    }

    /// An upper bound on the score of any text not found yet. `None` once all have been found.
    #[inline]
    pub(crate) fn unseen_bound(&self) -> Option<Score> {
        (self.covered > self.threshold).then_some(self.covered - 1)
    }

    /// Continues until the current pass ends or about `budget` work is done, and returns the work.
    pub(crate) fn advance(&mut self, index: &QGramIndex, term: &PreparedTerm, budget: u64) -> u64 {
        let mut work = 1;
        while let Some(group) = index.groups.get(self.group) {
            let shorter = group.length.min(term.len());
            let longer = group.length.max(term.len());
            let unedited = min_unedited(longer, self.pass_threshold);
            // Texts that share this many grams were verified in an earlier pass.
            let before = Some(min_unedited(longer, self.covered))
                .filter(|&before| before <= shorter && self.covered <= SCORE_ONE);
            // A group without bitmaps is verified whole, in the first pass that its length allows.
            let is_new = before.is_none_or(|before| unedited < before && !group.blocks.is_empty());
            while unedited <= shorter && is_new && self.block * BLOCK_TEXTS < group.items.len() {
                if work >= budget {
                    return work;
                }
                let passing = match group.blocks.get(self.block) {
                    Some(block) => self.count_filter(block, unedited, before),
                    None => [u64::MAX; _],
                };
                work += 2 + self.grams.len() as u64 / 2;
                work += match &group.letters {
                    FoldedTexts::Ascii(letters) => self.verify(group, letters, passing, term),
                    FoldedTexts::Wide(letters) => self.verify(group, letters, passing, term),
                };
                self.block += usize::from(self.text == 0);
            }
            (self.group, self.block) = (self.group + 1, 0);
        }
        let next = PASS_THRESHOLDS
            .into_iter()
            .find(|&threshold| threshold < self.pass_threshold);
        (self.covered, self.group) = (self.pass_threshold, 0);
        self.pass_threshold = next.unwrap_or(0).max(self.threshold);
        work + index.groups.len() as u64 / 4
    }

    /// The count filter: the texts of a block that share at least `unedited` of the term's grams,
    /// and fewer than `before`. A short term needs fewer digits in its counters.
    fn count_filter(
        &self,
        block: &GramBitmaps,
        unedited: usize,
        before: Option<usize>,
    ) -> TextBitmap {
        match self.grams.len() {
            ..16 => counts_between(&count_grams::<4>(block, &self.grams), unedited, before),
            16..64 => counts_between(&count_grams::<6>(block, &self.grams), unedited, before),
            _ => counts_between(&count_grams::<16>(block, &self.grams), unedited, before),
        }
    }

    /// Scores the `passing` texts of the current block, adds to `found` those that meet the
    /// caller's threshold, and returns the work. It leaves `text` at 0 unless it stopped early.
    fn verify<L: FoldedChar>(
        &mut self,
        group: &LengthGroup,
        letters: &[L],
        passing: TextBitmap,
        term: &PreparedTerm,
    ) -> u64 {
        let unedited = min_unedited(group.length.max(term.len()), self.threshold);
        let (mut compared, start) = (0, std::mem::take(&mut self.text));
        let each = term.work(group.length);
        let work = |compared: u64| compared * each / 2;
        for (word, mut bits) in passing.into_iter().enumerate() {
            while bits != 0 {
                let in_block = word * 64 + bits.trailing_zeros() as usize;
                let position = self.block * BLOCK_TEXTS + in_block;
                bits &= bits - 1;
                if in_block < start {
                    continue;
                } else if work(compared) >= MAX_VERIFYING_WORK {
                    self.text = in_block;
                    return work(compared);
                }
                let Some(&item) = group.items.get(position) else {
                    break;
                };
                compared += 1;
                let text = &letters[position * group.length..][..group.length];
                if term.max_unedited(text) >= unedited {
                    compared += 3;
                    (self.found).extend(
                        term.score_at_least(text, self.threshold)
                            .map(|score| (score, item)),
                    );
                }
            }
        }
        work(compared)
    }
}

impl QGramIndex {
    /// The term's similarity to one item, if it is `threshold` or more.
    #[inline]
    pub(crate) fn score(
        &self,
        item: u32,
        term: &PreparedTerm,
        threshold: Score,
        work: &mut u64,
    ) -> Option<Score> {
        let TextLocation {
            group,
            position,
            classes,
        } = self.locations[item as usize];
        let (group, position) = (&self.groups[group as usize], position as usize);
        // Each character class that only one of the two texts has costs an edit. That gives a bound
        // without reading the text.
        let without = |length: usize, lone: u64| length - lone.count_ones() as usize;
        let max_unedited = without(term.len(), term.classes & !classes)
            .min(without(group.length, classes & !term.classes));
        if max_unedited < min_unedited(group.length.max(term.len()), threshold) {
            return None;
        }
        *work += 1 + term.work(group.length);
        let span = position * group.length..(position + 1) * group.length;
        match &group.letters {
            FoldedTexts::Ascii(letters) => term.score_at_least(&letters[span], threshold),
            FoldedTexts::Wide(letters) => term.score_at_least(&letters[span], threshold),
        }
    }
}

/// Counts how many of `grams` each text of a block has. A carry-save adder takes two grams at a
/// time, so that a carry runs through the higher digits half as often.
#[inline]
fn count_grams<const DIGITS: usize>(block: &GramBitmaps, grams: &[u8]) -> BitSlicedCounts<DIGITS> {
    let mut counts = [TextBitmap::default(); DIGITS];
    let (pairs, odd) = grams.as_chunks::<2>();
    if let [gram] = *odd {
        counts[0] = block[usize::from(gram)];
    }
    for pair in pairs {
        let [first, second] = pair.map(|gram| &block[usize::from(gram)]);
        for lane in 0..first.len() {
            let either = first[lane] ^ second[lane];
            let mut carry = first[lane] & second[lane] | counts[0][lane] & either;
            counts[0][lane] ^= either;
            for digit in &mut counts[1..] {
                (digit[lane], carry) = (digit[lane] ^ carry, digit[lane] & carry);
            }
        }
    }
    counts
}

/// The texts whose count is at least `low` and, if `high` is given, less than that. The comparison
/// is bit-sliced too, and goes from the lowest digit to the highest.
#[inline]
fn counts_between<const DIGITS: usize>(
    counts: &BitSlicedCounts<DIGITS>,
    low: usize,
    high: Option<usize>,
) -> TextBitmap {
    let at_least = |least: usize| {
        let mut lanes: TextBitmap = [u64::MAX; _];
        for (power, digit) in counts.iter().enumerate() {
            let is_zero = (least as u64 >> power & 1).wrapping_sub(1);
            for (lane, digit) in lanes.iter_mut().zip(digit) {
                *lane = *lane & digit | (*lane | digit) & is_zero;
            }
        }
        lanes
    };
    let (low, high) = (at_least(low), high.map(at_least).unwrap_or_default());
    std::array::from_fn(|lane| low[lane] & !high[lane])
}
