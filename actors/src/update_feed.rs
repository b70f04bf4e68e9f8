//! What queries need from the source of their graphs' updates, when that source is Kafka.

use std::time::Instant;

/// A log of updates that this instance applies some time after they were acknowledged.
pub(crate) trait UpdateFeed: Send + Sync {
    /// Resumes `waiter` once every update that has been acknowledged by now is in service, or else
    /// at the deadline. It does not block.
    fn when_fresh(&self, deadline: Instant, waiter: Box<dyn FreshnessWaiter>);

    /// Reports that a query named a graph which this instance lacks, though others may have it.
    fn note_unknown_graph(&self, name: &str);
}

/// A `fresh` query that waits for an [`UpdateFeed`].
pub(crate) trait FreshnessWaiter: Send {
    /// Whether nobody wants the answer any more.
    fn is_cancelled(&self) -> bool;

    /// Lets the query go on. `is_fresh` is false if the deadline came first.
    fn resume(self: Box<Self>, is_fresh: bool);
}
