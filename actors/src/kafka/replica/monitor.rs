//! Probes one replicated topic from a thread of its own, so that reading the topic never waits for
//! an answer about it. It also tells when all that the topic held at some moment has been applied.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::time::Duration;
use std::{io, thread};

use tokio::sync::watch;

use super::topic_settings::SettingsAudit;
use crate::kafka::inspector::{ClusterInspector, InspectError, Watermarks};

/// The time between probes that nobody has asked for, while the topic exists and answers.
const PROBE_INTERVAL: Duration = Duration::from_secs(5);
/// The same while it does not.
const RETRY_INTERVAL: Duration = Duration::from_millis(500);
/// The pause after a failure, however many probes are asked for.
const BACKOFF: Duration = Duration::from_millis(100);

/// A few probes fail whenever a partition changes its leader.
const FAILURES_TO_WARN: u64 = 10;

/// What the brokers said of the topic at one moment.
pub(super) struct TopicProbe {
    /// Probes are numbered from 1, in the order in which they began.
    pub(super) number: u64,
    /// There are no partitions if the topic does not exist.
    pub(super) watermarks: Result<Watermarks, InspectError>,
    /// Whether Kafka's log compaction may remove records from the middle of the topic.
    pub(super) is_compacted: bool,
}

/// How far the topic has been applied.
#[derive(Default)]
struct AppliedPositions {
    /// For each partition, the offset before which every record is in service.
    offsets: BTreeMap<i32, i64>,
    /// Whether a probe has found a partition that ends before its offset here. No offset is then
    /// trusted until the follower has checked them.
    is_suspect: bool,
}

/// What the probing thread shares with its handle.
#[derive(Default)]
struct MonitorState {
    probes_begun: AtomicU64,
    latest: watch::Sender<Option<Arc<TopicProbe>>>,
    applied: watch::Sender<AppliedPositions>,
}

/// A handle on the thread that probes a topic. Dropping it ends the thread.
pub(super) struct TopicMonitor {
    state: Arc<MonitorState>,
    wake: mpsc::SyncSender<()>,
}

impl TopicMonitor {
    pub(super) fn start(
        inspector: Arc<ClusterInspector>,
        mut audit: SettingsAudit,
    ) -> io::Result<Arc<Self>> {
        let (state, (wake, woken)) = (Arc::<MonitorState>::default(), mpsc::sync_channel(1));
        let shared = state.clone();
        let probe_until_dropped = move || {
            let mut failures = 0;
            loop {
                let probe = shared.probe(&inspector, &mut audit);
                failures = if probe.watermarks.is_ok() {
                    0
                } else {
                    failures + 1
                };
                if let Err(cause) = &probe.watermarks {
                    if failures == FAILURES_TO_WARN && *cause != InspectError::Denied {
                        tracing::warn!(
                            "the Kafka topic {} is out of reach: {cause}",
                            audit.topic()
                        );
                    }
                    thread::sleep(BACKOFF);
                }
                let interval = match &probe.watermarks {
                    Ok(partitions) if !partitions.is_empty() => PROBE_INTERVAL,
                    _ => RETRY_INTERVAL,
                };
                if woken.recv_timeout(interval) == Err(mpsc::RecvTimeoutError::Disconnected) {
                    break;
                }
            }
        };
        (thread::Builder::new().name("seine-probe".into())).spawn(probe_until_dropped)?;
        Ok(Arc::new(Self { state, wake }))
    }

    /// Asks for a probe, and returns the number of the first that begins after this call. Callers
    /// that ask while one probe runs share the next.
    pub(super) fn request_probe(&self) -> u64 {
        let number = self.state.probes_begun.load(SeqCst) + 1;
        // If the channel is full, a probe has been asked for already.
        let _ = self.wake.try_send(());
        number
    }

    /// The last probe that has ended.
    pub(super) fn latest(&self) -> Option<Arc<TopicProbe>> {
        self.state.latest.borrow().clone()
    }

    /// Whether the last probe found this partition.
    pub(super) fn has_partition(&self, number: i32) -> bool {
        (self.latest().iter().flat_map(|it| &it.watermarks)).any(|all| all.contains_key(&number))
    }

    /// Says how far each partition is in service.
    pub(super) fn set_applied(&self, offsets: BTreeMap<i32, i64>) {
        self.state.applied.send_if_modified(|applied| {
            let is_news = !applied.is_suspect && applied.offsets != offsets;
            if is_news {
                applied.offsets = offsets;
            }
            is_news
        });
    }

    /// Whether a partition has seemed too short since the last call. The caller must then check that
    /// the topic still holds what was applied, before it reports any more offsets.
    pub(super) fn take_suspicion(&self) -> bool {
        (self.state.applied).send_if_modified(|applied| std::mem::take(&mut applied.is_suspect))
    }

    /// Resolves once every record that the brokers had acknowledged when it was first polled is in
    /// service. It never resolves if that cannot be known.
    pub(super) async fn applied_to_end(&self) {
        let number = self.request_probe();
        let mut probes = self.state.latest.subscribe();
        let ends = loop {
            let latest = probes.borrow_and_update().clone();
            if let Some(probe) = latest.filter(|probe| probe.number >= number)
                && let Ok(watermarks) = &probe.watermarks
            {
                break watermarks.clone();
            }
            // The sender is in `self`, so the channel cannot close.
            drop(probes.changed().await);
        };
        let has_all = |applied: &AppliedPositions| {
            (ends.iter())
                .all(|(number, held)| *applied.offsets.get(number).unwrap_or(&0) >= held.end)
        };
        drop(self.state.applied.subscribe().wait_for(has_all).await);
    }
}

impl MonitorState {
    fn probe(&self, inspector: &ClusterInspector, audit: &mut SettingsAudit) -> Arc<TopicProbe> {
        let number = self.probes_begun.fetch_add(1, SeqCst) + 1;
        let applied_before = self.applied.borrow().offsets.clone();
        let watermarks = inspector.metadata(audit.topic()).and_then(|metadata| {
            audit.run_if_due(inspector, &metadata)?;
            inspector.watermarks(
                audit.topic(),
                &Vec::from_iter(metadata.replicas.into_keys()),
            )
        });
        if let Ok(watermarks) = &watermarks {
            let end_of = |number| watermarks.get(number).map_or(0, |held| held.end);
            if (applied_before.iter()).any(|(number, &offset)| end_of(number) < offset) {
                self.applied.send_replace(AppliedPositions {
                    offsets: BTreeMap::new(),
                    is_suspect: true,
                });
            }
        }
        let probe = Arc::new(TopicProbe {
            number,
            watermarks,
            is_compacted: audit.is_compacted(),
        });
        self.latest.send_replace(Some(probe.clone()));
        probe
    }
}
