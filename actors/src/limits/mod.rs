//! Limits.

mod admission;
mod config;
mod memory;

pub(crate) use admission::AdmissionControl;
pub use admission::AdmissionPermit;
pub(crate) use config::QueryLimits;
pub(crate) use memory::{MemoryReservation, ResultMemory};
