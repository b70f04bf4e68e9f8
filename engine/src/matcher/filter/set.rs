//! The candidate set of one query vertex, as a sorted list and as a bitset.

use std::ops::Range;

use fixedbitset::FixedBitSet;

/// A set of data vertices, with a bit for each number in one range.
#[derive(Clone, Debug, Default)]
pub(super) struct RangeBitSet {
    first: u32,
    bits: FixedBitSet,
}

impl RangeBitSet {
    pub(super) fn new(range: &Range<u32>) -> Self {
        Self {
            first: range.start,
            bits: FixedBitSet::with_capacity(range.len()),
        }
    }

    /// A vertex below the range wraps round to an offset beyond it, so one comparison covers both
    /// ends.
    #[inline]
    fn offset(&self, vertex: u32) -> usize {
        vertex.wrapping_sub(self.first) as usize
    }

    #[inline]
    pub(super) fn insert(&mut self, vertex: u32) {
        self.bits.insert(self.offset(vertex));
    }

    #[inline]
    fn remove(&mut self, vertex: u32) {
        self.bits.remove(self.offset(vertex));
    }

    #[inline]
    fn contains(&self, vertex: u32) -> bool {
        self.bits.contains(self.offset(vertex))
    }

    fn memory_bytes(&self) -> usize {
        size_of_val(self.bits.as_slice())
    }

    /// The members, ascending.
    pub(super) fn to_list(&self) -> Vec<u32> {
        (self.bits.ones())
            .map(|offset| self.first + offset as u32)
            .collect()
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
        size_of_val(&self.list[..]) + self.bits.memory_bytes()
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
        self.bits.remove(member);
        self.len -= 1;
    }

    /// Drops the removed vertices from the list.
    pub(super) fn compact(&mut self) {
        if self.len < self.list.len() {
            self.list.retain(|&vertex| self.bits.contains(vertex));
        }
    }
}

/// About how much memory these sets take.
pub(super) fn total_memory_bytes(sets: &[Option<CandidateSet>]) -> usize {
    sets.iter().flatten().map(CandidateSet::memory_bytes).sum()
}
