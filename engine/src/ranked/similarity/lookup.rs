//! Finds the texts of a lexicon that are like a term, the likeliest first.
//!
//! It makes passes with falling floors. A pass compares only those texts whose length and shared
//! characters allow its floor and did not allow the last, so none is compared twice.

use super::lexicon::{
    BLOCK_TEXTS, FoldedTexts, GramBitmaps, LengthGroup, QGramIndex, TextBitmap, grams,
};
use super::term::FoldedChar;
use super::{PreparedTerm, SCORE_ONE, Score, min_unedited};

/// Each lets through several times as many texts as the one before.
const PASS_THRESHOLDS: [Score; 4] = [
    SCORE_ONE / 100 * 85,
    SCORE_ONE / 100 * 72,
    SCORE_ONE / 100 * 60,
    SCORE_ONE / 100 * 45,
];

/// A count for each text of a block, a binary digit at a time.
type BitSlicedCounts<const DIGITS: usize> = [TextBitmap; DIGITS];

/// A search for one term in one lexicon. It can be stopped and resumed.
#[derive(Clone, Debug)]
pub(crate) struct QGramLookup {
    grams: Vec<u8>,
    threshold: Score,
    /// Every text with this score or more has been found.
    covered: Score,
    /// What `covered` will be after this pass.
    pass_threshold: Score,
    group: usize,
    block: usize,
    /// Scores and items, in no order. Some may be below `covered`.
    pub(crate) found: Vec<(Score, u32)>,
}

impl QGramLookup {
    /// For the texts that score `least` or more.
    pub(crate) fn new(term: &PreparedTerm, least: Score) -> Self {
        Self {
            grams: grams(&term.letters).collect(),
            threshold: least,
            covered: SCORE_ONE + 1,
            pass_threshold: PASS_THRESHOLDS[0].max(least),
            group: 0,
            block: 0,
            found: Vec::new(),
        }
    }

    /// The most that a text not yet found can score. `None` once all are found.
    #[inline]
    pub(crate) fn unseen_bound(&self) -> Option<Score> {
        (self.covered > self.threshold).then_some(self.covered - 1)
    }

    /// Goes on to the end of a pass, or for about `budget`. Returns the work done.
    pub(crate) fn advance(
        &mut self,
        lexicon: &QGramIndex,
        term: &PreparedTerm,
        budget: u64,
    ) -> u64 {
        let mut work = 1;
        while let Some(group) = lexicon.groups.get(self.group) {
            let shorter = group.length.min(term.len());
            let longer = group.length.max(term.len());
            let kept = min_unedited(longer, self.pass_threshold);
            // Texts that share this many were compared in an earlier pass.
            let before = Some(min_unedited(longer, self.covered))
                .filter(|&before| before <= shorter && self.covered <= SCORE_ONE);
            let is_new = before.is_none_or(|before| kept < before && !group.blocks.is_empty());
            while kept <= shorter && is_new && self.block * BLOCK_TEXTS < group.items.len() {
                if work >= budget {
                    return work;
                }
                let chosen = match group.blocks.get(self.block) {
                    Some(block) => self.count_filter(block, kept, before),
                    None => [u64::MAX; _],
                };
                work += 2 + self.grams.len() as u64 / 2;
                work += match &group.letters {
                    FoldedTexts::Ascii(letters) => self.verify(group, letters, chosen, term),
                    FoldedTexts::Wide(letters) => self.verify(group, letters, chosen, term),
                };
                self.block += 1;
            }
            (self.group, self.block) = (self.group + 1, 0);
        }
        let next = PASS_THRESHOLDS
            .into_iter()
            .find(|&floor| floor < self.pass_threshold);
        (self.covered, self.group) = (self.pass_threshold, 0);
        self.pass_threshold = next.unwrap_or(0).max(self.threshold);
        work + lexicon.groups.len() as u64 / 4
    }

    /// The texts that have at least `kept` of the term's grams, and fewer than `before`.
    fn count_filter(&self, block: &GramBitmaps, kept: usize, before: Option<usize>) -> TextBitmap {
        match self.grams.len() {
            ..16 => counts_between(&count_grams::<4>(block, &self.grams), kept, before),
            16..64 => counts_between(&count_grams::<6>(block, &self.grams), kept, before),
            _ => counts_between(&count_grams::<16>(block, &self.grams), kept, before),
        }
    }

    fn verify<L: FoldedChar>(
        &mut self,
        group: &LengthGroup,
        letters: &[L],
        chosen: TextBitmap,
        term: &PreparedTerm,
    ) -> u64 {
        let kept = min_unedited(group.length.max(term.len()), self.threshold);
        let mut compared = 0;
        for (word, mut bits) in chosen.into_iter().enumerate() {
            while bits != 0 {
                let position =
                    self.block * BLOCK_TEXTS + word * 64 + bits.trailing_zeros() as usize;
                bits &= bits - 1;
                let Some(&item) = group.items.get(position) else {
                    break;
                };
                compared += 1;
                let text = &letters[position * group.length..][..group.length];
                if term.max_unedited(text) >= kept {
                    compared += 3;
                    (self.found).extend(
                        term.score_at_least(text, self.threshold)
                            .map(|score| (score, item)),
                    );
                }
            }
        }
        compared * term.work(group.length) / 2
    }
}

/// Adds two grams at a time, so that a carry runs through the higher digits half as often.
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

#[inline]
fn counts_between<const DIGITS: usize>(
    counts: &BitSlicedCounts<DIGITS>,
    low: usize,
    high: Option<usize>,
) -> TextBitmap {
    let at_least = |least: usize| {
        let mut lanes: TextBitmap = [u64::MAX; _];
        for (place, digit) in counts.iter().enumerate() {
            let is_zero = (least as u64 >> place & 1).wrapping_sub(1);
            for (lane, digit) in lanes.iter_mut().zip(digit) {
                *lane = *lane & digit | (*lane | digit) & is_zero;
            }
        }
        lanes
    };
    let (low, high) = (at_least(low), high.map(at_least).unwrap_or_default());
    std::array::from_fn(|lane| low[lane] & !high[lane])
}
