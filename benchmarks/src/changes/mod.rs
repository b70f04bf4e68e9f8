//! The benchmarks of changes: a stream of them to a power-law graph, and each kind beside a hub.

mod hubs;
mod stream;

pub use hubs::HubsBenchmark;
pub use stream::ChangesBenchmark;
