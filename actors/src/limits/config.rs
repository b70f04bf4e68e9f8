//! Settings.

use std::sync::Arc;

use arc_swap::{ArcSwap, Guard};
use seine_ops::config::QueryConfig;

use crate::protocol::{ErrorCode, QueryError};

pub(crate) struct QueryLimits(ArcSwap<QueryConfig>);

impl QueryLimits {
    pub(crate) fn new(config: QueryConfig) -> Self {
        Self(ArcSwap::from_pointee(config))
    }

    pub(crate) fn config(&self) -> Guard<Arc<QueryConfig>> {
        self.0.load()
    }

    pub(crate) fn replace(&self, config: QueryConfig) {
        self.0.store(Arc::new(config));
    }

    pub(crate) fn check_memory(&self, bytes: usize) -> Result<(), QueryError> {
        let most = self.config().max_memory_bytes;
        if bytes <= most {
            return Ok(());
        }
        let message = format!(
            "the query needs more than query.max_memory_bytes ({most}); narrow its vertices by labels or conditions"
        );
        Err(QueryError::new(ErrorCode::TooLarge, message))
    }

    pub(crate) fn check_result_size(&self, bytes: usize) -> Result<(), QueryError> {
        let most = self.config().max_result_bytes;
        if bytes <= most {
            return Ok(());
        }
        let message = format!(
            "the answer is larger than query.max_result_bytes ({most}); lower the limit, return less, or count"
        );
        Err(QueryError::new(ErrorCode::TooLarge, message))
    }
}
