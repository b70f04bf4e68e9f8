//! End-to-end tests, which run the real `seine` binary as a user would. They are one executable, so
//! that they are linked once.
//!
//! The ignored ones need Apache Kafka (`apache_kafka/install` brings it), `kcat` and `promtool` on
//! the path, a wgpu adapter, or the public data in `../shared`. `.ci/run` runs them.

mod backup;
mod changes;
mod deadlines;
mod demo;
mod disk_faults;
mod failover;
mod fresh;
mod fuzzy;
mod graph;
mod guards;
mod http;
mod instances;
mod kafka;
mod kafka_faults;
mod kafka_security;
mod keep_alive;
mod layout;
mod limits;
mod manual;
mod missing_graph;
mod models;
mod monitoring;
mod oracle;
mod published;
mod query;
mod ranking;
mod release_0_1;
mod reload;
mod retraining;
mod run;
mod server;
mod start_up;
mod stored;
mod support;
mod tls;
mod updates_topic;
mod workloads;
