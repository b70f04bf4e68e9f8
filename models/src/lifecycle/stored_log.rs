//! Where the store keeps a promotion log.
//!
//! A log is a note beside the generations, and is replaced whole at each change. A log that cannot
//! be read is never replaced, as it may be a newer release's, or hold what an operator needs to
//! know. A new one is started under the next name: `ledger`, then `ledger-2`, and so on. The last
//! of them is in force.

use seine_store::StoredCheckpoints;

use super::PromotionLog;

/// Ends the search for the last log in a store where every read fails.
const MAX_LOGS: usize = 100;

/// The promotion log in force, as it was found in the store.
pub(super) struct StoredLog {
    /// Which of the model's logs it is, from 1.
    number: usize,
    /// The log, or why it cannot be read.
    pub(super) log: Result<PromotionLog, String>,
}

impl StoredLog {
    /// Reads the last log. A model that has never had one has an empty one.
    pub(super) fn read(checkpoints: &StoredCheckpoints<'_>) -> Self {
        let mut last = Self {
            number: 1,
            log: Ok(PromotionLog::default()),
        };
        for number in 1..=MAX_LOGS {
            let log = match checkpoints.note(&note_name(number)) {
                Ok(bytes) if bytes.is_empty() => break,
                Ok(bytes) => PromotionLog::from_bytes(&bytes),
                Err(error) => Err(error.to_string()),
            };
            last = Self { number, log };
        }
        last
    }

    /// The name of the note that holds it.
    pub(super) fn note(&self) -> String {
        note_name(self.number)
    }

    /// The name for a log that takes its place, unless there are too many already.
    pub(super) fn next_note(&self) -> Option<String> {
        (self.number < MAX_LOGS).then(|| note_name(self.number + 1))
    }
}

fn note_name(number: usize) -> String {
    match number {
        1 => "ledger".to_owned(),
        _ => format!("ledger-{number}"),
    }
}
