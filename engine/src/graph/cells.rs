//! Properties, stored as one sparse column a key, each with an index for equality.

use std::hash::BuildHasher;

use foldhash::quality::FixedState;

use super::names::{NameDictionary, TextArena};
use crate::graph::ValueRef;

/// The tag that says how to read a value's payload in a [`PropertyColumn`].
///
/// The numbers are part of the stored format, so they never change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum ValueTag {
    Text = 0,
    Integer = 1,
    Float = 2,
    Boolean = 3,
}

impl ValueTag {
    /// The tag with this stored number, if there is one.
    pub(super) fn from_byte(byte: u8) -> Option<Self> {
        const BY_NUMBER: [ValueTag; 4] = [
            ValueTag::Text,
            ValueTag::Integer,
            ValueTag::Float,
            ValueTag::Boolean,
        ];
        BY_NUMBER.get(usize::from(byte)).copied()
    }
}

/// One key's values. A row is the number of a vertex or of an edge.
#[derive(Clone, Debug, Default)]
pub(super) struct PropertyColumn {
    /// Ascending, once the graph is built.
    pub(super) rows: Vec<u32>,
    pub(super) tags: Vec<ValueTag>,
    /// The value's bits, or its number in `texts`.
    pub(super) payloads: Vec<u64>,
    pub(super) texts: TextArena,
    /// The value's hash in the high half and the row in the low half, ascending.
    hash_index: Vec<u64>,
}

impl PropertyColumn {
    pub(super) fn push(&mut self, row: u32, value: ValueRef<'_>) {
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

    /// Moves row `r` to `rank[r]` and sorts. Of several values in a row, the last stays.
    pub(super) fn renumbered(&self, rank: &[u32]) -> Self {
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

    pub(super) fn build_index(&mut self) {
        self.hash_index = (self.rows.iter().enumerate())
            .map(|(position, &row)| hash_value(self.value_at(position)) << 32 | u64::from(row))
            .collect();
        self.hash_index.sort_unstable();
    }

    pub(super) fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub(super) fn get(&self, row: u32) -> Option<ValueRef<'_>> {
        // In a column without gaps, a row is its own position.
        let position = if self.rows.get(row as usize) == Some(&row) {
            row as usize
        } else {
            self.rows.binary_search(&row).ok()?
        };
        Some(self.value_at(position))
    }

    /// Every row whose value equals `value`, ascending, and rarely another.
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
        self.rows.len() * size_of::<[u8; 4 + 1 + 8 + 8]>() + self.texts.memory_bytes()
    }
}

/// 32 bits, the same for values that are equal, such as `1` and `1.0`.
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

/// The properties of all vertices, or of all edges, as they are built and stored.
#[derive(Clone, Debug, Default)]
pub(super) struct PropertyTable {
    pub(super) keys: NameDictionary,
    pub(super) columns: Vec<PropertyColumn>,
}

impl PropertyTable {
    pub(super) fn set(&mut self, row: u32, key: &str, value: ValueRef<'_>) {
        let key = self.keys.intern(key) as usize;
        if key == self.columns.len() {
            self.columns.push(PropertyColumn::default());
        }
        self.columns[key].push(row, value);
    }

    pub(super) fn renumbered(mut self, rank: &[u32]) -> Self {
        for column in &mut self.columns {
            *column = column.renumbered(rank);
        }
        self
    }
}
