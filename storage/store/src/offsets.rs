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
    /// The batches that were skipped because the store lacked their graph, by the graph's name and
    /// then by partition.
    pub skipped: BTreeMap<String, BTreeMap<i32, SkippedBatches>>,
}

/// How far one partition of a Kafka topic has been applied.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PartitionOffsets {
    /// The offset of the first record that has not been applied.
    pub next: i64,
    /// The offset to resume reading from. It is before `next` if a chunked message, which spans
    /// several records, had begun but was not complete.
    pub resume: i64,
    /// The checksum of the first record that was applied, by which the topic is told from a later
    /// one of the same name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub first: Option<u32>,
    /// The last record that was applied. While the partition holds it, the partition is known to be
    /// the one that `next` counts in. Release 0.1 stored neither this nor `first`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub last: Option<RecordFingerprint>,
}

/// What is remembered of a Kafka record, so that it can be recognised.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RecordFingerprint {
    /// The record's offset.
    pub offset: i64,
    /// The CRC-32 of its value.
    pub checksum: u32,
    /// Its timestamp, which its producer chose.
    pub timestamp_ms: i64,
}

/// Where one graph's batches begin, of those in a partition that were skipped for lack of the graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SkippedBatches {
    /// As [`PartitionOffsets::next`], for this graph alone.
    pub next: i64,
    /// As [`PartitionOffsets::resume`], for this graph alone.
    pub resume: i64,
    /// How many batches were skipped.
    pub count: u64,
}

/// One partition as it is stored. Release 0.1 reads `next` and `resume`, and ignores the rest.
#[derive(Serialize, Deserialize)]
struct StoredPartition {
    #[serde(flatten)]
    offsets: PartitionOffsets,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    skipped: BTreeMap<String, SkippedBatches>,
}

impl TopicOffsets {
    /// The offsets of a topic from which nothing has been read.
    pub fn start_of(topic: &str) -> Self {
        Self {
            topic: topic.to_owned(),
            partitions: BTreeMap::new(),
            skipped: BTreeMap::new(),
        }
    }

    /// Starts the writes of a commit, with the offsets if there are any.
    pub(crate) fn begin_commit(offsets: Option<&Self>) -> io::Result<WriteBatch> {
        let mut batch = WriteBatch::default();
        if let Some(offsets) = offsets {
            let key = format!("{OFFSETS_PREFIX}{}", offsets.topic);
            batch.insert(&*key, with_checksum(key.as_bytes(), &offsets.to_json()?));
        }
        Ok(batch)
    }

    fn to_json(&self) -> serde_json::Result<Vec<u8>> {
        let stored = self.partitions.iter().map(|(number, &offsets)| {
            let skipped = (self.skipped.iter())
                .filter_map(|(graph, partitions)| Some((graph.clone(), *partitions.get(number)?)))
                .collect();
            (number, StoredPartition { offsets, skipped })
        });
        serde_json::to_vec(&BTreeMap::from_iter(stored))
    }

    fn from_json(topic: &str, json: &[u8]) -> Option<Self> {
        let stored: BTreeMap<i32, StoredPartition> = serde_json::from_slice(json).ok()?;
        let mut all = Self::start_of(topic);
        for (number, StoredPartition { offsets, skipped }) in stored {
            all.partitions.insert(number, offsets);
            for (graph, batches) in skipped {
                (all.skipped.entry(graph).or_default()).insert(number, batches);
            }
        }
        Some(all)
    }
}

impl Store {
    /// The stored offsets of a topic. They have no partitions if it was never read.
    pub fn topic_offsets(&self, topic: &str) -> Result<TopicOffsets, StoreError> {
        let key = format!("{OFFSETS_PREFIX}{topic}");
        let Some(value) = self.database.get(&key).map_err(database_error)? else {
            return Ok(TopicOffsets::start_of(topic));
        };
        verify_checksum(key.as_bytes(), &value)
            .and_then(|json| TopicOffsets::from_json(topic, json))
            .ok_or_else(|| StoreError::Damaged(format!("its place in {topic} is unreadable")))
    }
}

#[cfg(test)]
mod tests {
    //! The stability of the stored JSON.

    use super::*;

    #[test]
    fn each_stored_form_is_written_as_it_is_read() {
        let release_0_1 = r#"{"0":{"next":9,"resume":7}}"#;
        let with_fingerprints = concat!(
            r#"{"0":{"next":9,"resume":7,"first":1,"#,
            r#""last":{"offset":8,"checksum":2,"timestamp_ms":3},"#,
            r#""skipped":{"g":{"next":4,"resume":4,"count":5}}},"1":{"next":0,"resume":0}}"#
        );
        for json in [release_0_1, with_fingerprints] {
            let offsets = TopicOffsets::from_json("updates", json.as_bytes()).unwrap();
            let PartitionOffsets { next, resume, .. } = offsets.partitions[&0];
            assert_eq!((next, resume), (9, 7));
            assert_eq!(offsets.to_json().unwrap(), json.as_bytes());
        }
    }
}
