//! Asks the brokers about topics, and creates them.
//!
//! A connection to a broker serves one request at a time, and a fetch holds it until records come.
//! So these requests have a client of their own, which never fetches.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, ResourceSpecifier};
use rdkafka::consumer::{BaseConsumer, Consumer as _};
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode};
use rdkafka::{ClientConfig, Offset, TopicPartitionList};
use seine_ops::config::KafkaConfig;

use super::config::ClientRole;
use super::context::QuietContext;

const REQUEST_TIMEOUT: Duration = Duration::from_secs(3);

/// More than the log lines that a probe causes with every kind of debugging on.
const EVENTS_PER_REQUEST: usize = 128;

/// Why the brokers did not do what was asked.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum InspectError {
    /// No broker answered in time. Asking again may help.
    #[error("no broker answers ({0})")]
    Unreachable(String),
    /// An ACL forbids it.
    #[error("a right is missing")]
    Denied,
    /// The broker does not implement the request.
    #[error("the broker does not implement the request")]
    Unsupported,
    /// The broker answered with another error.
    #[error("{0}")]
    Refused(RDKafkaErrorCode),
}

impl From<RDKafkaErrorCode> for InspectError {
    fn from(code: RDKafkaErrorCode) -> Self {
        use RDKafkaErrorCode::*;

        match code {
            TopicAuthorizationFailed | ClusterAuthorizationFailed => Self::Denied,
            UnsupportedFeature | UnsupportedVersion => Self::Unsupported,
            OperationTimedOut
            | TimedOutQueue
            | RequestTimedOut
            | BrokerTransportFailure
            | AllBrokersDown
            | Authentication
            | SSL => Self::Unreachable(code.to_string()),
            _ => Self::Refused(code),
        }
    }
}

impl From<KafkaError> for InspectError {
    fn from(error: KafkaError) -> Self {
        match (&error, error.rdkafka_error_code()) {
            (&KafkaError::AdminOp(code), _) | (_, Some(code)) => code.into(),
            (_, None) => Self::Unreachable(error.to_string()),
        }
    }
}

/// What the cluster's metadata says of one topic.
pub(super) struct TopicMetadata {
    /// The id of each live broker.
    pub(super) brokers: Vec<i32>,
    /// The leader of one of its partitions, which is a broker that must be reachable anyway.
    pub(super) leader: Option<i32>,
    /// The number of replicas of each partition. It is empty if the topic does not exist.
    pub(super) replicas: BTreeMap<i32, usize>,
}

/// The offsets that each partition of a topic holds, from its low watermark to its high one.
pub(super) type Watermarks = BTreeMap<i32, Range<i64>>;

/// A client for questions about topics. Its calls block, and several threads may share it.
pub(super) struct ClusterInspector {
    client: BaseConsumer<QuietContext>,
    admin_config: ClientConfig,
}

impl ClusterInspector {
    pub(super) fn new(config: &KafkaConfig) -> KafkaResult<Self> {
        Ok(Self {
            client: (ClientRole::Inspector.properties(config)).create_with_context(QuietContext)?,
            admin_config: ClientRole::Sender.properties(config),
        })
    }

    pub(super) fn metadata(&self, topic: &str) -> Result<TopicMetadata, InspectError> {
        // The client queues its errors and log lines until it is polled.
        (0..EVENTS_PER_REQUEST).for_each(|_| drop(self.client.poll(Duration::ZERO)));
        let metadata = self.client.fetch_metadata(Some(topic), REQUEST_TIMEOUT)?;
        let found = metadata.topics().first();
        match found.and_then(|it| it.error()).map(RDKafkaErrorCode::from) {
            None | Some(RDKafkaErrorCode::UnknownTopicOrPartition) => {}
            Some(code) => return Err(code.into()),
        }
        let partitions = found.iter().flat_map(|it| it.partitions());
        Ok(TopicMetadata {
            brokers: metadata.brokers().iter().map(|it| it.id()).collect(),
            leader: partitions.clone().map(|it| it.leader()).find(|&id| id >= 0),
            replicas: (partitions.map(|it| (it.id(), it.replicas().len()))).collect(),
        })
    }

    /// The high watermarks count the records of transactions that are still open.
    pub(super) fn watermarks(
        &self,
        topic: &str,
        partitions: &[i32],
    ) -> Result<Watermarks, InspectError> {
        if partitions.is_empty() {
            return Ok(Watermarks::new());
        }
        let ask = |which| {
            let mut list = TopicPartitionList::new();
            for &partition in partitions {
                list.add_partition_offset(topic, partition, which)?;
            }
            let answered = self.client.offsets_for_times(list, REQUEST_TIMEOUT)?;
            let offset_of = |&partition| {
                let found = answered.find_partition(topic, partition);
                match found.map(|it| (it.error(), it.offset())) {
                    Some((Ok(()), Offset::Offset(offset))) => Ok(offset),
                    Some((Err(error), _)) => Err(error.into()),
                    _ => Err(InspectError::Refused(RDKafkaErrorCode::OffsetNotAvailable)),
                }
            };
            (partitions.iter().map(offset_of)).collect::<Result<Vec<i64>, InspectError>>()
        };
        let (lows, highs) = (ask(Offset::Beginning)?, ask(Offset::End)?);
        let ranges = lows.into_iter().zip(highs).map(|(low, high)| low..high);
        Ok(partitions.iter().copied().zip(ranges).collect())
    }

    /// The topic's configuration, such as its `retention.ms`.
    pub(super) fn settings(
        &self,
        topic: &str,
        metadata: &TopicMetadata,
    ) -> Result<BTreeMap<String, String>, InspectError> {
        let (admin, options) = (
            self.admin()?,
            admin_options(metadata.leader.as_ref().or(metadata.brokers.first())),
        );
        let asked = [ResourceSpecifier::Topic(topic)];
        let resources = block_on(admin.describe_configs(&asked, &options))?;
        let entries = resources
            .into_iter()
            .flatten()
            .flat_map(|resource| resource.entries);
        let settings = BTreeMap::from_iter(entries.filter_map(|it| Some((it.name, it.value?))));
        // rdkafka drops the error of a single resource, which then comes with no entries.
        match settings.is_empty() {
            true => Err(InspectError::Denied),
            false => Ok(settings),
        }
    }

    /// Creates a topic. It is no error if another client has just done so.
    pub(super) fn create(
        &self,
        topic: &NewTopic<'_>,
        metadata: &TopicMetadata,
    ) -> Result<(), InspectError> {
        let admin = self.admin()?;
        let ask = |broker| {
            let outcomes = block_on(admin.create_topics([topic], &admin_options(broker)))?;
            match outcomes.into_iter().find_map(Result::err) {
                None | Some((_, RDKafkaErrorCode::TopicAlreadyExists)) => Ok(()),
                Some((_, code)) => Err(InspectError::from(code)),
            }
        };
        match ask(metadata.brokers.first()) {
            // Under ZooKeeper, brokers do not pass the request on to the controller.
            Err(InspectError::Refused(RDKafkaErrorCode::NotController)) => ask(None),
            outcome => outcome,
        }
    }

    /// An admin client cannot be polled for its errors and log lines, so none is kept for long.
    fn admin(&self) -> KafkaResult<AdminClient<QuietContext>> {
        self.admin_config.create_with_context(QuietContext)
    }
}

/// Without a broker's id the client asks the controller, and waits for one if the cluster names
/// none.
fn admin_options(broker: Option<&i32>) -> AdminOptions {
    (AdminOptions::new().request_timeout(Some(REQUEST_TIMEOUT))).broker_id(broker.copied())
}

fn block_on<T>(request: impl Future<Output = KafkaResult<T>>) -> Result<T, InspectError> {
    let runtime = tokio::runtime::Builder::new_current_thread().build();
    let runtime = runtime.map_err(|error| InspectError::Unreachable(error.to_string()))?;
    Ok(runtime.block_on(request)?)
}
