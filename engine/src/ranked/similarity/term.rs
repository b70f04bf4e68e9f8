//! Edit distance from one text to many, a machine word of the table at a time (Myers; Hyyrö).

use foldhash::HashMap;

use super::lexicon::classes_of;
use super::{SCORE_ONE, Score, case_fold, case_fold_ascii, min_unedited};

const WORD: usize = u64::BITS as usize;
const ASCII: usize = 128;
/// The row of [`PreparedTerm::masks`] for a character that is not ASCII and not in the term.
const ABSENT: usize = ASCII;

/// A character of a folded text: a byte if the whole text is ASCII.
pub(super) trait FoldedChar: Copy + Into<u32> {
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

/// A text, prepared for comparing with many others.
#[derive(Clone, Debug)]
pub(crate) struct PreparedTerm {
    pub(super) letters: Vec<char>,
    /// A bit for each class that it has.
    pub(super) classes: u64,
    words: usize,
    /// For each character, `words` of bits that say where the term has it.
    masks: Vec<u64>,
    wide_rows: HashMap<char, usize>,
}

impl PreparedTerm {
    /// Folds the text.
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

    /// The score of a text that is not folded yet.
    pub(crate) fn score(&self, text: &str) -> Score {
        let (distance, longer) = self.distance_and_length(text);
        score_of(distance, longer)
    }

    /// As folded.
    pub(crate) fn text(&self) -> String {
        self.letters.iter().collect()
    }

    /// In characters.
    pub(crate) fn len(&self) -> usize {
        self.letters.len()
    }

    /// About the work of comparing with a text of this length.
    #[inline]
    pub(crate) fn work(&self, length: usize) -> u64 {
        1 + (length * self.words / 8) as u64
    }

    /// The distance, and the longer length.
    pub(super) fn distance_and_length(&self, text: &str) -> (usize, usize) {
        if text.is_ascii() {
            let distance = self.distance(text.bytes().map(case_fold_ascii));
            return (distance, text.len().max(self.len()));
        }
        let folded = case_fold(text);
        let longer = folded.chars().count().max(self.len());
        (self.distance(folded.chars()), longer)
    }

    /// The score of a folded text, if it is `need` or more.
    #[inline]
    pub(super) fn score_at_least<L: FoldedChar>(&self, text: &[L], need: Score) -> Option<Score> {
        let longer = text.len().max(self.len());
        let kept = min_unedited(longer, need);
        if kept > text.len().min(self.len()) || self.max_unedited(text) < kept {
            return None;
        }
        let score = score_of(self.distance(text.iter().copied()), longer);
        (score >= need).then_some(score)
    }

    /// What escapes editing is a common subsequence, and the longest of those takes a quarter of
    /// the instructions that the distance does.
    #[inline]
    pub(super) fn max_unedited<L: FoldedChar>(&self, text: &[L]) -> usize {
        if self.words > 1 {
            return self.len();
        }
        let mut unmatched = u64::MAX;
        for letter in text {
            let matched = unmatched & self.masks[letter.mask_row(self)];
            unmatched = unmatched.wrapping_add(matched) | (unmatched - matched);
        }
        unmatched.count_zeros() as usize
    }

    #[inline]
    fn distance<L: FoldedChar>(&self, text: impl Iterator<Item = L>) -> usize {
        let Some(last) = self.len().checked_sub(1) else {
            return text.count();
        };
        let mut distance = self.len();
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

fn score_of(distance: usize, longer: usize) -> Score {
    match longer {
        0 => SCORE_ONE,
        _ => SCORE_ONE * (longer - distance) as Score / longer as Score,
    }
}

/// 64 cells of a column of the table, as where each is one more, or one less, than that above.
#[derive(Clone, Copy)]
struct MyersColumn {
    rises: u64,
    falls: u64,
}

impl MyersColumn {
    const FIRST: Self = Self {
        rises: u64::MAX,
        falls: 0,
    };

    /// Moves a column to the right, and returns where the cells rose and fell in doing so.
    /// `above` is the same for the cell above the first.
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
