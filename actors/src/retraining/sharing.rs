//! Connects the retrainer to the Kafka topic through which instances share their models.

use std::sync::Arc;

use seine_models::{KINDS, ModelHistory};

use super::Retrainer;
use super::outbox::{AnnouncementOutbox, ModelAnnouncement};
use crate::{ModelKey, ReplicatedModels};

/// The retrainer as the Kafka client sees it: a source of announcements, and a receiver of those
/// from other instances.
struct ModelSharing {
    retrainer: Retrainer,
    outbox: Arc<AnnouncementOutbox>,
}

impl Retrainer {
    /// Starts collecting every promotion, rollback, pin and import for other instances, and gives
    /// the handle through which the Kafka client exchanges them.
    pub fn share(&self) -> Arc<dyn ReplicatedModels> {
        let outbox = Arc::<AnnouncementOutbox>::default();
        let filled = Arc::clone(&outbox);
        // A retrainer that has stopped has nothing to tell.
        let _ = self.ask(|supervisor| {
            supervisor.outbox = Some(filled);
            Ok(())
        });
        let retrainer = self.clone();
        Arc::new(ModelSharing { retrainer, outbox })
    }
}

impl ReplicatedModels for ModelSharing {
    fn all(&self) -> Vec<(ModelKey, Vec<u8>)> {
        let warn = |error: &_| tracing::warn!("the stored models are not shared: {error}");
        let all = self.retrainer.ask(|supervisor| supervisor.announcements());
        let all = all.inspect_err(warn).into_iter().flatten();
        all.map(|one| (one.key, one.bytes)).collect()
    }

    fn changed(&self) -> Vec<(ModelKey, Vec<u8>)> {
        self.outbox.take()
    }

    fn adopt(&self, key: &ModelKey, bytes: &[u8]) -> Result<bool, String> {
        let (key, bytes) = (key.clone(), bytes.to_vec());
        let announcement = ModelAnnouncement { key, bytes };
        let adopted = self.retrainer.ask(|it| it.adopt(announcement));
        adopted.map_err(|error| error.to_string())
    }

    fn dropped(&self, graph: &str) {
        for kind in KINDS {
            self.outbox.put(ModelAnnouncement {
                key: (graph.to_owned(), kind.name.to_owned()),
                bytes: ModelHistory::empty_serving_record(),
            });
        }
    }
}
