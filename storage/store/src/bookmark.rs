//! How far a topic has been applied. It is committed with what was applied.

use std::collections::BTreeMap;
use std::io;

use serde::{Deserialize, Serialize};

use crate::chunks::{seal, unseal};
use crate::error::failed;
use crate::{Store, StoreError};

const BOOKMARKS: &str = "offsets/";

/// A place in each partition of a topic.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Bookmark {
    /// The topic's name.
    pub topic: String,
    /// Those that have been read from.
    pub partitions: BTreeMap<i32, Place>,
}

/// A place in a partition.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Place {
    /// The offset of the first record that has not been applied.
    pub next: i64,
    /// Where to read from: earlier, if something that comes in several records had only begun.
    pub resume: i64,
}

impl Bookmark {
    /// Before any record.
    pub fn start_of(topic: &str) -> Self {
        Self {
            topic: topic.to_owned(),
            partitions: BTreeMap::new(),
        }
    }

    /// The start of a commit, which stores the bookmark if there is one.
    pub(crate) fn batch(bookmark: Option<&Self>) -> io::Result<sled::Batch> {
        let mut batch = sled::Batch::default();
        if let Some(Self { topic, partitions }) = bookmark {
            let key = format!("{BOOKMARKS}{topic}");
            batch.insert(
                &*key,
                seal(key.as_bytes(), &serde_json::to_vec(partitions)?),
            );
        }
        Ok(batch)
    }
}

impl Store {
    /// Empty if the topic was never read.
    pub fn bookmark(&self, topic: &str) -> Result<Bookmark, StoreError> {
        let key = format!("{BOOKMARKS}{topic}");
        let partitions = match self.database.get(&key).map_err(failed)? {
            None => BTreeMap::new(),
            Some(value) => unseal(key.as_bytes(), &value)
                .and_then(|json| serde_json::from_slice(json).ok())
                .ok_or_else(|| {
                    StoreError::Damaged(format!("its place in {topic} is unreadable"))
                })?,
        };
        let topic = topic.to_owned();
        Ok(Bookmark { topic, partitions })
    }
}
