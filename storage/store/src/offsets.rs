//! How far a topic has been applied. It is committed with what was applied.

use std::collections::BTreeMap;
use std::io;

use serde::{Deserialize, Serialize};

use crate::chunks::{verify_checksum, with_checksum};
use crate::error::{StoreError, database_error};
use crate::store::Store;

const OFFSETS_PREFIX: &str = "offsets/";

/// A place in each partition of a topic.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TopicOffsets {
    /// The topic's name.
    pub topic: String,
    /// Those that have been read from.
    pub partitions: BTreeMap<i32, PartitionOffsets>,
}

/// A place in a partition.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PartitionOffsets {
    /// The offset of the first record that has not been applied.
    pub next: i64,
    /// Where to read from: earlier, if something that comes in several records had only begun.
    pub resume: i64,
}

impl TopicOffsets {
    /// Before any record.
    pub fn start_of(topic: &str) -> Self {
        Self {
            topic: topic.to_owned(),
            partitions: BTreeMap::new(),
        }
    }

    /// The start of a commit, which stores the bookmark if there is one.
    pub(crate) fn begin_commit(bookmark: Option<&Self>) -> io::Result<sled::Batch> {
        let mut batch = sled::Batch::default();
        if let Some(Self { topic, partitions }) = bookmark {
            let key = format!("{OFFSETS_PREFIX}{topic}");
            batch.insert(
                &*key,
                with_checksum(key.as_bytes(), &serde_json::to_vec(partitions)?),
            );
        }
        Ok(batch)
    }
}

impl Store {
    /// Empty if the topic was never read.
    pub fn topic_offsets(&self, topic: &str) -> Result<TopicOffsets, StoreError> {
        let key = format!("{OFFSETS_PREFIX}{topic}");
        let partitions = match self.database.get(&key).map_err(database_error)? {
            None => BTreeMap::new(),
            Some(value) => verify_checksum(key.as_bytes(), &value)
                .and_then(|json| serde_json::from_slice(json).ok())
                .ok_or_else(|| {
                    StoreError::Damaged(format!("its place in {topic} is unreadable"))
                })?,
        };
        let topic = topic.to_owned();
        Ok(TopicOffsets { topic, partitions })
    }
}
