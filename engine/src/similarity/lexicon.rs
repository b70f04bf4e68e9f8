//! Folded texts, grouped by length, with the characters of each as columns of bits.
//!
//! A text within `d` edits of a term has a length within `d` of the term's, and shares all but `d`
//! of the longer one's characters. That is the q-gram bound for q = 1. For longer grams it says
//! nothing at a similarity of a half, as one edit spoils q of them.

use std::collections::BTreeMap;

use super::term::Letter;
use super::{Score, Term, fold, fold_ascii};

/// The texts whose shared characters are counted at once.
pub(super) const BLOCK: usize = 256;
/// A bit for each text of a block.
pub(super) type Lanes = [u64; BLOCK / 64];

/// A gram is the first, second, third or any later occurrence of a class of characters.
const CLASSES: usize = 64;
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
    pub(super) fn push(&mut self, text: &str) {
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
        match &mut group.letters {
            Letters::Ascii(letters) => letters.extend(text.bytes().map(fold_ascii)),
            Letters::Wide(letters) => letters.extend(folded.unwrap_or_default().chars()),
        }
        let position = group.items.len();
        group.items.push(self.places.len() as u32);
        self.places.push(Place {
            group: number,
            position: position as u32,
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
        let Place { group, position } = self.places[item as usize];
        let (group, position) = (&self.groups[group as usize], position as usize);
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
        let code: u32 = letter.into();
        // Without capitals, this gives nearly every printable ASCII character its own class.
        let class = (if code < 64 { code } else { code ^ 32 }) as usize % CLASSES;
        let occurrence = seen[class];
        seen[class] = (occurrence + 1).min(OCCURRENCES as u8 - 1);
        occurrence * CLASSES as u8 + class as u8
    })
}
