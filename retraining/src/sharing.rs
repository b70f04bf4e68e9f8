//! This instance's models, as other instances see them.

use std::collections::BTreeMap;
use std::mem;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use seine_actors::{SharedModels, Subject};
use seine_models::{History, KINDS};

use crate::Retrainer;

/// A change to what serves.
#[derive(Clone, Debug)]
pub(crate) struct Announcement {
    pub(crate) subject: Subject,
    /// All that now serves, so it makes every earlier one needless.
    pub(crate) bytes: Vec<u8>,
}

/// The last change to each subject, so it stays small however long the brokers are down.
#[derive(Default)]
pub(crate) struct Outbox(Mutex<BTreeMap<Subject, Vec<u8>>>);

impl Outbox {
    pub(crate) fn put(&self, Announcement { subject, bytes }: Announcement) {
        self.lock().insert(subject, bytes);
    }

    pub(crate) fn take(&self) -> Vec<(Subject, Vec<u8>)> {
        mem::take(&mut *self.lock()).into_iter().collect()
    }

    fn lock(&self) -> MutexGuard<'_, BTreeMap<Subject, Vec<u8>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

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
