//! Folded texts, grouped by length, with the characters of each as columns of bits.
//!
//! A text within `d` edits of a term has a length within `d` of the term's, and shares all but `d`
//! of the longer one's characters. That is the q-gram bound for q = 1. For longer grams it says
//! nothing at a similarity of a half, as one edit spoils q of them.

use std::collections::BTreeMap;

use super::term::Letter;
use super::{Score, Term, fold, fold_ascii, least_kept};

/// The texts whose shared characters are counted at once.
pub(super) const BLOCK: usize = 256;
/// A bit for each text of a block.
pub(super) type Lanes = [u64; BLOCK / 64];

/// A gram is the first, second, third or any later occurrence of a class of characters.
pub(super) const CLASSES: usize = 64;
const OCCURRENCES: usize = 4;
/// Which texts have each gram.
pub(super) type Block = [Lanes; CLASSES * OCCURRENCES];

/// Fewer texts are compared sooner than counted, and would not repay a block's memory.
const WORTH_A_BLOCK: usize = 16;

#[derive(Debug, Default)]
pub(crate) struct Lexicon {
    pub(super) groups: Vec<Group>,
    /// The group of each length, for ASCII texts and for others.
    numbers: BTreeMap<(usize, bool), u32>,
    /// By item.
    places: Vec<Place>,
}

#[derive(Clone, Copy, Debug)]
struct Place {
    group: u32,
    position: u32,
    /// A bit for each class that the text has.
    classes: u64,
}

/// Texts of one length.
#[derive(Debug)]
pub(super) struct Group {
    pub(super) length: usize,
    pub(super) letters: Letters,
    pub(super) items: Vec<u32>,
    /// Empty for a small group.
    pub(super) blocks: Vec<Block>,
}

#[derive(Debug)]
pub(super) enum Letters {
    Ascii(Vec<u8>),
    Wide(Vec<char>),
}

impl Lexicon {
    pub(crate) fn len(&self) -> usize {
        self.places.len()
    }

    /// Adds the next item. Items are numbered from 0.
    pub(crate) fn push(&mut self, text: &str) {
        let folded = (!text.is_ascii()).then(|| fold(text));
        let length = (folded.as_ref()).map_or(text.len(), |folded| folded.chars().count());
        let number = *(self.numbers.entry((length, folded.is_some()))).or_insert_with(|| {
            self.groups.push(Group {
                length,
                letters: match folded {
                    None => Letters::Ascii(Vec::new()),
                    Some(_) => Letters::Wide(Vec::new()),
                },
                items: Vec::new(),
                blocks: Vec::new(),
            });
            self.groups.len() as u32 - 1
        });
        let group = &mut self.groups[number as usize];
        let position = group.items.len();
        let classes = match &mut group.letters {
            Letters::Ascii(letters) => {
                letters.extend(text.bytes().map(fold_ascii));
                classes_of(&letters[position * length..])
            }
            Letters::Wide(letters) => {
                letters.extend(folded.unwrap_or_default().chars());
                classes_of(&letters[position * length..])
            }
        };
        group.items.push(self.places.len() as u32);
        self.places.push(Place {
            group: number,
            position: position as u32,
            classes,
        });
        match group.items.len() {
            ..WORTH_A_BLOCK => {}
            WORTH_A_BLOCK => (0..WORTH_A_BLOCK).for_each(|position| group.mark(position)),
            _ => group.mark(position),
        }
    }

    /// One item's score, if it is `need` or more.
    #[inline]
    pub(crate) fn score(
        &self,
        item: u32,
        term: &Term,
        need: Score,
        work: &mut u64,
    ) -> Option<Score> {
        let Place {
            group,
            position,
            classes,
        } = self.places[item as usize];
        let (group, position) = (&self.groups[group as usize], position as usize);
        // A class that only one of the two has takes an edit, and that is known without the text.
        let without = |length: usize, lone: u64| length - lone.count_ones() as usize;
        let most_kept = without(term.len(), term.classes & !classes)
            .min(without(group.length, classes & !term.classes));
        if most_kept < least_kept(group.length.max(term.len()), need) {
            return None;
        }
        *work += 1 + term.work(group.length);
        let span = position * group.length..(position + 1) * group.length;
        match &group.letters {
            Letters::Ascii(letters) => term.reaches(&letters[span], need),
            Letters::Wide(letters) => term.reaches(&letters[span], need),
        }
    }
}

impl Group {
    fn mark(&mut self, position: usize) {
        if position / BLOCK == self.blocks.len() {
            self.blocks.push([Lanes::default(); _]);
        }
        let block = &mut self.blocks[position / BLOCK];
        let set =
            |gram: u8| block[usize::from(gram)][position % BLOCK / 64] |= 1 << (position % 64);
        let span = position * self.length..(position + 1) * self.length;
        match &self.letters {
            Letters::Ascii(letters) => grams(&letters[span]).for_each(set),
            Letters::Wide(letters) => grams(&letters[span]).for_each(set),
        }
    }
}

/// One for each letter. Letters that share a class can only raise a count, so none is missed.
pub(super) fn grams<L: Letter>(letters: &[L]) -> impl Iterator<Item = u8> {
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
pub(super) fn class_of<L: Letter>(letter: L) -> usize {
    let code: u32 = letter.into();
    (if code < 64 { code } else { code ^ 32 }) as usize % CLASSES
}

pub(super) fn classes_of<L: Letter>(letters: &[L]) -> u64 {
    (letters.iter()).fold(0, |all, &letter| all | 1 << class_of(letter))
}
