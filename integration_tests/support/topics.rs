//! Creates, inspects, trims and deletes the topics of a real broker.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use rdkafka::admin::{
    AdminClient, AdminOptions, AlterConfig, NewTopic, ResourceSpecifier, TopicReplication,
};
use rdkafka::client::DefaultClientContext;
use rdkafka::error::RDKafkaErrorCode;
use rdkafka::{ClientConfig, Offset, TopicPartitionList};

use super::eventually;

const TIMEOUT: Duration = Duration::from_secs(2);

/// An admin client whose calls block, and wait out a broker that is starting or electing.
pub(crate) struct TopicAdmin(AdminClient<DefaultClientContext>);

/// The brokers of a topic's first partition.
pub(crate) struct PartitionBrokers {
    pub(crate) leader: i32,
    pub(crate) replicas: usize,
    pub(crate) in_sync: usize,
}

fn block_on<T>(request: impl Future<Output = T>) -> T {
    actix::System::new().block_on(request)
}

impl TopicAdmin {
    pub(crate) fn new(mut client: ClientConfig) -> Self {
        client
            .set("allow.auto.create.topics", "false")
            .set("reconnect.backoff.max.ms", "200");
        Self(client.create().unwrap())
    }

    /// The number of brokers that are up, if one answers.
    pub(crate) fn brokers(&self) -> Option<usize> {
        Some(
            self.0
                .inner()
                .fetch_metadata(None, TIMEOUT)
                .ok()?
                .brokers()
                .len(),
        )
    }

    pub(crate) fn create(
        &self,
        name: &str,
        partitions: i32,
        replicas: usize,
        settings: &[(&str, &str)],
    ) {
        let mut topic = NewTopic::new(name, partitions, TopicReplication::Fixed(replicas as i32));
        topic.config = settings.to_vec();
        eventually("a topic to be created", || {
            let outcomes = block_on(self.0.create_topics([&topic], &AdminOptions::new())).ok()?;
            matches!(
                outcomes[0],
                Ok(_) | Err((_, RDKafkaErrorCode::TopicAlreadyExists))
            )
            .then_some(())
        });
        self.watermarks(name);
    }

    pub(crate) fn delete(&self, name: &str) {
        let outcomes = block_on(self.0.delete_topics(&[name], &AdminOptions::new()));
        assert!(outcomes.unwrap()[0].is_ok());
        eventually("the topic to go", || (!self.exists(name)).then_some(()));
    }

    pub(crate) fn exists(&self, name: &str) -> bool {
        let all = eventually("the topics", || {
            self.0.inner().fetch_metadata(None, TIMEOUT).ok()
        });
        all.topics().iter().any(|topic| topic.name() == name)
    }

    pub(crate) fn first_partition(&self, name: &str) -> PartitionBrokers {
        eventually("a topic's leader", || {
            let metadata = self.0.inner().fetch_metadata(Some(name), TIMEOUT).ok()?;
            let first = metadata.topics().first()?.partitions().first()?;
            (first.leader() > 0).then(|| PartitionBrokers {
                leader: first.leader(),
                replicas: first.replicas().len(),
                in_sync: first.isr().len(),
            })
        })
    }

    /// The offsets that the first partition holds.
    pub(crate) fn watermarks(&self, name: &str) -> Range<i64> {
        let (low, high) = eventually("watermarks", || {
            // The client would otherwise keep asking the leader that it knew.
            self.first_partition(name);
            self.0.inner().fetch_watermarks(name, 0, TIMEOUT).ok()
        });
        low..high
    }

    pub(crate) fn settings(&self, name: &str) -> BTreeMap<String, String> {
        let asked = [ResourceSpecifier::Topic(name)];
        eventually("a topic's settings", || {
            let mut found = block_on(self.0.describe_configs(&asked, &AdminOptions::new())).ok()?;
            let entries = found.pop()?.ok()?.entries.into_iter();
            let settings = BTreeMap::from_iter(entries.filter_map(|it| Some((it.name, it.value?))));
            (!settings.is_empty()).then_some(settings)
        })
    }

    /// Replaces all of a topic's own settings with this one.
    pub(crate) fn set(&self, name: &str, key: &str, value: &str) {
        let change = [AlterConfig::new(ResourceSpecifier::Topic(name)).set(key, value)];
        assert!(block_on(self.0.alter_configs(&change, &AdminOptions::new())).unwrap()[0].is_ok());
        eventually("the setting", || {
            (self.settings(name)[key] == value).then_some(())
        });
    }

    /// Removes the first partition's records before this offset.
    pub(crate) fn delete_records(&self, name: &str, before: i64) {
        let mut list = TopicPartitionList::new();
        list.add_partition_offset(name, 0, Offset::Offset(before))
            .unwrap();
        block_on(self.0.delete_records(&list, &AdminOptions::new())).unwrap();
        assert_eq!(self.watermarks(name).start, before);
    }
}
