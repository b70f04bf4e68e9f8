//! The one error type of every command, and the exit status that each kind of error gives.

use std::io::{self, Write};
use std::process::ExitCode;

use crate::terminal;

/// Why a command did not answer. `?` turns any error into [`CommandError::Other`].
#[derive(Debug)]
pub(crate) enum CommandError {
    /// Status 1: something failed that the user's input did not cause.
    Other(anyhow::Error),
    /// Status 2: bad usage or bad input.
    Input(anyhow::Error),
    /// Status 3: the query ran out of time. What it found has been printed.
    TimedOut,
}

impl CommandError {
    /// An error that the user can correct, which gives status 2.
    pub(crate) fn input(error: impl Into<anyhow::Error>) -> Self {
        Self::Input(error.into())
    }

    /// Tells the user, and gives the exit status.
    pub(crate) fn report(self) -> ExitCode {
        let (status, error) = match self {
            // The reader, such as `head`, has all that it wants.
            Self::Other(error) if is_broken_pipe(&error) => return ExitCode::SUCCESS,
            Self::Other(error) => (1, error),
            Self::Input(error) => (2, error),
            Self::TimedOut => (3, anyhow::anyhow!("timed out; the answer is partial")),
        };
        let message = terminal::printable_lines(&format!("{error:#}"));
        // With standard error closed too, the status is all that is left to say.
        let _ = writeln!(io::stderr(), "error: {message}");
        ExitCode::from(status)
    }
}

impl<E: Into<anyhow::Error>> From<E> for CommandError {
    fn from(error: E) -> Self {
        Self::Other(error.into())
    }
}

fn is_broken_pipe(error: &anyhow::Error) -> bool {
    error
        .chain()
        .filter_map(io_error_kind)
        .any(|kind| kind == io::ErrorKind::BrokenPipe)
}

/// The JSON and CSV writers wrap an I/O error without giving it as their source.
fn io_error_kind(cause: &(dyn std::error::Error + 'static)) -> Option<io::ErrorKind> {
    if let Some(error) = cause.downcast_ref::<serde_json::Error>() {
        return error.io_error_kind();
    }
    if let Some(csv::ErrorKind::Io(error)) = cause.downcast_ref().map(csv::Error::kind) {
        return Some(error.kind());
    }
    cause.downcast_ref().map(io::Error::kind)
}
