//! Why a pattern was refused, and where.

use std::fmt;

use super::ast::Span;
use crate::graph::quoting::printable;

/// How many characters of the offending line are shown on each side of the fault.
const CONTEXT: usize = 40;

/// A pattern that cannot be run. Its text gives the cause and points at the place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PatternError(Box<PatternErrorDetails>);

/// Boxed, so that the parser's results stay small.
#[derive(Clone, Debug, PartialEq, Eq)]
struct PatternErrorDetails {
    message: String,
    location: Option<ErrorLocation>,
    too_large: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct ErrorLocation {
    line: usize,
    column: usize,
    excerpt: String,
    /// Characters of the excerpt before the fault, and within it.
    indent: usize,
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

    pub(super) fn too_large_at(text: &str, span: Span, message: String) -> Self {
        let mut error = Self::too_large(message);
        error.0.location = Some(ErrorLocation::of(text, span));
        error
    }

    fn new(message: String, place: Option<ErrorLocation>, too_large: bool) -> Self {
        Self(Box::new(PatternErrorDetails {
            message: message.chars().map(printable).collect(),
            location: place,
            too_large,
        }))
    }

    /// Whether the pattern exceeds a size limit, rather than being malformed.
    pub fn is_too_large(&self) -> bool {
        self.0.too_large
    }

    /// The line of the fault, from 1.
    pub fn line(&self) -> Option<usize> {
        self.0.location.as_ref().map(|place| place.line)
    }

    /// The column of the fault, in characters from 1.
    pub fn column(&self) -> Option<usize> {
        self.0.location.as_ref().map(|place| place.column)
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
            message,
            location: place,
            ..
        } = &*self.0;
        let Some(place) = place else {
            return formatter.write_str(message);
        };
        write!(
            formatter,
            "line {}, column {}: {message}\n  {}\n  {}{}",
            place.line,
            place.column,
            place.excerpt,
            " ".repeat(place.indent),
            "^".repeat(place.width)
        )
    }
}

impl std::error::Error for PatternError {}
