//! Many short texts in one allocation, and a dictionary over them.

use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::Arc;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

/// Texts numbered in the order that they were pushed.
#[derive(Clone, Debug, Default)]
pub struct TextArena {
    pub(super) joined: String,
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

    #[inline]
    fn span(&self, number: usize) -> Range<usize> {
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

/// Distinct texts, found by number or by text.
#[derive(Clone, Debug, Default)]
pub(crate) struct NameDictionary {
    pub(super) texts: TextArena,
    numbers: HashTable<u32>,
    hasher: RandomState,
}

impl NameDictionary {
    /// `None` if a text occurs twice.
    pub(super) fn from_texts(texts: TextArena) -> Option<Self> {
        let hasher = RandomState::default();
        let mut numbers = HashTable::with_capacity(texts.len());
        for number in 0..texts.len() as u32 {
            let text = texts.get(number);
            let hash = hasher.hash_one(text);
            if numbers.find(hash, |&at| texts.get(at) == text).is_some() {
                return None;
            }
            numbers.insert_unique(hash, number, |&at| hasher.hash_one(texts.get(at)));
        }
        Some(Self {
            texts,
            numbers,
            hasher,
        })
    }

    /// The same names, with name `order[n]` numbered `n`; `rank` is the inverse of `order`.
    pub(super) fn reordered(mut self, order: &[u32], rank: &[u32]) -> Self {
        let mut texts = TextArena {
            joined: String::with_capacity(self.texts.joined.len()),
            ends: Vec::with_capacity(order.len()),
        };
        for &number in order {
            texts.push(self.get(number));
        }
        for number in &mut self.numbers {
            *number = rank[*number as usize];
        }
        Self { texts, ..self }
    }

    pub(crate) fn len(&self) -> usize {
        self.texts.len()
    }

    pub(crate) fn get(&self, number: u32) -> &str {
        self.texts.get(number)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.len() as u32).map(|number| self.get(number))
    }

    pub(crate) fn find(&self, name: &str) -> Option<u32> {
        self.numbers
            .find(self.hasher.hash_one(name), |&at| self.get(at) == name)
            .copied()
    }

    pub(super) fn intern(&mut self, name: &str) -> u32 {
        let hash = self.hasher.hash_one(name);
        if let Some(&number) = self.numbers.find(hash, |&at| self.get(at) == name) {
            return number;
        }
        let number = self.texts.push(name);
        self.numbers
            .insert_unique(hash, number, |&at| self.hasher.hash_one(self.texts.get(at)));
        number
    }

    /// As [`Self::find_or_add`], in names that other versions share. Only a new name copies them.
    pub(super) fn intern_shared(names: &mut Arc<Self>, name: &str) -> u32 {
        (names.find(name)).unwrap_or_else(|| Arc::make_mut(names).intern(name))
    }

    /// As [`Self::find_or_add`] for each name in turn.
    ///
    /// In a large dictionary a lookup is three cache misses in a row: the table, the text's place,
    /// the text. Taking each step for all names before the next lets the misses overlap.
    pub(super) fn intern_all(&mut self, names: &TextArena) -> Vec<u32> {
        let names: Vec<&str> = (0..names.len() as u32).map(|at| names.get(at)).collect();
        let hashes: Vec<u64> = names
            .iter()
            .map(|name| self.hasher.hash_one(name))
            .collect();
        let guesses: Vec<Option<u32>> = (hashes.iter())
            .map(|&hash| self.numbers.find(hash, |_| true).copied())
            .collect();
        let spans: Vec<Range<usize>> = (guesses.iter())
            .map(|guess| guess.map_or(0..0, |number| self.texts.span(number as usize)))
            .collect();
        let joined = self.texts.joined.as_bytes();
        let found: Vec<Option<u32>> = (guesses.into_iter().zip(spans).zip(&names))
            .map(|((guess, span), name)| guess.filter(|_| joined[span] == *name.as_bytes()))
            .collect();
        (found.into_iter().zip(names))
            .map(|(number, name)| number.unwrap_or_else(|| self.intern(name)))
            .collect()
    }

    pub(super) fn memory_bytes(&self) -> usize {
        self.texts.memory_bytes() + self.numbers.allocation_size()
    }
}
