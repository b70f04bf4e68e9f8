//! The property columns of a base, as they are built, stored and indexed.

use std::hash::BuildHasher;

use foldhash::quality::FixedState;

use crate::graph::dictionary::NameDictionary;
use crate::graph::text_arena::TextArena;
use crate::graph::value::ValueRef;

/// The tag that says how to read a value's payload in a [`PropertyColumn`].
///
/// The numbers are part of the stored format, so they never change. A new tag takes the next
/// number, and must also be listed in [`Self::from_byte`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(in crate::graph) enum ValueTag {
    Text = 0,
    Integer = 1,
    Float = 2,
    Boolean = 3,
}

impl ValueTag {
    /// The tag with this stored number, if there is one.
    pub(in crate::graph) fn from_byte(byte: u8) -> Option<Self> {
        const BY_NUMBER: [ValueTag; 4] = [
            ValueTag::Text,
            ValueTag::Integer,
            ValueTag::Float,
            ValueTag::Boolean,
        ];
        BY_NUMBER.get(usize::from(byte)).copied()
    }
}

/// The values of one property key. The column is sparse: `rows`, `tags` and `payloads` have an
/// entry only for each vertex or edge that has a value, and the values may be of mixed kinds.
#[derive(Clone, Debug, Default)]
pub(in crate::graph) struct PropertyColumn {
    /// The vertex or edge of each value. In ascending order once the graph is built.
    pub(in crate::graph) rows: Vec<u32>,
    pub(in crate::graph) tags: Vec<ValueTag>,
    /// The bits of each value or, for a text, its number in `texts`.
    pub(in crate::graph) payloads: Vec<u64>,
    pub(in crate::graph) texts: TextArena,
    /// The index for equality: a sorted entry for each value, with its hash in the high 32 bits and
    /// its row in the low 32.
    hash_index: Vec<u64>,
}

impl PropertyColumn {
    /// Appends a value. The column cannot be searched until it has been
    /// [`renumbered`](Self::renumbered).
    pub(in crate::graph) fn push(&mut self, row: u32, value: ValueRef<'_>) {
        let (tag, payload) = match value {
            ValueRef::Text(text) => (ValueTag::Text, u64::from(self.texts.push(text))),
            ValueRef::Integer(integer) => (ValueTag::Integer, integer as u64),
            ValueRef::Float(float) => (ValueTag::Float, float.to_bits()),
            ValueRef::Boolean(boolean) => (ValueTag::Boolean, u64::from(boolean)),
        };
        self.rows.push(row);
        self.tags.push(tag);
        self.payloads.push(payload);
    }

    /// A sorted and indexed copy in which row `r` has become `rank[r]`. Where a row was given
    /// several values, the last one is kept.
    pub(in crate::graph) fn renumbered(&self, rank: &[u32]) -> Self {
        let mut order: Vec<u64> = (0_u64..)
            .zip(&self.rows)
            .map(|(position, &row)| u64::from(rank[row as usize]) << 32 | position)
            .collect();
        order.sort_unstable();
        let mut column = Self::default();
        for same_row in order.chunk_by(|left, right| left >> 32 == right >> 32) {
            let last = same_row[same_row.len() - 1];
            column.push((last >> 32) as u32, self.value_at(last as u32 as usize));
        }
        column.build_index();
        column
    }

    /// Builds the hash index from the values.
    pub(in crate::graph) fn build_index(&mut self) {
        self.hash_index = (self.rows.iter().enumerate())
            .map(|(position, &row)| hash_value(self.value_at(position)) << 32 | u64::from(row))
            .collect();
        self.hash_index.sort_unstable();
    }

    pub(in crate::graph) fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// The value of a row, if it has one.
    pub(super) fn get(&self, row: u32) -> Option<ValueRef<'_>> {
        // In a column without gaps, a row is its own position.
        let position = if self.rows.get(row as usize) == Some(&row) {
            row as usize
        } else {
            self.rows.binary_search(&row).ok()?
        };
        Some(self.value_at(position))
    }

    /// The rows whose values have the same hash as `value`, in ascending order. That is every row
    /// with an equal value, and rarely another, so the caller must check each.
    pub(super) fn lookup(&self, value: ValueRef<'_>) -> impl ExactSizeIterator<Item = u32> {
        let hash = hash_value(value);
        let start = self.hash_index.partition_point(|entry| entry >> 32 < hash);
        let end = self.hash_index.partition_point(|entry| entry >> 32 <= hash);
        self.hash_index[start..end]
            .iter()
            .map(|&entry| entry as u32)
    }

    /// Every row with its value.
    pub(super) fn iter(&self) -> impl Iterator<Item = (u32, ValueRef<'_>)> {
        (self.rows.iter().enumerate()).map(|(position, &row)| (row, self.value_at(position)))
    }

    fn value_at(&self, position: usize) -> ValueRef<'_> {
        let payload = self.payloads[position];
        match self.tags[position] {
            ValueTag::Text => ValueRef::Text(self.texts.get(payload as u32)),
            ValueTag::Integer => ValueRef::Integer(payload as i64),
            ValueTag::Float => ValueRef::Float(f64::from_bits(payload)),
            ValueTag::Boolean => ValueRef::Boolean(payload != 0),
        }
    }

    pub(super) fn memory_bytes(&self) -> usize {
        // Each value has a row, a tag, a payload and an entry in the hash index.
        self.rows.len() * size_of::<[u8; 4 + 1 + 8 + 8]>() + self.texts.memory_bytes()
    }
}

/// A 32-bit hash that is the same for values that compare equal, such as `1` and `1.0`.
pub(super) fn hash_value(value: ValueRef<'_>) -> u64 {
    let hasher = FixedState::default();
    let hash = match value {
        ValueRef::Text(text) => hasher.hash_one(text),
        ValueRef::Integer(integer) => hasher.hash_one(integer),
        ValueRef::Float(float) if float.fract() == 0.0 => hasher.hash_one(float as i64),
        ValueRef::Float(float) => hasher.hash_one(float.to_bits()),
        ValueRef::Boolean(boolean) => hasher.hash_one(boolean),
    };
    hash >> 32
}

/// The property columns of all vertices, or of all edges, while a base is built or decoded.
#[derive(Clone, Debug, Default)]
pub(in crate::graph) struct PropertyTable {
    pub(in crate::graph) keys: NameDictionary,
    /// A column for each key, by the key's number.
    pub(in crate::graph) columns: Vec<PropertyColumn>,
}

impl PropertyTable {
    /// Appends a value to the column of `key`, which is added if it is new.
    pub(in crate::graph) fn set(&mut self, row: u32, key: &str, value: ValueRef<'_>) {
        let key = self.keys.intern(key) as usize;
        if key == self.columns.len() {
            self.columns.push(PropertyColumn::default());
        }
        self.columns[key].push(row, value);
    }

    /// Applies [`PropertyColumn::renumbered`] to every column.
    pub(in crate::graph) fn renumbered(mut self, rank: &[u32]) -> Self {
        for column in &mut self.columns {
            *column = column.renumbered(rank);
        }
        self
    }
}
