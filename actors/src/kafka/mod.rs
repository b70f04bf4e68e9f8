//! Everything that talks to Kafka. It has two independent halves.
//!
//! [`KafkaService`] reads requests from the queries topic and writes responses to the results
//! topic, with at-least-once delivery: a record's offset is stored only after its whole answer is
//! acknowledged. Its two actors, `consumer` and `producer`, share one thread and never block. A
//! second thread, `health`, probes the brokers, since that does block.
//!
//! [`Replica`] keeps this instance's graphs and models the same as those of the other instances,
//! through the updates topic and the models topic.

mod client;
mod config;
mod consumer;
mod context;
mod error;
mod framing;
mod health;
mod inspector;
mod lag;
mod messages;
mod offsets;
mod position;
mod producer;
mod record;
mod replica;
mod rights;
mod send_queue;
mod service;
mod stop_system;
mod throttle;
mod undelivered;

pub use config::check_kafka_clients;
pub use error::KafkaFailure;
pub use health::KafkaHealth;
pub use replica::{ModelKey, Replica, ReplicatedModels};
pub use service::KafkaService;
