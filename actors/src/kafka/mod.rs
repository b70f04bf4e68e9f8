//! Kafka.

mod client;
mod config;
mod consumer;
mod error;
mod health;
mod lag;
mod messages;
mod offsets;
mod producer;
mod record;
mod replica;
mod send_queue;
mod service;
mod stop_system;
mod throttle;

pub use error::KafkaFailure;
pub use health::KafkaHealth;
pub use replica::{ModelKey, Replica, ReplicatedModels};
pub use service::KafkaService;
