//! Makes the death of a Kafka actor visible.

use actix::System;

/// A field of an actor that stops the whole actix system, with a failure code, when the actor is
/// dropped. Without it, actix lets an actor die unnoticed, even of a panic.
pub(super) struct StopSystemOnDrop;

impl Drop for StopSystemOnDrop {
    fn drop(&mut self) {
        if let Some(system) = System::try_current() {
            system.stop_with_code(1);
        }
    }
}
