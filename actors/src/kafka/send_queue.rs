//! Decides which record the producer may send next, so as to isolate one that is too large.
//!
//! A broker refuses a whole batch for its size, and does not say which record is to blame. Sent
//! again together, the records would be refused again. So each of these *suspects* is sent alone,
//! while the others wait.

use std::collections::VecDeque;

/// The records that wait to be sent. Any number may be in flight together, except that a suspect is
/// in flight alone.
pub(super) struct SendQueue<T> {
    ready: VecDeque<T>,
    suspects: VecDeque<T>,
    in_flight: usize,
    /// Whether the record in flight is a suspect, which no other may join.
    isolating: bool,
    /// Whether no other record was in flight when the last one was taken.
    alone: bool,
}

impl<T> SendQueue<T> {
    pub(super) fn new() -> Self {
        Self {
            ready: VecDeque::new(),
            suspects: VecDeque::new(),
            in_flight: 0,
            isolating: false,
            alone: false,
        }
    }

    pub(super) fn push(&mut self, record: T) {
        self.ready.push_back(record);
    }

    /// Queues a record that may be too large, and so must be sent alone.
    pub(super) fn push_suspect(&mut self, record: T) {
        self.suspects.push_back(record);
    }

    /// A record that may be sent now. Call [`complete`](Self::complete) once it is delivered or has
    /// failed.
    pub(super) fn take(&mut self) -> Option<T> {
        let has_suspects = !self.suspects.is_empty();
        if self.in_flight > 0 && (self.isolating || has_suspects) {
            return None;
        }
        let record = self
            .suspects
            .pop_front()
            .or_else(|| self.ready.pop_front())?;
        self.isolating = has_suspects;
        self.alone = self.in_flight == 0;
        self.in_flight += 1;
        Some(record)
    }

    /// Notes that a record is no longer in flight. Returns true if it was alone throughout.
    pub(super) fn complete(&mut self) -> bool {
        self.in_flight -= 1;
        self.alone
    }
}

#[cfg(test)]
mod tests {
    //! Isolation of the records of a refused batch.

    use super::*;

    #[test]
    fn suspects_travel_alone_and_then_the_rest_go_together() {
        let mut outbox = SendQueue::new();
        "ab".chars().for_each(|record| outbox.push(record));
        assert_eq!([outbox.take(), outbox.take()], [Some('a'), Some('b')]);
        for record in "ab".chars() {
            assert_eq!(outbox.take(), None);
            assert!(!outbox.complete());
            outbox.push_suspect(record);
        }
        "cd".chars().for_each(|record| outbox.push(record));
        for record in "ab".chars() {
            assert_eq!([outbox.take(), outbox.take()], [Some(record), None]);
            assert!(outbox.complete());
        }
        assert_eq!([outbox.take(), outbox.take()], [Some('c'), Some('d')]);
    }
}
