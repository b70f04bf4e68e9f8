//! The settings under which the updates topic and the models topic lose no record. Seine creates
//! the topics with them, and warns of an existing topic that lacks them.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use rdkafka::admin::{NewTopic, TopicReplication};

use crate::kafka::inspector::{ClusterInspector, InspectError, TopicMetadata};
use crate::kafka::rights::RequiredRight;

/// With three replicas, of which two must have a record, one broker can be lost with no loss of
/// records or of service.
const SAFE_REPLICAS: usize = 3;
const SAFE_IN_SYNC: usize = 2;

const AUDIT_INTERVAL: Duration = Duration::from_secs(300);
/// The same while a setting keeps the instance out of service, so that a fix is soon noticed.
const URGENT_AUDIT_INTERVAL: Duration = Duration::from_secs(4);
/// The same after an audit that got no answer.
const RETRY_INTERVAL: Duration = Duration::from_secs(30);

/// Which records of a replicated topic are needed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum TopicRetention {
    /// All of them, as of the updates topic.
    Everything,
    /// The latest of each key, as of the models topic.
    LatestOfEachKey,
}

impl TopicRetention {
    /// A safe topic for a cluster of this many brokers. It has one partition, so that all its
    /// records have one order.
    pub(super) fn new_topic(self, name: &str, brokers: usize) -> NewTopic<'_> {
        let replicas = brokers.clamp(1, SAFE_REPLICAS);
        let topic = NewTopic::new(name, 1, TopicReplication::Fixed(replicas as i32))
            .set("unclean.leader.election.enable", "false")
            .set(
                "min.insync.replicas",
                if replicas == SAFE_REPLICAS { "2" } else { "1" },
            );
        match self {
            Self::Everything => (topic.set("cleanup.policy", "delete"))
                .set("retention.ms", "-1")
                .set("retention.bytes", "-1"),
            Self::LatestOfEachKey => topic.set("cleanup.policy", "compact"),
        }
    }

    /// Each way in which a topic can lose a record that is needed. A setting that is not given is
    /// taken to be safe.
    fn risks(self, metadata: &TopicMetadata, settings: &BTreeMap<String, String>) -> Vec<String> {
        let number = |name: &str| settings.get(name)?.parse::<i64>().ok();
        let mut risks = Vec::new();
        let replicas = metadata.replicas.values().copied().min().unwrap_or(0);
        if replicas < metadata.brokers.len().min(SAFE_REPLICAS) {
            risks.push(format!(
                "its replication factor is {replicas}, so the loss of a broker can lose records"
            ));
        } else if replicas >= SAFE_REPLICAS
            && number("min.insync.replicas").is_some_and(|it| it < SAFE_IN_SYNC as i64)
        {
            risks.push("min.insync.replicas is 1, so one broker alone may hold a record".into());
        }
        if settings
            .get("unclean.leader.election.enable")
            .is_some_and(|it| it == "true")
        {
            risks.push("unclean.leader.election.enable lets a new leader drop records".into());
        }
        if self == Self::Everything && has_policy(settings, "compact") {
            risks.push(
                "its cleanup.policy is compact, which removes all but the last update of each key"
                    .into(),
            );
        }
        for name in ["retention.ms", "retention.bytes"] {
            if let Some(limit) =
                number(name).filter(|&it| it >= 0 && has_policy(settings, "delete"))
            {
                risks.push(format!(
                    "{name} is {limit}, so records expire that a new or stopped instance needs"
                ));
            }
        }
        risks
    }
}

fn has_policy(settings: &BTreeMap<String, String>, policy: &str) -> bool {
    (settings.get("cleanup.policy")).is_some_and(|policies| policies.contains(policy))
}

/// Reads a topic's settings from time to time, and warns of each risk once.
pub(super) struct SettingsAudit {
    topic: String,
    retention: TopicRetention,
    right: RequiredRight,
    /// `None` until the topic has been audited once.
    due_at: Option<Instant>,
    risks: Vec<String>,
    is_compacted: bool,
}

impl SettingsAudit {
    pub(super) fn new(topic: &str, retention: TopicRetention) -> Self {
        Self {
            topic: topic.to_owned(),
            retention,
            right: RequiredRight::on_topic("DescribeConfigs", topic),
            due_at: None,
            risks: Vec::new(),
            is_compacted: false,
        }
    }

    pub(super) fn topic(&self) -> &str {
        &self.topic
    }

    /// Whether the topic is known to be compacted although all its records are needed.
    pub(super) fn is_compacted(&self) -> bool {
        self.is_compacted
    }

    /// Fails only if the first audit gets no answer. Settings that they will not give are taken on trust.
    pub(super) fn run_if_due(
        &mut self,
        inspector: &ClusterInspector,
        metadata: &TopicMetadata,
    ) -> Result<(), InspectError> {
        if metadata.replicas.is_empty() {
            (self.due_at, self.is_compacted) = (None, false);
            return Ok(());
        }
        if self.due_at.is_some_and(|at| Instant::now() < at) {
            return Ok(());
        }
        let settings = match inspector.settings(&self.topic, metadata) {
            Err(InspectError::Unreachable(_)) if self.due_at.is_some() => {
                self.due_at = Some(Instant::now() + RETRY_INTERVAL);
                return Ok(());
            }
            Err(error @ InspectError::Unreachable(_)) => return Err(error),
            Err(InspectError::Denied) => {
                self.right.refused();
                BTreeMap::new()
            }
            other => {
                self.right.granted();
                other.unwrap_or_default()
            }
        };
        let risks = self.retention.risks(metadata, &settings);
        for risk in risks.iter().filter(|risk| !self.risks.contains(risk)) {
            tracing::warn!("the Kafka topic {} is not safe: {risk}", self.topic);
        }
        self.risks = risks;
        self.is_compacted =
            self.retention == TopicRetention::Everything && has_policy(&settings, "compact");
        let interval = if self.is_compacted {
            URGENT_AUDIT_INTERVAL
        } else {
            AUDIT_INTERVAL
        };
        self.due_at = Some(Instant::now() + interval);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    //! The risks of topics with various settings.

    use super::TopicRetention::{Everything, LatestOfEachKey};
    use super::*;

    fn risks(
        retention: TopicRetention,
        brokers: i32,
        replicas: usize,
        settings: &[(&str, &str)],
    ) -> Vec<String> {
        let metadata = TopicMetadata {
            brokers: (0..brokers).collect(),
            leader: None,
            replicas: [(0, replicas)].into(),
        };
        let settings = settings
            .iter()
            .map(|&(name, value)| (name.into(), value.into()));
        retention.risks(&metadata, &settings.collect())
    }

    #[test]
    fn a_topic_that_seine_creates_has_no_risk() {
        for retention in [Everything, LatestOfEachKey] {
            for brokers in 1..6 {
                let topic = retention.new_topic("t", brokers);
                let TopicReplication::Fixed(replicas) = topic.replication else {
                    panic!("the number of replicas is fixed")
                };
                let settings = [&[("retention.ms", "604800000")], &topic.config[..]].concat();
                assert_eq!(
                    risks(retention, brokers as i32, replicas as usize, &settings),
                    [""; 0]
                );
            }
        }
    }

    #[test]
    fn each_unsafe_setting_is_named() {
        for (brokers, replicas, setting, named) in [
            (3, 1, ("", ""), "replication factor is 1"),
            (3, 3, ("min.insync.replicas", "1"), "min.insync.replicas"),
            (1, 1, ("unclean.leader.election.enable", "true"), "unclean"),
            (1, 1, ("cleanup.policy", "compact,delete"), "compact"),
            (1, 1, ("retention.ms", "604800000"), "retention.ms"),
            (1, 1, ("retention.bytes", "0"), "retention.bytes"),
        ] {
            let found = risks(
                Everything,
                brokers,
                replicas,
                &[("cleanup.policy", "delete"), setting],
            );
            assert!(
                matches!(&found[..], [risk] if risk.contains(named)),
                "{found:?}"
            );
        }
    }
}
