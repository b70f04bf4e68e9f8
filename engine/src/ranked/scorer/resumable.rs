//! The saved progress of a scorer's resumable work: its long tests, and its index seeks.

use std::sync::Arc;

use foldhash::HashMap;

use crate::matcher::query::{CheckScratch, SeekCursor};
use crate::ranked::similarity::Score;

/// A test is long once it has taken this much work.
pub(super) const LONG_CHECK_WORK: u64 = 256;

/// One test, by all that its outcome depends on.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum RankedCheck {
    /// A query vertex, and a data vertex.
    Vertex(usize, u32),
    /// A query edge, and the data vertices at its ends.
    Edge(usize, [u32; 2]),
    /// A constraint, and the values of its own variables.
    Constraint(usize, Box<[u32]>),
}

/// `None` if a test failed. For a query edge, the score and the number of its best data edge.
pub(super) type CheckOutcome = Option<(Score, u32)>;

/// The state of a scorer's tests.
#[derive(Clone, Debug)]
pub(super) struct RankedChecks {
    /// Its meter's limit is the work that makes a test long, except while a long one is running.
    pub(super) scratch: CheckScratch,
    /// The scorer's `work` at which a long test pauses.
    pub(super) pause_at: u64,
    pub(super) paused: Option<RankedCheck>,
    /// The outcomes of the long tests.
    pub(super) outcomes: HashMap<RankedCheck, CheckOutcome>,
}

impl RankedChecks {
    pub(super) fn new() -> Self {
        let mut scratch = CheckScratch::default();
        scratch.meter.limit = LONG_CHECK_WORK;
        Self {
            scratch,
            pause_at: u64::MAX,
            paused: None,
            outcomes: HashMap::default(),
        }
    }

    pub(super) fn memory_bytes(&self) -> usize {
        self.outcomes.capacity() * size_of::<(RankedCheck, CheckOutcome)>()
    }
}

/// How far one query vertex's index seek has come.
#[derive(Clone, Debug, Default)]
pub(super) enum SeekProgress {
    #[default]
    Unstarted,
    Running(Box<SeekCursor>),
    Finished(Arc<[u32]>),
}
