//! The librdkafka properties of each of Seine's clients, and a check that they work together.

use rdkafka::ClientConfig;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::BaseConsumer;
use rdkafka::producer::BaseProducer;
use seine_ops::config::KafkaConfig;

use super::context::QuietContext;
use super::error::without_secrets;

/// Names and values of librdkafka's properties.
type Properties = &'static [(&'static str, &'static str)];

/// The job of one Kafka client.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ClientRole {
    /// Reads the queries topic, in the consumer group.
    Queries,
    /// Writes the results topic.
    Results,
    /// Reads the whole of the updates topic or the models topic.
    Follower,
    /// Writes one of those two.
    Sender,
    /// Asks about topics.
    Inspector,
}

const PRODUCER_DEFAULTS: Properties = &[
    ("enable.idempotence", "true"),
    ("linger.ms", "1"),
    // The Java client's partitioner, so that a sender can tell which partition will hold its
    // answer.
    ("partitioner", "murmur2_random"),
    // A topic that the brokers create unasked has one replica, and keeps its records for a week.
    ("allow.auto.create.topics", "false"),
];

impl ClientRole {
    /// The properties that the operator's `kafka.client` overrides.
    fn defaults(self) -> Properties {
        match self {
            Self::Queries => &[
                ("auto.commit.interval.ms", "1000"),
                // By default a new group skips the queries that were sent before it joined.
                ("auto.offset.reset", "earliest"),
            ],
            // By default a full queue stops fetching for a second, which would slow down catching
            // up.
            Self::Follower => &[("fetch.queue.backoff.ms", "10")],
            // A caller waits for each record, so it is sent at once and given up on soon.
            Self::Sender => &[("linger.ms", "0"), ("message.timeout.ms", "10000")],
            Self::Results | Self::Inspector => &[],
        }
    }

    /// The properties that this client depends on, whatever the operator has set for the others.
    fn fixed(self) -> Properties {
        match self {
            Self::Queries => &[
                // By default an offset is stored when its record is read, so a crash would lose the
                // query.
                ("enable.auto.offset.store", "false"),
                ("enable.partition.eof", "true"),
            ],
            Self::Follower => &[
                ("enable.auto.commit", "false"),
                ("auto.offset.reset", "error"),
                // By default a new client does not report that its topic has been deleted.
                ("topic.metadata.propagation.max.ms", "0"),
                ("enable.partition.eof", "true"),
                ("allow.auto.create.topics", "false"),
            ],
            // An update that only a partition's leader has stored can be lost with that leader.
            Self::Sender => &[("acks", "all")],
            Self::Inspector => &[
                // A record behind an open transaction has been acknowledged too.
                ("isolation.level", "read_uncommitted"),
                ("allow.auto.create.topics", "false"),
            ],
            Self::Results => &[],
        }
    }

    fn is_producer(self) -> bool {
        matches!(self, Self::Results | Self::Sender)
    }

    /// The properties of a client with this job.
    pub(super) fn properties(self, config: &KafkaConfig) -> ClientConfig {
        let mut properties = common_properties(config);
        let shared = (PRODUCER_DEFAULTS.iter()).filter(|_| self.is_producer());
        for (key, value) in shared.chain(self.defaults()) {
            properties.set(*key, *value);
        }
        for (key, value) in &config.client {
            properties.set(key, value);
        }
        if self == Self::Sender {
            // It is another name for `acks`, and librdkafka would take either of the two.
            properties.remove("request.required.acks");
        }
        for (key, value) in self.fixed() {
            properties.set(*key, *value);
        }
        // A follower neither joins the group nor commits, but the client wants a group's name.
        if matches!(self, Self::Queries | Self::Follower) {
            properties.set("group.id", &config.group);
        }
        properties
    }
}

fn common_properties(config: &KafkaConfig) -> ClientConfig {
    let mut properties = ClientConfig::new();
    properties.set_log_level(match config.client.contains_key("debug") {
        true => RDKafkaLogLevel::Debug,
        false => RDKafkaLogLevel::Warning,
    });
    properties
        .set("bootstrap.servers", &config.brokers)
        .set("client.id", "seine");
    // By default a partition added to a topic goes unnoticed for five minutes.
    properties.set("topic.metadata.refresh.interval.ms", "5000");
    // The built-in OpenSSL does not know where this system keeps its certificate authorities.
    if ["SSL_CERT_FILE", "SSL_CERT_DIR"]
        .iter()
        .all(|name| std::env::var_os(name).is_none())
    {
        properties.set("ssl.ca.location", "probe");
    }
    properties
}

/// The most bytes that the client lets a record hold. The topic's own limit may be lower.
pub(super) fn max_record_bytes(config: &KafkaConfig) -> usize {
    const LIBRDKAFKA_DEFAULT: usize = 1_000_000;

    let chosen = config.client.get("message.max.bytes");
    (chosen.and_then(|bytes| bytes.parse().ok())).unwrap_or(LIBRDKAFKA_DEFAULT)
}

/// Fails if the daemon could not work with these settings. It contacts no broker.
///
/// librdkafka checks its properties against each other only when it creates a client, so one of
/// each kind is created, with no broker's address.
pub fn check_kafka_clients(config: &KafkaConfig) -> Result<(), String> {
    use ClientRole::*;

    if config.client.contains_key("transactional.id") {
        let cause = "transactional.id cannot be set, since Seine writes outside transactions";
        return Err(cause.into());
    }
    for role in [Queries, Results, Follower, Sender, Inspector] {
        let mut properties = role.properties(config);
        // A consumer with a group would be slow to close.
        for key in ["bootstrap.servers", "metadata.broker.list", "group.id"] {
            properties.remove(key);
        }
        let created = match role.is_producer() {
            true => (properties.create_with_context(QuietContext)).map(drop::<BaseProducer<_>>),
            false => (properties.create_with_context(QuietContext)).map(drop::<BaseConsumer<_>>),
        };
        created.map_err(without_secrets)?;
    }
    check_heartbeats(&Queries.properties(config))
}

/// librdkafka accepts a session that is over before its first heartbeat, and the group then
/// rebalances without end.
fn check_heartbeats(properties: &ClientConfig) -> Result<(), String> {
    let native = properties.create_native_config().map_err(without_secrets)?;
    let milliseconds = |name| native.get(name).ok()?.parse::<u64>().ok();
    match milliseconds("heartbeat.interval.ms") < milliseconds("session.timeout.ms") {
        true => Ok(()),
        false => Err("heartbeat.interval.ms must be less than session.timeout.ms".into()),
    }
}
