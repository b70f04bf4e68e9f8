//! A thread that parses and binds large requests.
//!
//! That work cannot be paused, and takes most of a second for a request of megabytes. On a worker it
//! would hold up the queries behind it. Here it holds up only other large requests.

use std::sync::{OnceLock, mpsc};
use std::thread;

/// As much stack as a main thread has, because parsing and binding recurse on a pattern's nesting.
pub(crate) const STACK_BYTES: usize = 8 << 20;

/// The ingest of one request.
type IngestWork = Box<dyn FnOnce() + Send>;

/// A handle on the thread, which starts with the first large request and ends when this is dropped.
/// Admission control bounds its queue.
#[derive(Default)]
pub(crate) struct LargeRequestThread(OnceLock<Option<mpsc::Sender<IngestWork>>>);

impl LargeRequestThread {
    /// Queues the work, or does it at once if the thread cannot be started.
    pub(crate) fn run(&self, work: impl FnOnce() + Send + 'static) {
        let start = || {
            let (sender, queue) = mpsc::channel::<IngestWork>();
            let thread =
                (thread::Builder::new().name("seine-ingest".into())).stack_size(STACK_BYTES);
            (thread
                .spawn(move || queue.into_iter().for_each(|work| work()))
                .ok())
            .map(|_| sender)
        };
        match self.0.get_or_init(start) {
            Some(sender) => drop(sender.send(Box::new(work))),
            None => work(),
        }
    }
}
