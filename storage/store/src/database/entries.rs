//! Iterates over a range of the database's keys. An iteration outlasts a failure of sled, so a disk
//! that fills up does not break off a backup.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use sled::IVec;

use super::durable::DurableDatabase;
use crate::keys::after_prefix;
use crate::sled_files::{FileCursor, SledFiles};

/// The keys and values in a range, in order. It ends after an error.
pub(crate) struct Entries<'a> {
    database: &'a DurableDatabase,
    /// The least key that may come next, or `None` at the end.
    from: Option<Vec<u8>>,
    until: Option<Vec<u8>>,
    in_sled: Option<sled::Iter>,
    in_files: Option<(Arc<SledFiles>, FileCursor)>,
}

impl DurableDatabase {
    /// The entries from one key up to but not including another, or to the last.
    pub(crate) fn entries(&self, from: impl Into<Vec<u8>>, until: Option<Vec<u8>>) -> Entries<'_> {
        Entries {
            database: self,
            from: Some(from.into()),
            until,
            in_sled: None,
            in_files: None,
        }
    }

    pub(crate) fn range(&self, keys: Range<Vec<u8>>) -> Entries<'_> {
        self.entries(keys.start, Some(keys.end))
    }

    pub(crate) fn scan_prefix(&self, prefix: impl AsRef<[u8]>) -> Entries<'_> {
        self.entries(prefix.as_ref(), after_prefix(&prefix))
    }
}

impl Entries<'_> {
    pub(crate) fn keys(self) -> impl Iterator<Item = io::Result<IVec>> {
        self.map(|entry| Ok(entry?.0))
    }

    pub(crate) fn values(self) -> impl Iterator<Item = io::Result<IVec>> {
        self.map(|entry| Ok(entry?.1))
    }

    fn first_from(&mut self, from: &[u8]) -> io::Result<Option<(IVec, IVec)>> {
        let (database, until) = (self.database, self.until.as_deref());
        let found = database.read_in_sled(|sled| {
            let start =
                || until.map_or_else(|| sled.range(from..), |until| sled.range(from..until));
            self.in_sled.get_or_insert_with(start).next().transpose()
        });
        found.unwrap_or_else(|| {
            let (files, cursor) = match &mut self.in_files {
                Some(started) => started,
                unstarted => {
                    let files = database.files()?;
                    let cursor = database.read_in_files(&files, |files| files.seek(from))?;
                    unstarted.insert((files, cursor))
                }
            };
            database.read_in_files(files, |files| files.next(cursor, until))
        })
    }
}

impl Iterator for Entries<'_> {
    type Item = io::Result<(IVec, IVec)>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut from = self.from.take()?;
        let entry = self.first_from(&from).transpose()?;
        if let Ok((key, _)) = &entry {
            from.clear();
            from.extend_from_slice(key);
            from.push(0);
            self.from = Some(from);
        }
        Some(entry)
    }
}
