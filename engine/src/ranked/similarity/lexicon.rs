//! Folded texts, grouped by length, with the characters of each as columns of bits.
//!
//! A text within `d` edits of a term has a length within `d` of the term's, and shares all but `d`
//! of the longer one's characters. That is the q-gram bound for q = 1. For longer grams it says
//! nothing at a similarity of a half, as one edit spoils q of them.

use std::collections::BTreeMap;

use super::term::FoldedChar;
use super::{PreparedTerm, Score, case_fold, case_fold_ascii, min_unedited};

/// The texts whose shared characters are counted at once.
pub(super) const BLOCK_TEXTS: usize = 256;
/// A bit for each text of a block.
pub(super) type TextBitmap = [u64; BLOCK_TEXTS / 64];

/// A gram is the first, second, third or any later occurrence of a class of characters.
pub(super) const CLASSES: usize = 64;
const OCCURRENCES: usize = 4;
/// Which texts have each gram.
pub(super) type GramBitmaps = [TextBitmap; CLASSES * OCCURRENCES];

/// Fewer texts are compared sooner than counted, and would not repay a block's memory.
const MIN_BLOCK_TEXTS: usize = 16;

#[derive(Debug, Default)]
pub(crate) struct QGramIndex {
    pub(super) groups: Vec<LengthGroup>,
    /// The group of each length, for ASCII texts and for others.
    group_numbers: BTreeMap<(usize, bool), u32>,
    /// By item.
    locations: Vec<TextLocation>,
}

#[derive(Clone, Copy, Debug)]
struct TextLocation {
    group: u32,
    position: u32,
    /// A bit for each class that the text has.
    classes: u64,
}

/// Texts of one length.
#[derive(Debug)]
pub(super) struct LengthGroup {
    pub(super) length: usize,
    pub(super) letters: FoldedTexts,
    pub(super) items: Vec<u32>,
    /// Empty for a small group.
    pub(super) blocks: Vec<GramBitmaps>,
}

#[derive(Debug)]
pub(super) enum FoldedTexts {
    Ascii(Vec<u8>),
    Wide(Vec<char>),
}

impl QGramIndex {
    pub(crate) fn len(&self) -> usize {
        self.locations.len()
    }

    /// Adds the next item. Items are numbered from 0.
    pub(crate) fn push(&mut self, text: &str) {
        let folded = (!text.is_ascii()).then(|| case_fold(text));
        let length = (folded.as_ref()).map_or(text.len(), |folded| folded.chars().count());
        let number = *(self.group_numbers.entry((length, folded.is_some()))).or_insert_with(|| {
            self.groups.push(LengthGroup {
                length,
                letters: match folded {
                    None => FoldedTexts::Ascii(Vec::new()),
                    Some(_) => FoldedTexts::Wide(Vec::new()),
                },
                items: Vec::new(),
                blocks: Vec::new(),
            });
            self.groups.len() as u32 - 1
        });
        let group = &mut self.groups[number as usize];
        let position = group.items.len();
        let classes = match &mut group.letters {
            FoldedTexts::Ascii(letters) => {
                letters.extend(text.bytes().map(case_fold_ascii));
                classes_of(&letters[position * length..])
            }
            FoldedTexts::Wide(letters) => {
                letters.extend(folded.unwrap_or_default().chars());
                classes_of(&letters[position * length..])
            }
        };
        group.items.push(self.locations.len() as u32);
        self.locations.push(TextLocation {
            group: number,
            position: position as u32,
            classes,
        });
        match group.items.len() {
            ..MIN_BLOCK_TEXTS => {}
            MIN_BLOCK_TEXTS => {
                (0..MIN_BLOCK_TEXTS).for_each(|position| group.index_grams(position))
            }
            _ => group.index_grams(position),
        }
    }

    /// One item's score, if it is `need` or more.
    #[inline]
    pub(crate) fn score(
        &self,
        item: u32,
        term: &PreparedTerm,
        need: Score,
        work: &mut u64,
    ) -> Option<Score> {
        let TextLocation {
            group,
            position,
            classes,
        } = self.locations[item as usize];
        let (group, position) = (&self.groups[group as usize], position as usize);
        // A class that only one of the two has takes an edit, and that is known without the text.
        let without = |length: usize, lone: u64| length - lone.count_ones() as usize;
        let most_kept = without(term.len(), term.classes & !classes)
            .min(without(group.length, classes & !term.classes));
        if most_kept < min_unedited(group.length.max(term.len()), need) {
            return None;
        }
        *work += 1 + term.work(group.length);
        let span = position * group.length..(position + 1) * group.length;
        match &group.letters {
            FoldedTexts::Ascii(letters) => term.score_at_least(&letters[span], need),
            FoldedTexts::Wide(letters) => term.score_at_least(&letters[span], need),
        }
    }
}

impl LengthGroup {
    fn index_grams(&mut self, position: usize) {
        if position / BLOCK_TEXTS == self.blocks.len() {
            self.blocks.push([TextBitmap::default(); _]);
        }
        let block = &mut self.blocks[position / BLOCK_TEXTS];
        let set = |gram: u8| {
            block[usize::from(gram)][position % BLOCK_TEXTS / 64] |= 1 << (position % 64)
        };
        let span = position * self.length..(position + 1) * self.length;
        match &self.letters {
            FoldedTexts::Ascii(letters) => grams(&letters[span]).for_each(set),
            FoldedTexts::Wide(letters) => grams(&letters[span]).for_each(set),
        }
    }
}

/// One for each letter. Letters that share a class can only raise a count, so none is missed.
pub(super) fn grams<L: FoldedChar>(letters: &[L]) -> impl Iterator<Item = u8> {
    let mut seen = [0_u8; CLASSES];
    letters.iter().map(move |&letter| {
        let class = class_of(letter);
        let occurrence = seen[class];
        seen[class] = (occurrence + 1).min(OCCURRENCES as u8 - 1);
        occurrence * CLASSES as u8 + class as u8
    })
}

/// Without capitals, nearly every printable ASCII character has its own.
#[inline]
pub(super) fn class_of<L: FoldedChar>(letter: L) -> usize {
    let code: u32 = letter.into();
    (if code < 64 { code } else { code ^ 32 }) as usize % CLASSES
}

pub(super) fn classes_of<L: FoldedChar>(letters: &[L]) -> u64 {
    (letters.iter()).fold(0, |all, &letter| all | 1 << class_of(letter))
}
