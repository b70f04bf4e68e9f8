//! The Kafka offsets up to which a topic has been applied to the store.
//!
//! They are written in the same commit as the changes that they cover, so after a crash no record
//! is applied twice or missed.

use std::collections::BTreeMap;
use std::io;

use serde::{Deserialize, Serialize};

use crate::chunks::{verify_checksum, with_checksum};
use crate::database::WriteBatch;
use crate::error::{StoreError, database_error};
use crate::store::Store;

const OFFSETS_PREFIX: &str = "offsets/";

/// How far each partition of a Kafka topic has been applied.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TopicOffsets {
    /// The topic's name.
    pub topic: String,
    /// The offsets of each partition that has been read from, by its number.
    pub partitions: BTreeMap<i32, PartitionOffsets>,
}

/// How far one partition of a Kafka topic has been applied.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PartitionOffsets {
    /// The offset of the first record that has not been applied.
    pub next: i64,
    /// The offset to resume reading from. It is before `next` if a chunked message, which spans
    /// several records, had begun but was not complete.
    pub resume: i64,
}

impl TopicOffsets {
    /// The offsets of a topic from which nothing has been read.
    pub fn start_of(topic: &str) -> Self {
        Self {
            topic: topic.to_owned(),
            partitions: BTreeMap::new(),
        }
    }

    /// Starts the writes of a commit, with the offsets if there are any.
    pub(crate) fn begin_commit(offsets: Option<&Self>) -> io::Result<WriteBatch> {
        let mut batch = WriteBatch::default();
        if let Some(Self { topic, partitions }) = offsets {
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
    /// The stored offsets of a topic. They have no partitions if it was never read.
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
