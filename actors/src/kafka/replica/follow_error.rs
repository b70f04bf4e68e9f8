//! The reasons why a topic cannot be followed, in words that tell an operator what to do.

use std::fmt::Display;

use super::partition::LogFault;

/// Why a topic cannot be followed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum FollowError {
    /// A right is missing.
    #[error("{0}")]
    Denied(String),
    /// The brokers answer, but fetching keeps failing.
    #[error("{0}")]
    Unreadable(String),
    /// The topic may lack records that other instances have applied, or that this one has.
    #[error("{0}")]
    Unsound(String),
    /// Records were removed before they were read, which nothing can undo.
    #[error("{0}")]
    Gap(String),
}

impl LogFault {
    pub(super) fn describe(&self, topic: &str, partition: i32) -> String {
        let what = match self {
            Self::Gap(offsets) => {
                let (first, last) = (offsets.start, offsets.end - 1);
                return format!(
                    "{topic} no longer holds records {first} to {last} of partition {partition}, \
                     which this store lacks"
                );
            }
            Self::Short => "ends before",
            Self::Conflict => "has other records in place of",
        };
        format!("partition {partition} of {topic} {what} the last ones that this store has applied")
    }
}

impl FollowError {
    pub(super) fn of(topic: &str, partition: i32, fault: &LogFault) -> Self {
        let what = fault.describe(topic, partition);
        match fault {
            LogFault::Gap(_) => Self::Gap(format!(
                "{what}; restore a backup of a current instance, or set kafka.skip_lost_updates to \
                 go on without them"
            )),
            LogFault::Short | LogFault::Conflict => Self::Unsound(format!(
                "{what}, so it was truncated or replaced; give every instance the same backup, and a \
                 new topic in kafka.updates"
            )),
        }
    }

    pub(super) fn unreadable(topic: &str, cause: &impl Display) -> Self {
        Self::Unreadable(format!(
            "fetching from the Kafka topic {topic} keeps failing: {cause}"
        ))
    }

    pub(super) fn compacted(topic: &str) -> Self {
        Self::Unsound(format!(
            "the Kafka topic {topic} is compacted, so it may lack updates; restore a backup of a \
             current instance and set the topic's cleanup.policy to delete, or set \
             kafka.skip_lost_updates to go on as it is"
        ))
    }
}
