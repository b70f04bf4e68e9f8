//! The librdkafka properties of Seine's clients. The operator's `kafka.client` properties override
//! the defaults here.

use rdkafka::ClientConfig;
use rdkafka::config::RDKafkaLogLevel;
use seine_ops::config::KafkaConfig;

pub(super) const CONSUMER_DEFAULTS: &[(&str, &str)] = &[
    // By default an offset is stored when its record is read, so a crash would lose the query.
    ("enable.auto.offset.store", "false"),
    ("auto.commit.interval.ms", "1000"),
    // By default a new group skips the queries that were sent before it joined.
    ("auto.offset.reset", "earliest"),
];

pub(super) const PRODUCER_DEFAULTS: &[(&str, &str)] = &[
    ("enable.idempotence", "true"),
    ("linger.ms", "1"),
    // The Java client's partitioner, so that a sender can tell which partition will hold its
    // answer.
    ("partitioner", "murmur2_random"),
];

/// The most bytes that the client lets a record hold. The topic's own limit may be lower.
pub(super) fn max_record_bytes(config: &KafkaConfig) -> usize {
    const LIBRDKAFKA_DEFAULT: usize = 1_000_000;

    let chosen = config.client.get("message.max.bytes");
    (chosen.and_then(|bytes| bytes.parse().ok())).unwrap_or(LIBRDKAFKA_DEFAULT)
}

/// The properties for one client: those common to all, then `defaults`, then the operator's.
pub(super) fn client_config(config: &KafkaConfig, defaults: &[(&str, &str)]) -> ClientConfig {
    let mut properties = ClientConfig::new();
    let traces = config.client.contains_key("debug");
    properties.set_log_level(if traces {
        RDKafkaLogLevel::Debug
    } else {
        RDKafkaLogLevel::Warning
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
    let chosen = config
        .client
        .iter()
        .map(|(key, value)| (key.as_str(), value.as_str()));
    for (key, value) in defaults.iter().copied().chain(chosen) {
        properties.set(key, value);
    }
    properties
}
