//! Bit-parallel Levenshtein distance from one term to many texts.
//!
//! This is Myers' bit-vector algorithm ("A fast bit-vector algorithm for approximate string
//! matching based on dynamic programming", 1999), in Hyyrö's form for the distance between whole
//! strings. The dynamic programming table has a row for each character of the term and a column for
//! each character of the text, and a few word operations compute 64 cells of a column.

use foldhash::HashMap;

use super::score::{Score, min_unedited, score_of};
use crate::graph::indexes::case_folding::{case_fold, case_fold_ascii};
use crate::graph::indexes::qgram::classes_of;

/// How many characters of the term one machine word covers.
const WORD: usize = u64::BITS as usize;
/// How many rows of [`PreparedTerm::masks`] are indexed directly by an ASCII code.
const ASCII: usize = 128;
/// The row of [`PreparedTerm::masks`] for a character that is not ASCII and not in the term.
const ABSENT: usize = ASCII;
/// Only this many characters of a text are compared with a term, and each of the rest counts as an
/// edit. A comparison cannot be interrupted, and a text this long is hardly like any term.
const MAX_COMPARED: usize = 1 << 16;

/// A character of a case-folded text: a `u8` if the whole text is ASCII, and otherwise a `char`.
pub(super) trait FoldedChar: Copy + Into<u32> {
    /// The row of the term's masks that belongs to this character.
    fn mask_row(self, term: &PreparedTerm) -> usize;
}

impl FoldedChar for u8 {
    #[inline]
    fn mask_row(self, _: &PreparedTerm) -> usize {
        usize::from(self) % ASCII
    }
}

impl FoldedChar for char {
    #[inline]
    fn mask_row(self, term: &PreparedTerm) -> usize {
        match self.is_ascii() {
            true => self as usize,
            false => term.wide_rows.get(&self).copied().unwrap_or(ABSENT),
        }
    }
}

/// A fuzzy term, case-folded and with its match masks computed, for comparing with many texts.
#[derive(Clone, Debug)]
pub(crate) struct PreparedTerm {
    pub(super) letters: Vec<char>,
    /// A bit for each character class that occurs in the term.
    pub(super) classes: u64,
    /// How many words a bit for each character of the term takes.
    words: usize,
    /// A row of `words` words for each character, whose bits mark where it occurs in the term. The
    /// papers call this table `Peq`.
    masks: Vec<u64>,
    /// The row of `masks` for each character of the term that is not ASCII.
    wide_rows: HashMap<char, usize>,
}

impl PreparedTerm {
    /// Prepares a text, which need not be case-folded.
    pub(crate) fn new(text: &str) -> Self {
        let letters: Vec<char> = match text.is_ascii() {
            true => text
                .bytes()
                .map(|byte| case_fold_ascii(byte).into())
                .collect(),
            false => case_fold(text).chars().collect(),
        };
        let words = letters.len().div_ceil(WORD).max(1);
        let mut wide_rows = HashMap::default();
        let mut masks = vec![0; (ABSENT + 1) * words];
        for (position, &letter) in letters.iter().enumerate() {
            let row = match letter.is_ascii() {
                true => letter as usize,
                false => *wide_rows.entry(letter).or_insert_with(|| {
                    masks.resize(masks.len() + words, 0);
                    masks.len() / words - 1
                }),
            };
            masks[row * words + position / WORD] |= 1 << (position % WORD);
        }
        Self {
            classes: classes_of(&letters),
            letters,
            words,
            masks,
            wide_rows,
        }
    }

    /// The term's similarity to a text, which need not be case-folded.
    pub(crate) fn score(&self, text: &str) -> Score {
        let (distance, longer) = self.distance_and_length(text);
        score_of(distance, longer)
    }

    /// The term after case folding.
    pub(crate) fn text(&self) -> String {
        self.letters.iter().collect()
    }

    /// The length in characters, after case folding.
    pub(crate) fn len(&self) -> usize {
        self.letters.len()
    }

    /// About the work of comparing with a text of this length.
    #[inline]
    pub(crate) fn work(&self, length: usize) -> u64 {
        1 + (length.min(MAX_COMPARED) * self.words / 8) as u64
    }

    /// The edit distance to a text, and the length of the longer of the two, after case folding.
    pub(super) fn distance_and_length(&self, text: &str) -> (usize, usize) {
        if text.is_ascii() {
            let distance = self.distance(text.bytes().map(case_fold_ascii), text.len());
            return (distance, text.len().max(self.len()));
        }
        let folded = case_fold(text);
        let length = folded.chars().count();
        (
            self.distance(folded.chars(), length),
            length.max(self.len()),
        )
    }

    /// The term's similarity to a case-folded text, if it is `threshold` or more. The lengths and
    /// [`Self::max_unedited`] are tried first, since they cost less than the distance.
    #[inline]
    pub(super) fn score_at_least<L: FoldedChar>(
        &self,
        text: &[L],
        threshold: Score,
    ) -> Option<Score> {
        let longer = text.len().max(self.len());
        let unedited = min_unedited(longer, threshold);
        if unedited > text.len().min(self.len()) || self.max_unedited(text) < unedited {
            return None;
        }
        let score = score_of(self.distance(text.iter().copied(), text.len()), longer);
        (score >= threshold).then_some(score)
    }

    /// An upper bound on the number of unedited characters: the length of the longest common
    /// subsequence (LCS), since the unedited characters form a common subsequence.
    ///
    /// The bit-parallel LCS takes a quarter of the instructions that the distance does. It is
    /// computed only for a term that fits in one word, and a longer term gives its own length.
    #[inline]
    pub(super) fn max_unedited<L: FoldedChar>(&self, text: &[L]) -> usize {
        if self.words > 1 {
            return self.len();
        }
        let mut unmatched = u64::MAX;
        for letter in &text[..text.len().min(MAX_COMPARED)] {
            let matched = unmatched & self.masks[letter.mask_row(self)];
            unmatched = unmatched.wrapping_add(matched) | (unmatched - matched);
        }
        unmatched.count_zeros() as usize
    }

    /// The edit distance to a case-folded text of `length` characters. It follows the cell in the
    /// table's last row from one column to the next.
    #[inline]
    fn distance<L: FoldedChar>(&self, text: impl Iterator<Item = L>, length: usize) -> usize {
        let Some(last) = self.len().checked_sub(1) else {
            return length;
        };
        let text = text.take(MAX_COMPARED);
        let mut distance = self.len() + length.saturating_sub(MAX_COMPARED);
        let mut add = |[rise, fall]: [u64; 2]| {
            distance += (rise >> (last % WORD) & 1) as usize;
            distance -= (fall >> (last % WORD) & 1) as usize;
        };
        if self.words == 1 {
            let mut column = MyersColumn::FIRST;
            text.for_each(|letter| add(column.advance(self.masks[letter.mask_row(self)], [1, 0])));
            return distance;
        }
        let mut columns = vec![MyersColumn::FIRST; self.words];
        for letter in text {
            let masks = &self.masks[letter.mask_row(self) * self.words..];
            let mut changes = [1 << (WORD - 1), 0];
            for (column, &mask) in columns.iter_mut().zip(masks) {
                changes = column.advance(mask, changes.map(|bits| bits >> (WORD - 1)));
            }
            add(changes);
        }
        distance
    }
}

/// Up to 64 cells of one column of the table, encoded as the difference between each cell and the
/// one above it, which is always +1, 0 or -1.
#[derive(Clone, Copy)]
struct MyersColumn {
    /// The cells that are one more than the cell above (Myers' `Pv`).
    rises: u64,
    /// The cells that are one less than the cell above (Myers' `Mv`).
    falls: u64,
}

impl MyersColumn {
    /// The column of the empty text, where the distance rises by one in every row.
    const FIRST: Self = Self {
        rises: u64::MAX,
        falls: 0,
    };

    /// Moves to the next column, whose character occurs in the term at the bits of `equal`.
    ///
    /// Returns the horizontal differences: the cells that are one more than in the last column, and
    /// those that are one less. `above` holds the same two bits for the cell above this word's
    /// first.
    #[inline]
    fn advance(&mut self, equal: u64, above: [u64; 2]) -> [u64; 2] {
        let Self { rises, falls } = *self;
        let vertical = equal | falls;
        let equal = equal | above[1];
        let horizontal = ((equal & rises).wrapping_add(rises) ^ rises) | equal;
        let changes = [falls | !(horizontal | rises), rises & horizontal];
        let (rose, fell) = (changes[0] << 1 | above[0], changes[1] << 1 | above[1]);
        self.rises = fell | !(vertical | rose);
        self.falls = rose & vertical;
        changes
    }
}
