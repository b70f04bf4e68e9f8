//! This instance's models, as other instances see them.

use std::sync::Arc;

use crate::{ModelKey, ReplicatedModels};
use seine_models::{KINDS, ModelHistory};

use crate::retraining::Retrainer;
use crate::retraining::outbox::{AnnouncementOutbox, ModelAnnouncement};

struct ModelSharing {
    retrainer: Retrainer,
    outbox: Arc<AnnouncementOutbox>,
}

impl Retrainer {
    /// Has every promotion, rollback, pin and import from now on kept for other instances.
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
        all.map(|one| (one.subject, one.bytes)).collect()
    }

    fn changed(&self) -> Vec<(ModelKey, Vec<u8>)> {
        self.outbox.take()
    }

    fn adopt(&self, subject: &ModelKey, bytes: &[u8]) -> Result<bool, String> {
        let (subject, bytes) = (subject.clone(), bytes.to_vec());
        let announcement = ModelAnnouncement { subject, bytes };
        let adopted = self.retrainer.ask(|it| it.adopt(announcement));
        adopted.map_err(|error| error.to_string())
    }

    fn dropped(&self, graph: &str) {
        for kind in KINDS {
            self.outbox.put(ModelAnnouncement {
                subject: (graph.to_owned(), kind.name.to_owned()),
                bytes: ModelHistory::empty_serving_record(),
            });
        }
    }
}
