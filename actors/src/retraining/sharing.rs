//! This instance's models, as other instances see them.

use std::sync::Arc;

use crate::{SharedModels, Subject};
use seine_models::{History, KINDS};

use crate::retraining::Retrainer;
use crate::retraining::outbox::{Announcement, Outbox};

struct Sharing {
    retrainer: Retrainer,
    outbox: Arc<Outbox>,
}

impl Retrainer {
    /// Has every promotion, rollback, pin and import from now on kept for other instances.
    pub fn share(&self) -> Arc<dyn SharedModels> {
        let outbox = Arc::<Outbox>::default();
        let filled = Arc::clone(&outbox);
        // A retrainer that has stopped has nothing to tell.
        let _ = self.ask(|supervisor| {
            supervisor.outbox = Some(filled);
            Ok(())
        });
        let retrainer = self.clone();
        Arc::new(Sharing { retrainer, outbox })
    }
}

impl SharedModels for Sharing {
    fn all(&self) -> Vec<(Subject, Vec<u8>)> {
        let warn = |error: &_| tracing::warn!("the stored models are not shared: {error}");
        let all = self.retrainer.ask(|supervisor| supervisor.announcements());
        let all = all.inspect_err(warn).into_iter().flatten();
        all.map(|one| (one.subject, one.bytes)).collect()
    }

    fn changed(&self) -> Vec<(Subject, Vec<u8>)> {
        self.outbox.take()
    }

    fn adopt(&self, subject: &Subject, bytes: &[u8]) -> Result<bool, String> {
        let (subject, bytes) = (subject.clone(), bytes.to_vec());
        let announcement = Announcement { subject, bytes };
        let adopted = self.retrainer.ask(|it| it.adopt(announcement));
        adopted.map_err(|error| error.to_string())
    }

    fn dropped(&self, graph: &str) {
        for kind in KINDS {
            self.outbox.put(Announcement {
                subject: (graph.to_owned(), kind.name.to_owned()),
                bytes: History::empty_record(),
            });
        }
    }
}
