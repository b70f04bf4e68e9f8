//! A q-gram index of case-folded texts, for the length filter and the count filter of approximate
//! string matching.
//!
//! A text within `d` edits of a term has a length within `d` of the term's, and shares all but `d`
//! of the longer one's characters. So the texts are grouped by length, and within a group a bitmap
//! for each gram says which texts have it.
//!
//! The grams are single characters (q = 1). One edit spoils q grams, so with longer grams the count
//! filter would rule out nothing at a similarity of a half.
//!
//! Characters are mapped to 64 *character classes*, so that the bitmaps fit in a fixed table. A
//! *gram* is the first, the second, the third or any later occurrence of a class in a text.
//! Counting shared grams then takes repeated characters into account.

use std::collections::BTreeMap;

use super::case_folding::{case_fold, case_fold_ascii};

/// The number of texts in a *block*, whose shared grams are counted together.
pub(crate) const BLOCK_TEXTS: usize = 256;
/// A bit for each text of a block.
pub(crate) type TextBitmap = [u64; BLOCK_TEXTS / 64];

/// The number of character classes.
pub(crate) const CLASSES: usize = 64;
/// The number of grams for each class. The last stands for every further occurrence.
const OCCURRENCES: usize = 4;
/// The inverted index of one block: for each gram, the texts that have it.
pub(crate) type GramBitmaps = [TextBitmap; CLASSES * OCCURRENCES];

/// A group with fewer texts than this has no bitmaps. Comparing so few directly is quicker than
/// counting their grams, and a block would waste memory.
const MIN_BLOCK_TEXTS: usize = 16;

/// An append-only index of texts for similarity search. The texts are called *items*, and are
/// numbered from 0.
#[derive(Debug, Default)]
pub(crate) struct QGramIndex {
    pub(crate) groups: Vec<LengthGroup>,
    /// The position in `groups` for each length, and for whether the text has characters beyond
    /// ASCII.
    group_numbers: BTreeMap<(usize, bool), u32>,
    /// Where each item is stored.
    pub(crate) locations: Vec<TextLocation>,
}

/// Where a [`QGramIndex`] stores one item: in which group, and at which position there.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TextLocation {
    pub(crate) group: u32,
    pub(crate) position: u32,
    /// A bit for each character class that occurs in the text.
    pub(crate) classes: u64,
}

/// The texts of a [`QGramIndex`] that have one length in characters, and are all ASCII or all not.
#[derive(Debug)]
pub(crate) struct LengthGroup {
    pub(crate) length: usize,
    pub(crate) letters: FoldedTexts,
    /// The item at each position of the group.
    pub(crate) items: Vec<u32>,
    /// The bitmaps of each block. Empty while the group has fewer than [`MIN_BLOCK_TEXTS`] texts.
    pub(crate) blocks: Vec<GramBitmaps>,
}

/// The characters of a group's case-folded texts, end to end. The texts are all of one length, so
/// they need no offsets.
#[derive(Debug)]
pub(crate) enum FoldedTexts {
    Ascii(Vec<u8>),
    Wide(Vec<char>),
}

impl QGramIndex {
    /// The number of items.
    pub(crate) fn len(&self) -> usize {
        self.locations.len()
    }

    /// Adds a text as the next item.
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
}

impl LengthGroup {
    /// Enters the text at `position` in its block's bitmaps. Positions must come in order.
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

/// The gram of each letter. Different letters that share a class can only raise the count of shared
/// grams, so the filter never loses a similar text.
pub(crate) fn grams<L: Copy + Into<u32>>(letters: &[L]) -> impl Iterator<Item = u8> {
    let mut seen = [0_u8; CLASSES];
    letters.iter().map(move |&letter| {
        let class = class_of(letter);
        let occurrence = seen[class];
        seen[class] = (occurrence + 1).min(OCCURRENCES as u8 - 1);
        occurrence * CLASSES as u8 + class as u8
    })
}

/// The class of a case-folded character. There are no capitals after folding, so nearly every
/// printable ASCII character has a class to itself.
#[inline]
pub(crate) fn class_of<L: Into<u32>>(letter: L) -> usize {
    let code: u32 = letter.into();
    (if code < 64 { code } else { code ^ 32 }) as usize % CLASSES
}

/// A bit for each character class that occurs among the letters.
pub(crate) fn classes_of<L: Copy + Into<u32>>(letters: &[L]) -> u64 {
    (letters.iter()).fold(0, |all, &letter| all | 1 << class_of(letter))
}
