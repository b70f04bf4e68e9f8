//! Stop.

use actix::System;

/// Ends the Kafka thread when an actor ends. actix lets one die, even of a panic, unnoticed.
pub(super) struct StopSystemOnDrop;

impl Drop for StopSystemOnDrop {
    fn drop(&mut self) {
        if let Some(system) = System::try_current() {
            system.stop_with_code(1);
        }
    }
}
