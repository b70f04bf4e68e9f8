//! An arena that stores many short texts without an allocation for each.

use std::ops::Range;

/// An append-only list of texts, stored end to end in one string and numbered from 0.
#[derive(Clone, Debug, Default)]
pub struct TextArena {
    pub(super) joined: String,
    /// The offset in `joined` at which each text ends.
    pub(super) ends: Vec<u64>,
}

impl TextArena {
    /// The number of texts.
    #[inline]
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Whether there are no texts.
    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    /// The text with this number, which must be below [`Self::len`].
    #[inline]
    pub fn get(&self, number: u32) -> &str {
        self.at(number as usize)
    }

    /// As [`Self::get`], for an arena that may hold more than `u32::MAX` texts.
    #[inline]
    pub fn at(&self, index: usize) -> &str {
        &self.joined[self.span(index)]
    }

    /// Every text, in order.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.len()).map(|index| self.at(index))
    }

    /// Drops the texts and keeps the memory.
    #[inline]
    pub fn clear(&mut self) {
        self.joined.clear();
        self.ends.clear();
    }

    /// Where a text lies in `joined`.
    #[inline]
    pub(super) fn span(&self, number: usize) -> Range<usize> {
        let start = number.checked_sub(1).map_or(0, |before| self.ends[before]);
        start as usize..self.ends[number] as usize
    }

    /// Adds a text, and returns its number.
    #[inline]
    pub fn push(&mut self, text: &str) -> u32 {
        self.joined.push_str(text);
        self.ends.push(self.joined.len() as u64);
        (self.ends.len() - 1) as u32
    }

    pub(super) fn memory_bytes(&self) -> usize {
        self.joined.len() + size_of_val(self.ends.as_slice())
    }
}
