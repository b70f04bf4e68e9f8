//! Finds the texts of a lexicon that are like a term, the likeliest first.
//!
//! It makes passes with falling floors. A pass compares only those texts whose length and shared
//! characters allow its floor and did not allow the last, so none is compared twice.

use super::lexicon::{BLOCK, Block, Group, Lanes, Letters, Lexicon, grams};
use super::term::Letter;
use super::{ONE, Score, Term, least_kept};

/// Each lets through several times as many texts as the one before.
const FLOORS: [Score; 4] = [
    ONE / 100 * 85,
    ONE / 100 * 72,
    ONE / 100 * 60,
    ONE / 100 * 45,
];

/// A count for each text of a block, a binary digit at a time.
type Counts<const DIGITS: usize> = [Lanes; DIGITS];

/// A search for one term in one lexicon. It can be stopped and resumed.
#[derive(Clone, Debug)]
pub(crate) struct Lookup {
    grams: Vec<u8>,
    least: Score,
    /// Every text with this score or more has been found.
    covered: Score,
    /// What `covered` will be after this pass.
    floor: Score,
    group: usize,
    block: usize,
    /// Scores and items, in no order. Some may be below `covered`.
    pub(crate) found: Vec<(Score, u32)>,
}

impl Lookup {
    /// For the texts that score `least` or more.
    pub(crate) fn new(term: &Term, least: Score) -> Self {
        Self {
            grams: grams(&term.letters).collect(),
            least,
            covered: ONE + 1,
            floor: FLOORS[0].max(least),
            group: 0,
            block: 0,
            found: Vec::new(),
        }
    }

    /// The most that a text not yet found can score. `None` once all are found.
    #[inline]
    pub(crate) fn unseen(&self) -> Option<Score> {
        (self.covered > self.least).then_some(self.covered - 1)
    }

    /// Goes on to the end of a pass, or for about `budget`. Returns the work done.
    pub(crate) fn advance(&mut self, lexicon: &Lexicon, term: &Term, budget: u64) -> u64 {
        let mut work = 1;
        while let Some(group) = lexicon.groups.get(self.group) {
            let shorter = group.length.min(term.len());
            let longer = group.length.max(term.len());
            let kept = least_kept(longer, self.floor);
            // Texts that share this many were compared in an earlier pass.
            let before = Some(least_kept(longer, self.covered))
                .filter(|&before| before <= shorter && self.covered <= ONE);
            let is_new = before.is_none_or(|before| kept < before && !group.blocks.is_empty());
            while kept <= shorter && is_new && self.block * BLOCK < group.items.len() {
                if work >= budget {
                    return work;
                }
                let chosen = match group.blocks.get(self.block) {
                    Some(block) => self.sharing(block, kept, before),
                    None => [u64::MAX; _],
                };
                work += 2 + self.grams.len() as u64 / 2;
                work += match &group.letters {
                    Letters::Ascii(letters) => self.compare(group, letters, chosen, term),
                    Letters::Wide(letters) => self.compare(group, letters, chosen, term),
                };
                self.block += 1;
            }
            (self.group, self.block) = (self.group + 1, 0);
        }
        let next = FLOORS.into_iter().find(|&floor| floor < self.floor);
        (self.covered, self.group) = (self.floor, 0);
        self.floor = next.unwrap_or(0).max(self.least);
        work + lexicon.groups.len() as u64 / 4
    }

    /// The texts that have at least `kept` of the term's grams, and fewer than `before`.
    fn sharing(&self, block: &Block, kept: usize, before: Option<usize>) -> Lanes {
        match self.grams.len() {
            ..16 => between(&count::<4>(block, &self.grams), kept, before),
            16..64 => between(&count::<6>(block, &self.grams), kept, before),
            _ => between(&count::<16>(block, &self.grams), kept, before),
        }
    }

    fn compare<L: Letter>(
        &mut self,
        group: &Group,
        letters: &[L],
        chosen: Lanes,
        term: &Term,
    ) -> u64 {
        let kept = least_kept(group.length.max(term.len()), self.least);
        let mut compared = 0;
        for (word, mut bits) in chosen.into_iter().enumerate() {
            while bits != 0 {
                let position = self.block * BLOCK + word * 64 + bits.trailing_zeros() as usize;
                bits &= bits - 1;
                let Some(&item) = group.items.get(position) else {
                    break;
                };
                compared += 1;
                let text = &letters[position * group.length..][..group.length];
                if term.most_kept(text) >= kept {
                    compared += 3;
                    (self.found).extend(term.reaches(text, self.least).map(|score| (score, item)));
                }
            }
        }
        compared * term.work(group.length) / 2
    }
}

/// Adds two grams at a time, so that a carry runs through the higher digits half as often.
#[inline]
fn count<const DIGITS: usize>(block: &Block, grams: &[u8]) -> Counts<DIGITS> {
    let mut counts = [Lanes::default(); DIGITS];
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
fn between<const DIGITS: usize>(counts: &Counts<DIGITS>, low: usize, high: Option<usize>) -> Lanes {
    let at_least = |least: usize| {
        let mut lanes: Lanes = [u64::MAX; _];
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
