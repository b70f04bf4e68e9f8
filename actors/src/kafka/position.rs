//! The address of a Kafka record.

use rdkafka::Message;
use seine_ops::config::KafkaConfig;

/// A record's partition and offset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct RecordPosition {
    pub(super) partition: i32,
    pub(super) offset: i64,
}

impl RecordPosition {
    pub(super) fn of(message: &impl Message) -> Self {
        Self {
            partition: message.partition(),
            offset: message.offset(),
        }
    }

    /// The records of this topic that the operator has listed in `kafka.skip_records`.
    pub(super) fn to_skip(config: &KafkaConfig, topic: &str) -> Vec<Self> {
        let listed = config.records_to_skip(topic);
        (listed.map(|(partition, offset)| Self { partition, offset })).collect()
    }

    /// The record as the log and `kafka.skip_records` name it.
    pub(super) fn name(self, topic: &str) -> String {
        format!("{topic}-{}-{}", self.partition, self.offset)
    }
}
