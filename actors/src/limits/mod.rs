//! Back-pressure and resource limits.
//!
//! [`AdmissionControl`] bounds the number of requests in flight, [`ResultMemory`] bounds the memory
//! of all undelivered answers together, and [`QueryLimits`] holds the ceilings on a single query.

mod admission;
mod config;
mod memory;

pub(crate) use admission::AdmissionControl;
pub use admission::AdmissionPermit;
pub(crate) use config::QueryLimits;
pub(crate) use memory::{MemoryReservation, ResultMemory, SMALL_ANSWER_BYTES};
