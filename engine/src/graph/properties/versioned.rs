//! Properties as a snapshot sees them: the base's columns, overlaid by the values that have
//! changed.

use std::sync::Arc;

use super::column::{PropertyColumn, PropertyTable, hash_value};
use crate::graph::dictionary::NameDictionary;
use crate::graph::overlay::PersistentMap;
use crate::graph::value::{Value, ValueRef};

/// The most changed rows that an estimate counts. They are counted one by one, and a value with
/// more than this is not selective anyway.
const MAX_COUNTED: usize = 2048;

/// The values of one property key in one snapshot: the base's column, and the changes to it.
#[derive(Clone, Debug, Default)]
pub(crate) struct VersionedColumn {
    pub(in crate::graph) base: Arc<PropertyColumn>,
    overlay: Option<Arc<ColumnOverlay>>,
}

/// The values of a column that differ from the base, with their own hash index.
#[derive(Clone, Debug, Default)]
struct ColumnOverlay {
    /// The new value of each changed row, where `None` hides the base's value. Changing the map
    /// copies the other entries of a tree node too, so the values are behind `Arc`s.
    values: PersistentMap<u32, Option<Arc<Value>>>,
    /// An [`index_entry`] for each value in `values`.
    hash_index: imbl::OrdSet<u64>,
}

impl From<PropertyColumn> for VersionedColumn {
    fn from(column: PropertyColumn) -> Self {
        Self {
            base: Arc::new(column),
            overlay: None,
        }
    }
}

impl VersionedColumn {
    /// The value of a row, if it has one.
    #[inline]
    pub(crate) fn get(&self, row: u32) -> Option<ValueRef<'_>> {
        match self
            .overlay
            .as_ref()
            .and_then(|overlay| overlay.values.get(&row))
        {
            Some(value) => value.as_deref().map(Value::as_ref),
            None => self.base.get(row),
        }
    }

    /// Every row whose value equals `value`, from the hash indexes. The caller must check each row,
    /// as the result may also have rows that have since changed or been deleted, and hash
    /// collisions.
    pub(crate) fn lookup(&self, value: ValueRef<'_>) -> impl Iterator<Item = u32> {
        (self.base.lookup(value)).chain(self.lookup_in_overlay(value))
    }

    /// About how many rows [`Self::lookup`] returns.
    pub(crate) fn estimate_lookup(&self, value: ValueRef<'_>) -> usize {
        self.base.lookup(value).len() + self.lookup_in_overlay(value).take(MAX_COUNTED).count()
    }

    fn lookup_in_overlay(&self, value: ValueRef<'_>) -> impl Iterator<Item = u32> {
        (self.overlay.iter())
            .flat_map(move |overlay| {
                overlay
                    .hash_index
                    .range(index_entry(value, 0)..=index_entry(value, u32::MAX))
            })
            .map(|&entry| entry as u32)
    }

    /// Every row with its value, in no order. The rows of deleted vertices and edges are included.
    pub(in crate::graph) fn iter(&self) -> impl Iterator<Item = (u32, ValueRef<'_>)> {
        let changed = self.overlay.as_ref().map(|overlay| &overlay.values);
        let set = (changed.into_iter().flatten())
            .filter_map(|(&row, value)| Some((row, value.as_deref()?.as_ref())));
        (self.base.iter())
            .filter(move |(row, _)| changed.is_none_or(|changed| !changed.contains_key(row)))
            .chain(set)
    }

    /// Sets or removes the value of a row. Returns false if that changes nothing.
    pub(in crate::graph) fn set(&mut self, row: u32, value: Option<ValueRef<'_>>) -> bool {
        let old = self.get(row);
        let is_unchanged = match (old, value) {
            (Some(old), Some(new)) => old.is_identical(new),
            (old, new) => old.is_none() && new.is_none(),
        };
        if is_unchanged {
            return false;
        }
        let stale = old.map(|old| index_entry(old, row));
        let overlay = Arc::make_mut(self.overlay.get_or_insert_default());
        if let Some(stale) = stale {
            overlay.hash_index.remove(&stale);
        }
        overlay
            .hash_index
            .extend(value.map(|value| index_entry(value, row)));
        (overlay.values).insert(row, value.map(|value| Arc::new(value.into())));
        true
    }

    pub(in crate::graph) fn memory_bytes(&self) -> usize {
        self.base.memory_bytes()
    }
}

/// The value's hash in the high 32 bits and the row in the low 32, so that sorted entries are
/// grouped by value.
fn index_entry(value: ValueRef<'_>, row: u32) -> u64 {
    hash_value(value) << 32 | u64::from(row)
}

/// The properties of all vertices, or of all edges, in one snapshot.
#[derive(Clone, Debug)]
pub(crate) struct VersionedProperties {
    pub(crate) keys: Arc<NameDictionary>,
    /// A column for each key, by the key's number.
    pub(crate) columns: Vec<VersionedColumn>,
}

impl From<PropertyTable> for VersionedProperties {
    fn from(table: PropertyTable) -> Self {
        Self {
            keys: Arc::new(table.keys),
            columns: table
                .columns
                .into_iter()
                .map(VersionedColumn::from)
                .collect(),
        }
    }
}

impl VersionedProperties {
    pub(in crate::graph) fn get(&self, row: u32, key: &str) -> Option<ValueRef<'_>> {
        self.columns[self.keys.find(key)? as usize].get(row)
    }

    /// The keys and values of a row.
    pub(in crate::graph) fn of(&self, row: u32) -> impl Iterator<Item = (&str, ValueRef<'_>)> {
        (self.keys.iter().zip(&self.columns))
            .filter_map(move |(key, column)| Some((key, column.get(row)?)))
    }

    /// Gives a row these properties and no others. Returns how many values that changes.
    pub(in crate::graph) fn replace(&mut self, row: u32, properties: &[(String, Value)]) -> usize {
        let numbered: Vec<(usize, ValueRef<'_>)> = (properties.iter())
            .map(|(key, value)| {
                (
                    NameDictionary::intern_shared(&mut self.keys, key) as usize,
                    value.as_ref(),
                )
            })
            .collect();
        self.columns
            .resize_with(self.keys.len(), VersionedColumn::default);
        let mut values = vec![None; self.columns.len()];
        for (key, value) in numbered {
            values[key] = Some(value);
        }
        (self.columns.iter_mut().zip(values))
            .map(|(column, value)| usize::from(column.set(row, value)))
            .sum()
    }

    pub(in crate::graph) fn memory_bytes(&self) -> usize {
        let columns: usize = self.columns.iter().map(VersionedColumn::memory_bytes).sum();
        self.keys.memory_bytes() + columns
    }
}
