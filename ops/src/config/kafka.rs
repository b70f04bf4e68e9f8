//! The `[kafka]` section: the brokers, the topics and the client's properties.

use std::collections::BTreeMap;
use std::fmt;

use config::{Map, Value, ValueKind};
use serde::{Deserialize, Deserializer, Serialize, de};

use super::values::names;

/// The librdkafka properties that `[kafka.client]` may not set, each with the reason. Seine has its
/// own setting for them, or its delivery guarantee depends on them.
const RESERVED: [(&str, &str); 4] = [
    ("bootstrap.servers", "use kafka.brokers"),
    ("group.id", "use kafka.group"),
    (
        "enable.auto.commit",
        "Seine commits the offsets of answered queries",
    ),
    (
        "enable.auto.offset.store",
        "Seine stores an offset only once its answer is delivered",
    ),
];

/// The `[kafka]` section: the brokers, the consumer group, the four topics, and properties for
/// librdkafka.
#[derive(Clone, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct KafkaConfig {
    /// Bootstrap servers, separated by commas.
    pub brokers: String,
    /// The consumer group, in which instances share the queries.
    pub group: String,
    /// The topic of requests.
    pub queries: String,
    /// The topic of responses.
    pub results: String,
    /// The topic of changes to graphs.
    pub updates: String,
    /// The topic on which instances share their models.
    pub models: String,
    /// Whether to go on when retention has removed updates that the store lacks.
    pub skip_lost_updates: bool,
    /// Records that are not to be read, each as `TOPIC-PARTITION-OFFSET`.
    #[serde(deserialize_with = "names")]
    pub skip_records: Vec<String>,
    /// Properties passed to librdkafka.
    #[serde(deserialize_with = "properties")]
    pub client: BTreeMap<String, String>,
}

impl Default for KafkaConfig {
    fn default() -> Self {
        Self {
            brokers: "localhost:9092".into(),
            group: "seine".into(),
            queries: "seine.queries".into(),
            results: "seine.results".into(),
            updates: "seine.updates".into(),
            models: "seine.models".into(),
            skip_lost_updates: false,
            skip_records: Vec::new(),
            client: BTreeMap::new(),
        }
    }
}

/// Leaves out the client properties, which hold passwords and keys.
impl fmt::Debug for KafkaConfig {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("KafkaConfig")
            .field("brokers", &self.brokers)
            .field("group", &self.group)
            .field("queries", &self.queries)
            .field("results", &self.results)
            .finish_non_exhaustive()
    }
}

impl KafkaConfig {
    /// The partition and the offset of each record of this topic in `skip_records`.
    pub fn records_to_skip(&self, topic: &str) -> impl Iterator<Item = (i32, i64)> {
        self.skip_records
            .iter()
            .filter_map(move |name| position_in(topic, name))
    }

    pub(super) fn check(&self) -> Result<(), String> {
        if self.brokers.trim().is_empty() || self.group.is_empty() {
            return Err("kafka.brokers and kafka.group must not be empty".into());
        }
        let topics = [&self.queries, &self.results, &self.updates, &self.models];
        for (index, topic) in topics.iter().enumerate() {
            let legal = |byte: u8| byte.is_ascii_alphanumeric() || b"._-".contains(&byte);
            if !(1..250).contains(&topic.len()) || !topic.bytes().all(legal) {
                return Err(format!("{topic:?} is not a Kafka topic name"));
            }
            // A daemon that read its own answers would answer them without end.
            if topics[..index].contains(topic) {
                return Err(format!("the Kafka topic {topic:?} is given two jobs"));
            }
        }
        for name in &self.skip_records {
            let read = [&self.queries, &self.updates, &self.models];
            if read.iter().all(|topic| position_in(topic, name).is_none()) {
                return Err(format!(
                    "kafka.skip_records: {name:?} is not TOPIC-PARTITION-OFFSET for a topic that Seine reads"
                ));
            }
        }
        match RESERVED
            .iter()
            .find(|(name, _)| self.client.contains_key(*name))
        {
            Some((name, reason)) => Err(format!("kafka.client cannot set {name}: {reason}")),
            None => Ok(()),
        }
    }
}

/// The partition and the offset in a record's name, if it names a record of this topic.
fn position_in(topic: &str, name: &str) -> Option<(i32, i64)> {
    let (partition, offset) = name
        .strip_prefix(topic)?
        .strip_prefix('-')?
        .split_once('-')?;
    let offset = offset.parse().ok().filter(|&offset| offset >= 0)?;
    Some((partition.parse().ok()?, offset))
}

/// Deserialises `[kafka.client]` as a flat map of librdkafka's dotted property names.
fn properties<'de, D: Deserializer<'de>>(from: D) -> Result<BTreeMap<String, String>, D::Error> {
    let mut flat = BTreeMap::new();
    flatten("", Map::deserialize(from)?, &mut flat).map_err(de::Error::custom)?;
    Ok(flat)
}

/// Gives the same name to the three spellings of a property: the quoted key `"sasl.password"`,
/// TOML's nested `sasl.password`, and the variable `SEINE_KAFKA__CLIENT__SASL_PASSWORD`, which
/// cannot hold a dot.
fn flatten(
    prefix: &str,
    table: Map<String, Value>,
    flat: &mut BTreeMap<String, String>,
) -> Result<(), config::ConfigError> {
    // Only a file can spell a key with dots, so those go first and variables override them.
    let mut entries: Vec<(String, Value)> = table.into_iter().collect();
    entries.sort_by_key(|(key, _)| (key.contains('_'), !key.contains('.')));
    for (key, value) in entries {
        let name = match key.as_str() {
            "log_level" => key,
            _ => format!("{prefix}{}", key.replace('_', ".")),
        };
        if let ValueKind::Table(inner) = value.kind {
            flatten(&format!("{name}."), inner, flat)?;
        } else {
            flat.insert(name, value.into_string()?);
        }
    }
    Ok(())
}
