//! The errors that a response can carry.

use seine_engine::PatternError;

/// The kinds of error that a client can act on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorCode {
    /// The request is not JSON, or a field is unknown or wrong.
    BadRequest,
    /// The pattern cannot be read or bound.
    BadPattern,
    /// No graph has that name.
    UnknownGraph,
    /// The plan needs a model that the graph lacks.
    NoModel,
    /// The request, the pattern or the answer is past a limit.
    TooLarge,
    /// Too many requests are in flight.
    Overloaded,
    /// This instance cannot apply the updates topic, so its graphs may be wrong.
    Unavailable,
    /// The bearer token is missing or wrong.
    Unauthorized,
    /// A fault in Seine.
    Internal,
}

impl ErrorCode {
    /// The code as responses and metrics spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::BadRequest => "bad_request",
            Self::BadPattern => "bad_pattern",
            Self::UnknownGraph => "unknown_graph",
            Self::NoModel => "no_model",
            Self::TooLarge => "too_large",
            Self::Overloaded => "overloaded",
            Self::Unavailable => "unavailable",
            Self::Unauthorized => "unauthorized",
            Self::Internal => "internal",
        }
    }
}

/// Why a request was not answered: the `error` of its response.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct QueryError {
    /// For programs.
    pub code: ErrorCode,
    /// For people.
    pub message: String,
}

impl QueryError {
    /// Makes an error, and truncates a long message, which may quote the request and must still fit
    /// in one Kafka record.
    pub fn new(code: ErrorCode, message: impl Into<String>) -> Self {
        const LONGEST_MESSAGE: usize = 2_000;

        let mut message = message.into();
        if message.len() > LONGEST_MESSAGE {
            message.truncate(message.floor_char_boundary(LONGEST_MESSAGE));
            message.push('…');
        }
        Self { code, message }
    }

    /// An error with the code `bad_request`.
    pub fn bad_request(message: impl Into<String>) -> Self {
        Self::new(ErrorCode::BadRequest, message)
    }

    /// The error for a query that failed through a fault in Seine, such as a panic.
    pub fn internal() -> Self {
        Self::new(
            ErrorCode::Internal,
            "a fault in Seine failed this query; the log has the cause",
        )
    }

    /// The error for a choice that the engine accepts but the stages have no code for.
    ///
    /// The engine's choices are `#[non_exhaustive]`, so a match on one needs a wildcard arm. That arm
    /// fails with this, because treating a new choice as an old one would give a wrong answer.
    pub(crate) fn unhandled_choice(field: &str, choice: &str) -> Self {
        let message = format!("{field}: {choice:?} is not implemented");
        Self::new(ErrorCode::Internal, message)
    }

    /// The request is longer than the operator allows.
    pub fn request_too_large(limit: usize) -> Self {
        let message = format!("the request is larger than query.max_request_bytes ({limit})");
        Self::new(ErrorCode::TooLarge, message)
    }
}

impl From<PatternError> for QueryError {
    fn from(error: PatternError) -> Self {
        let code = if error.is_too_large() {
            ErrorCode::TooLarge
        } else {
            ErrorCode::BadPattern
        };
        Self::new(code, error.to_string())
    }
}
