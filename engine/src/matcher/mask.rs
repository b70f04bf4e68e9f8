//! A set of variables, in as few words as the query needs.

use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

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

    /// Built word by word: a store to one word would stall the next load of them all.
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

/// The variables of a [`BitMask`], ascending.
#[derive(Clone)]
pub(crate) struct BitMaskIter<const WORDS: usize> {
    words: [u64; WORDS],
    word: usize,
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
