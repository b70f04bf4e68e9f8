//! Time-slices the work that is done once before a search: finding symmetries, and ordering.
//!
//! Those algorithms recurse and keep much local state, so they are `async` functions, and the
//! compiler writes the state machines. There is no executor and nothing is waited for: an `await`
//! only marks where a slice may end, and the caller polls for the next.

use std::fmt;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};

/// The work in one slice: about a tenth of a millisecond's.
const SLICE_WORK: u64 = 1 << 13;

/// A computation that is run one slice at a time. It can also be awaited by another.
#[must_use = "it does nothing until it is run"]
pub struct Coroutine<'a, T>(Pin<Box<dyn Future<Output = T> + Send + 'a>>);

impl<'a, T> Coroutine<'a, T> {
    /// Does no work until it is run. `work` may await only [`end_slice`], and others like itself.
    pub fn new(work: impl Future<Output = T> + Send + 'a) -> Self {
        Self(Box::pin(work))
    }

    /// Runs one slice. Once this has given the result, it must not be called again.
    pub fn resume(&mut self) -> Option<T> {
        poll_once(self.0.as_mut())
    }
}

impl<T> Future for Coroutine<'_, T> {
    type Output = T;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<T> {
        self.0.as_mut().poll(context)
    }
}

impl<T> fmt::Debug for Coroutine<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Coroutine")
    }
}

/// Ends the current slice.
pub async fn end_slice() {
    let mut has_paused = false;
    std::future::poll_fn(|_| match std::mem::replace(&mut has_paused, true) {
        false => Poll::Pending,
        true => Poll::Ready(()),
    })
    .await;
}

/// Runs all the slices of a computation, for a caller that has no deadline.
pub fn run_to_end<T>(work: impl Future<Output = T>) -> T {
    let mut work = pin!(work);
    loop {
        if let Some(result) = poll_once(work.as_mut()) {
            return result;
        }
    }
}

fn poll_once<F: Future + ?Sized>(work: Pin<&mut F>) -> Option<F::Output> {
    match work.poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(result) => Some(result),
        Poll::Pending => None,
    }
}

/// Counts a coroutine's work, and ends each slice when it is full.
#[derive(Debug, Default)]
pub(crate) struct SlicePacer {
    work: u64,
}

impl SlicePacer {
    pub(crate) async fn spend(&mut self, work: u64) {
        self.work += work;
        if self.work >= SLICE_WORK {
            self.work = 0;
            end_slice().await;
        }
    }
}
