//! The error for a pattern that is refused, which quotes the offending line and underlines the
//! fault.

use std::fmt;

use super::ast::Span;
use crate::quoting::printable;

/// How many characters of the offending line are shown on each side of the fault.
const CONTEXT: usize = 40;

/// A pattern that cannot be run. Its text gives the cause and points at the place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PatternError(Box<PatternErrorDetails>);

/// The content of a [`PatternError`]. It is boxed so that the parser's `Result`s stay small.
#[derive(Clone, Debug, PartialEq, Eq)]
struct PatternErrorDetails {
    message: String,
    location: Option<ErrorLocation>,
    too_large: bool,
}

/// Where in a pattern's text an error is, with the excerpt that the message shows.
#[derive(Clone, Debug, PartialEq, Eq)]
struct ErrorLocation {
    line: usize,
    column: usize,
    excerpt: String,
    /// How many characters of the excerpt come before the fault.
    indent: usize,
    /// How many characters are underlined.
    width: usize,
}

impl PatternError {
    /// A fault at `span` of the pattern's `text`.
    pub(crate) fn at(text: &str, span: Span, message: impl Into<String>) -> Self {
        Self::new(message.into(), Some(ErrorLocation::of(text, span)), false)
    }

    /// A pattern beyond one of the size limits, which `message` names.
    pub(crate) fn too_large(message: impl Into<String>) -> Self {
        Self::new(message.into(), None, true)
    }

    /// As [`Self::too_large`], pointing at the part of `text` that passed the limit.
    pub(super) fn too_large_at(text: &str, span: Span, message: String) -> Self {
        let mut error = Self::too_large(message);
        error.0.location = Some(ErrorLocation::of(text, span));
        error
    }

    fn new(message: String, location: Option<ErrorLocation>, too_large: bool) -> Self {
        Self(Box::new(PatternErrorDetails {
            message: message.chars().map(printable).collect(),
            location,
            too_large,
        }))
    }

    /// Whether the pattern exceeds a size limit, rather than being malformed.
    pub fn is_too_large(&self) -> bool {
        self.0.too_large
    }

    /// The line of the fault, from 1.
    pub fn line(&self) -> Option<usize> {
        self.0.location.as_ref().map(|location| location.line)
    }

    /// The column of the fault, in characters from 1.
    pub fn column(&self) -> Option<usize> {
        self.0.location.as_ref().map(|location| location.column)
    }
}

impl ErrorLocation {
    fn of(text: &str, span: Span) -> Self {
        let (before, after) = text.split_at(text.floor_char_boundary(span.start));
        let left = before.rsplit('\n').next().unwrap_or_default();
        let right = after.lines().next().unwrap_or_default();
        let left_length = left.chars().count();

        let mut excerpt = String::new();
        if left_length > CONTEXT {
            excerpt.push_str("...");
        }
        let hidden = left_length.saturating_sub(CONTEXT);
        excerpt.extend(left.chars().skip(hidden).map(printable));
        let indent = excerpt.chars().count();
        excerpt.extend(right.chars().take(CONTEXT).map(printable));
        if right.chars().nth(CONTEXT).is_some() {
            excerpt.push_str("...");
        }

        let marked = right.char_indices().take(CONTEXT);
        Self {
            line: before.matches('\n').count() + 1,
            column: left_length + 1,
            excerpt,
            indent,
            width: marked.filter(|(at, _)| *at < span.len()).count().max(1),
        }
    }
}

impl fmt::Display for PatternError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let PatternErrorDetails {
            message, location, ..
        } = &*self.0;
        let Some(location) = location else {
            return formatter.write_str(message);
        };
        write!(
            formatter,
            "line {}, column {}: {message}\n  {}\n  {}{}",
            location.line,
            location.column,
            location.excerpt,
            " ".repeat(location.indent),
            "^".repeat(location.width)
        )
    }
}

impl std::error::Error for PatternError {}
