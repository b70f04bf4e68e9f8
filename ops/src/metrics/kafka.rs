//! Metrics of the Kafka topics of queries and of results.

use metrics::{Counter, Gauge};

use super::define::define_metrics;

define_metrics! {
    /// The metrics of the consumer of queries and the producer of results.
    KAFKA: KafkaMetrics {
        configured: Gauge = ("seine_kafka_configured"), "1 if the daemon uses Kafka.";
        up: Gauge = ("seine_kafka_up"), "1 while a broker answers and both topics exist.";
        ready: Gauge = ("seine_kafka_ready"), "1 while this instance can take queries from Kafka.";
        missing_rights: Gauge = ("seine_kafka_missing_rights"), "Rights that the brokers refused when they were last used.";
        partitions: Gauge = ("seine_kafka_partitions"), "Partitions of the queries topic that this instance reads.";
        paused: Gauge = ("seine_kafka_paused"), "1 while reading is paused.";
        lag: Gauge = ("seine_kafka_consumer_lag"), "Records on this instance's partitions of the queries topic that are not yet answered.";
        consumed: Counter = ("seine_kafka_records_consumed_total"), "Records read from the queries topic.";
        delivered: Counter = ("seine_kafka_records_delivered_total"), "Records that the results topic acknowledged.";
        undelivered: Counter = ("seine_kafka_delivery_failures_total"), "Records that the results topic refused.";
    }
}
