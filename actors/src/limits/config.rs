//! The operator's defaults and ceilings for a single query, and the checks against them.

use std::sync::Arc;

use arc_swap::{ArcSwap, Guard};
use seine_ops::config::QueryConfig;

use crate::protocol::{ErrorCode, QueryError};

/// The `query` section of the configuration. A reload replaces it atomically, and readers take no
/// lock.
pub(crate) struct QueryLimits(ArcSwap<QueryConfig>);

impl QueryLimits {
    pub(crate) fn new(config: QueryConfig) -> Self {
        Self(ArcSwap::from_pointee(config))
    }

    /// The defaults and ceilings in force.
    pub(crate) fn config(&self) -> Guard<Arc<QueryConfig>> {
        self.0.load()
    }

    pub(crate) fn replace(&self, config: QueryConfig) {
        self.0.store(Arc::new(config));
    }

    /// Fails if a filter or a search with this much working memory is past its ceiling.
    pub(crate) fn check_memory(&self, bytes: usize) -> Result<(), QueryError> {
        let ceiling = self.config().max_memory_bytes;
        if bytes <= ceiling {
            return Ok(());
        }
        let message = format!(
            "the query needs more than query.max_memory_bytes ({ceiling}); narrow its vertices by labels or conditions"
        );
        Err(QueryError::new(ErrorCode::TooLarge, message))
    }

    /// Fails if an answer of this size is past its ceiling.
    pub(crate) fn check_result_size(&self, bytes: usize) -> Result<(), QueryError> {
        let ceiling = self.config().max_result_bytes;
        if bytes <= ceiling {
            return Ok(());
        }
        let message = format!(
            "the answer is larger than query.max_result_bytes ({ceiling}); lower the limit, return less, or count"
        );
        Err(QueryError::new(ErrorCode::TooLarge, message))
    }
}
