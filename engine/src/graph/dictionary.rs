//! Dictionary encoding (string interning) for vertex ids, labels, edge types and property keys.

use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::Arc;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::text_arena::TextArena;

/// A set of distinct names, numbered from 0, in which either a name or its number finds the other.
#[derive(Clone, Debug, Default)]
pub(crate) struct NameDictionary {
    pub(super) texts: TextArena,
    /// A hash table of numbers, keyed by their texts, so that no text is stored twice.
    numbers: HashTable<u32>,
    hasher: RandomState,
}

impl NameDictionary {
    /// Builds the dictionary of these texts. `None` if a text occurs twice.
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

    /// The name with this number.
    pub(crate) fn get(&self, number: u32) -> &str {
        self.texts.get(number)
    }

    /// Every name, in the order of their numbers.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.len() as u32).map(|number| self.get(number))
    }

    /// The number of a name, if it is here.
    pub(crate) fn find(&self, name: &str) -> Option<u32> {
        self.numbers
            .find(self.hasher.hash_one(name), |&at| self.get(at) == name)
            .copied()
    }

    /// The number of a name, which is added if it is new.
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

    /// As [`Self::intern`], for a dictionary that other snapshots share. The dictionary is copied
    /// only if the name is new (copy-on-write).
    pub(super) fn intern_shared(names: &mut Arc<Self>, name: &str) -> u32 {
        (names.find(name)).unwrap_or_else(|| Arc::make_mut(names).intern(name))
    }

    /// As [`Self::intern`] for each name in turn, but faster.
    ///
    /// In a large dictionary a look-up is three dependent cache misses: the hash table, the text's
    /// offsets, and the text. Doing each of those for all the names before the next lets the misses
    /// overlap.
    pub(super) fn intern_all(&mut self, names: &TextArena) -> Vec<u32> {
        let names: Vec<&str> = (0..names.len() as u32).map(|at| names.get(at)).collect();
        let hashes: Vec<u64> = names
            .iter()
            .map(|name| self.hasher.hash_one(name))
            .collect();
        // Take the table's first entry with a matching hash tag, without reading its text yet.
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
