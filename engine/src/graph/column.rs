//! Properties as a query sees them: the base's cells, under the values that have changed.

use std::sync::Arc;

use super::cells::{PropertyColumn, PropertyTable, hash_value};
use super::names::NameDictionary;
use super::overlay::PersistentMap;
use crate::graph::{Value, ValueRef};

/// Changed rows are counted one by one, and beyond so many a value is not rare.
const MAX_COUNTED: usize = 2048;

/// One key's values. A row is the number of a vertex or of an edge.
#[derive(Clone, Debug, Default)]
pub(crate) struct VersionedColumn {
    pub(super) base: Arc<PropertyColumn>,
    overlay: Option<Arc<ColumnOverlay>>,
}

#[derive(Clone, Debug, Default)]
struct ColumnOverlay {
    /// `None` hides the base's value. Values are shared, as a change copies its neighbours here.
    values: PersistentMap<u32, Option<Arc<Value>>>,
    /// The value's hash in the high half and the row in the low half.
    hash_index: imbl::OrdSet<u64>,
}

impl From<PropertyColumn> for VersionedColumn {
    fn from(cells: PropertyColumn) -> Self {
        Self {
            base: Arc::new(cells),
            overlay: None,
        }
    }
}

impl VersionedColumn {
    #[inline]
    pub(crate) fn get(&self, row: u32) -> Option<ValueRef<'_>> {
        match self
            .overlay
            .as_ref()
            .and_then(|patch| patch.values.get(&row))
        {
            Some(value) => value.as_deref().map(Value::as_ref),
            None => self.base.get(row),
        }
    }

    /// Every row whose value equals `value`, and some that once did or were deleted.
    pub(crate) fn lookup(&self, value: ValueRef<'_>) -> impl Iterator<Item = u32> {
        (self.base.lookup(value)).chain(self.lookup_in_overlay(value))
    }

    /// About the length of [`Self::rows_like`].
    pub(crate) fn estimate_lookup(&self, value: ValueRef<'_>) -> usize {
        self.base.lookup(value).len() + self.lookup_in_overlay(value).take(MAX_COUNTED).count()
    }

    fn lookup_in_overlay(&self, value: ValueRef<'_>) -> impl Iterator<Item = u32> {
        (self.overlay.iter())
            .flat_map(move |patch| {
                patch
                    .hash_index
                    .range(index_entry(value, 0)..=index_entry(value, u32::MAX))
            })
            .map(|&entry| entry as u32)
    }

    /// Every row with its value, deleted rows too, in no order.
    pub(super) fn iter(&self) -> impl Iterator<Item = (u32, ValueRef<'_>)> {
        let changed = self.overlay.as_ref().map(|patch| &patch.values);
        let set = (changed.into_iter().flatten())
            .filter_map(|(&row, value)| Some((row, value.as_deref()?.as_ref())));
        (self.base.iter())
            .filter(move |(row, _)| changed.is_none_or(|changed| !changed.contains_key(row)))
            .chain(set)
    }

    /// False if the row already had just this value.
    pub(super) fn set(&mut self, row: u32, value: Option<ValueRef<'_>>) -> bool {
        let old = self.get(row);
        let is_unchanged = match (old, value) {
            (Some(old), Some(new)) => old.is_identical(new),
            (old, new) => old.is_none() && new.is_none(),
        };
        if is_unchanged {
            return false;
        }
        let stale = old.map(|old| index_entry(old, row));
        let patch = Arc::make_mut(self.overlay.get_or_insert_default());
        if let Some(stale) = stale {
            patch.hash_index.remove(&stale);
        }
        patch
            .hash_index
            .extend(value.map(|value| index_entry(value, row)));
        (patch.values).insert(row, value.map(|value| Arc::new(value.into())));
        true
    }

    pub(super) fn memory_bytes(&self) -> usize {
        self.base.memory_bytes()
    }
}

fn index_entry(value: ValueRef<'_>, row: u32) -> u64 {
    hash_value(value) << 32 | u64::from(row)
}

/// The properties of all vertices, or of all edges.
#[derive(Clone, Debug)]
pub(crate) struct VersionedProperties {
    pub(crate) keys: Arc<NameDictionary>,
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
    pub(super) fn get(&self, row: u32, key: &str) -> Option<ValueRef<'_>> {
        self.columns[self.keys.find(key)? as usize].get(row)
    }

    pub(super) fn of(&self, row: u32) -> impl Iterator<Item = (&str, ValueRef<'_>)> {
        (self.keys.iter().zip(&self.columns))
            .filter_map(move |(key, column)| Some((key, column.get(row)?)))
    }

    /// Gives a row these properties and no others. False if that changes nothing.
    pub(super) fn replace(&mut self, row: u32, properties: &[(String, Value)]) -> bool {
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
        let mut is_changed = false;
        for (column, value) in self.columns.iter_mut().zip(values) {
            is_changed |= column.set(row, value);
        }
        is_changed
    }

    /// Gives the new row `to` the properties of `from`.
    pub(super) fn copy(&mut self, from: u32, to: u32) {
        for column in &mut self.columns {
            if let Some(value) = column.get(from).map(Value::from) {
                column.set(to, Some(value.as_ref()));
            }
        }
    }

    pub(super) fn memory_bytes(&self) -> usize {
        let columns: usize = self.columns.iter().map(VersionedColumn::memory_bytes).sum();
        self.keys.memory_bytes() + columns
    }
}
