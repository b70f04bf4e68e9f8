//! A bitset of fixed width, for sets of variables.

use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

/// A set of numbers below `64 * WORDS`, usually variables.
///
/// The search copies, intersects and saves such sets several times in every step. This one is
/// `Copy` and has its width in its type, so for a query of up to 64 variables it lives in a
/// register and each operation is an instruction or two. A `FixedBitSet` would put each on the
/// heap, behind a length check.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BitMask<const WORDS: usize>(pub(crate) [u64; WORDS]);

impl<const WORDS: usize> BitMask<WORDS> {
    pub(crate) const EMPTY: Self = Self([0; WORDS]);

    #[inline]
    pub(crate) fn singleton(variable: usize) -> Self {
        Self::EMPTY.with(variable)
    }

    #[inline]
    pub(crate) fn insert(&mut self, variable: usize) {
        *self = self.with(variable);
    }

    /// The set with `variable` added. Every word is computed anew, because a store to one word of
    /// the array would stall the next load of the whole array.
    #[inline]
    pub(crate) fn with(self, variable: usize) -> Self {
        let bit = |word| u64::from(WORDS == 1 || word == variable / 64) << (variable % 64);
        Self(std::array::from_fn(|word| self.0[word] | bit(word)))
    }

    #[inline]
    pub(crate) fn without(self, variable: usize) -> Self {
        self - Self::singleton(variable)
    }

    #[inline]
    pub(crate) fn contains(self, variable: usize) -> bool {
        self.0[variable / 64 % WORDS] >> (variable % 64) & 1 != 0
    }

    #[inline]
    pub(crate) fn is_empty(self) -> bool {
        self == Self::EMPTY
    }

    #[inline]
    pub(crate) fn intersects(self, other: Self) -> bool {
        !(self & other).is_empty()
    }

    #[inline]
    pub(crate) fn len(self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    #[inline]
    pub(crate) fn first(self) -> Option<usize> {
        self.into_iter().next()
    }

    #[inline]
    fn zip(self, other: Self, operation: impl Fn(u64, u64) -> u64) -> Self {
        Self(std::array::from_fn(|word| {
            operation(self.0[word], other.0[word])
        }))
    }
}

/// An iterator over the members of a [`BitMask`], ascending.
#[derive(Clone)]
pub(crate) struct BitMaskIter<const WORDS: usize> {
    words: [u64; WORDS],
    word: usize,
    /// The bits of the current word that are yet to be visited.
    rest: u64,
}

impl<const WORDS: usize> Iterator for BitMaskIter<WORDS> {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        while self.rest == 0 {
            self.rest = *self.words.get(self.word + 1).filter(|_| WORDS > 1)?;
            self.word += 1;
        }
        let bit = self.rest.trailing_zeros() as usize;
        self.rest &= self.rest - 1;
        Some(self.word * 64 + bit)
    }
}

impl<const WORDS: usize> IntoIterator for BitMask<WORDS> {
    type Item = usize;
    type IntoIter = BitMaskIter<WORDS>;

    #[inline]
    fn into_iter(self) -> BitMaskIter<WORDS> {
        BitMaskIter {
            words: self.0,
            word: 0,
            rest: self.0[0],
        }
    }
}

impl<const WORDS: usize> FromIterator<usize> for BitMask<WORDS> {
    #[inline]
    fn from_iter<I: IntoIterator<Item = usize>>(variables: I) -> Self {
        variables.into_iter().fold(Self::EMPTY, Self::with)
    }
}

impl<const WORDS: usize> BitAnd for BitMask<WORDS> {
    type Output = Self;

    #[inline]
    fn bitand(self, other: Self) -> Self {
        self.zip(other, |left, right| left & right)
    }
}

impl<const WORDS: usize> BitOr for BitMask<WORDS> {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        self.zip(other, |left, right| left | right)
    }
}

impl<const WORDS: usize> BitOrAssign for BitMask<WORDS> {
    #[inline]
    fn bitor_assign(&mut self, other: Self) {
        *self = *self | other;
    }
}

impl<const WORDS: usize> Sub for BitMask<WORDS> {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        self.zip(other, |left, right| left & !right)
    }
}
