//! The candidate set of one query vertex, as a sorted list and as a bitset.

use std::ops::Range;

/// A set of data vertices, with a bit for each number in one range.
///
/// This is not a `FixedBitSet`, because `contains` is the filter's innermost loop: with that crate, a
/// query that spends its time in the filter took about a tenth longer.
#[derive(Clone, Debug, Default)]
pub(super) struct RangeBitSet {
    first: u32,
    words: Vec<u64>,
}

impl RangeBitSet {
    pub(super) fn new(range: &Range<u32>) -> Self {
        Self {
            first: range.start,
            words: vec![0; range.len().div_ceil(64)],
        }
    }

    /// The word and the bit of a vertex. One below the range wraps round to a word beyond it, so a
    /// single comparison covers both ends.
    #[inline]
    fn word_and_bit(&self, vertex: u32) -> (usize, u64) {
        let offset = vertex.wrapping_sub(self.first);
        (offset as usize / 64, 1 << (offset % 64))
    }

    #[inline]
    pub(super) fn insert(&mut self, vertex: u32) {
        let (word, bit) = self.word_and_bit(vertex);
        self.words[word] |= bit;
    }

    #[inline]
    fn contains(&self, vertex: u32) -> bool {
        let (word, bit) = self.word_and_bit(vertex);
        self.words.get(word).is_some_and(|word| word & bit != 0)
    }

    /// The members, ascending.
    pub(super) fn to_list(&self) -> Vec<u32> {
        let mut list = Vec::new();
        for (start, &word) in (self.first..).step_by(64).zip(&self.words) {
            let mut rest = word;
            while rest != 0 {
                list.push(start + rest.trailing_zeros());
                rest &= rest - 1;
            }
        }
        list
    }
}

/// The data vertices that one query vertex could take: a list to iterate, and a bitset to test.
#[derive(Clone, Debug)]
pub(crate) struct CandidateSet {
    /// Ascending. A removed vertex stays here until [`Self::compact`].
    list: Vec<u32>,
    bits: RangeBitSet,
    len: usize,
}

impl CandidateSet {
    /// A set that can only be iterated: [`Self::contains`] is false for every vertex.
    pub(super) fn without_bits(list: Vec<u32>) -> Self {
        Self {
            len: list.len(),
            list,
            bits: RangeBitSet::default(),
        }
    }

    pub(super) fn new(list: Vec<u32>) -> Self {
        let mut set = Self::without_bits(list);
        set.bits = RangeBitSet::new(&set.hull());
        set.list.iter().for_each(|&vertex| set.bits.insert(vertex));
        set
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn memory_bytes(&self) -> usize {
        size_of_val(&self.list[..]) + size_of_val(&self.bits.words[..])
    }

    pub(crate) fn list(&self) -> &[u32] {
        &self.list
    }

    /// The smallest range that covers its list.
    #[inline]
    pub(crate) fn hull(&self) -> Range<u32> {
        match (self.list.first(), self.list.last()) {
            (Some(&first), Some(&last)) => first..last + 1,
            _ => 0..0,
        }
    }

    #[inline]
    pub(crate) fn contains(&self, vertex: u32) -> bool {
        self.bits.contains(vertex)
    }

    pub(super) fn remove(&mut self, member: u32) {
        let (word, bit) = self.bits.word_and_bit(member);
        self.bits.words[word] &= !bit;
        self.len -= 1;
    }

    /// Drops the removed vertices from the list, and returns how many entries it had to read.
    pub(super) fn compact(&mut self) -> usize {
        let listed = self.list.len();
        if self.len == listed {
            return 0;
        }
        self.list.retain(|&vertex| self.bits.contains(vertex));
        listed
    }
}
