//! Looks up a query's parameters, and checks that each has the type that its place in the pattern
//! needs.

use std::collections::BTreeSet;

use super::warnings::NameSuggester;
use crate::graph::Value;
use crate::language::ast::{FuzzyTerm, Span, TermText};
use crate::language::{Pattern, PatternError};
use crate::options::{Parameter, Parameters};
use crate::quoting::quoted;

/// The most memory that repeated uses of parameters may take. Each use is a copy, so without a
/// limit a short request could ask for gigabytes.
const MAX_REPEATED_BYTES: usize = 16 << 20;

/// The longest fuzzy term. Comparing a term with one name cannot be interrupted, and takes time in
/// proportion to the term's length.
const MAX_TERM_CHARACTERS: usize = 1024;

/// Typed access to a query's parameters, with errors that point into the pattern. In what its
/// methods return, `None` stands for null.
pub(crate) struct ParameterReader<'a> {
    pattern: &'a Pattern,
    parameters: &'a Parameters,
    /// The parameters that have been copied at least once.
    used: BTreeSet<String>,
    /// The size of all copies after each parameter's first.
    repeated_bytes: usize,
}

impl<'a> ParameterReader<'a> {
    pub(crate) fn new(pattern: &'a Pattern, parameters: &'a Parameters) -> Self {
        Self {
            pattern,
            parameters,
            used: BTreeSet::new(),
            repeated_bytes: 0,
        }
    }

    /// A parameter that is used as a single value.
    pub(crate) fn value(
        &mut self,
        name: &str,
        span: &Span,
    ) -> Result<Option<&'a Value>, PatternError> {
        let parameter = self.find_and_charge(name, span)?;
        single(parameter).ok_or_else(|| self.wrong_type(name, span, "a single value, not a list"))
    }

    /// A parameter on the right of `IN`. `IN` treats null like `[null]`, so null is returned as
    /// that list.
    pub(crate) fn list(
        &mut self,
        name: &str,
        span: &Span,
    ) -> Result<Vec<Option<&'a Value>>, PatternError> {
        match self.find_and_charge(name, span)? {
            Parameter::Null => Ok(vec![None]),
            Parameter::Value(_) => Err(self.wrong_type(name, span, "a list, since it follows IN")),
            Parameter::List(items) => (items.iter().map(single).collect::<Option<_>>())
                .ok_or_else(|| self.wrong_type(name, span, "a list of values, not of lists")),
        }
    }

    /// The text of a fuzzy term, whether it is written in the pattern or given as a parameter.
    pub(crate) fn term(&mut self, term: &'a FuzzyTerm) -> Result<&'a str, PatternError> {
        let text = match &term.text {
            TermText::Constant(text) => text,
            TermText::Parameter(name) => match self.find_and_charge(name, &term.span)? {
                Parameter::Value(Value::Text(text)) => text,
                _ => return Err(self.wrong_type(name, &term.span, "text, since it follows `~`")),
            },
        };
        if text.chars().nth(MAX_TERM_CHARACTERS).is_some() {
            return Err(PatternError::too_large(format!(
                "a fuzzy term may have at most {MAX_TERM_CHARACTERS} characters"
            )));
        }
        Ok(text)
    }

    /// A parameter that is used as a condition.
    pub(super) fn boolean(&self, name: &str, span: &Span) -> Result<Option<bool>, PatternError> {
        match self.find(name, span)? {
            Parameter::Null => Ok(None),
            Parameter::Value(Value::Boolean(truth)) => Ok(Some(*truth)),
            _ => Err(self.wrong_type(name, span, "true, false or null, since it is a condition")),
        }
    }

    /// A parameter that is used as a `LIMIT`.
    pub(super) fn count(&self, name: &str, span: &Span) -> Result<u64, PatternError> {
        match self.find(name, span)? {
            Parameter::Value(Value::Integer(count @ 0..)) => Ok(count.unsigned_abs()),
            _ => Err(self.wrong_type(name, span, "a whole number, 0 or more")),
        }
    }

    /// As [`Self::find`] for a parameter that will be copied. A repeated use counts towards
    /// [`MAX_REPEATED_BYTES`].
    fn find_and_charge(&mut self, name: &str, span: &Span) -> Result<&'a Parameter, PatternError> {
        let parameter = self.find(name, span)?;
        if !self.used.insert(name.to_owned()) {
            self.repeated_bytes += match parameter {
                Parameter::List(items) => items.iter().map(bytes).sum(),
                Parameter::Null | Parameter::Value(_) => bytes(parameter),
            };
        }
        if self.repeated_bytes > MAX_REPEATED_BYTES {
            return Err(PatternError::too_large(format!(
                "the parameter {} is used too often for its size: \
                 repeated uses of parameters may add up to {} MiB",
                quoted(name),
                MAX_REPEATED_BYTES >> 20
            )));
        }
        Ok(parameter)
    }

    /// The parameter with this name, or an error that suggests the nearest one given.
    fn find(&self, name: &str, span: &Span) -> Result<&'a Parameter, PatternError> {
        self.parameters.get(name).ok_or_else(|| {
            let advice = (NameSuggester::default()
                .nearest(name, self.parameters.iter().map(|(known, _)| known)))
            .map(|nearest| format!(" (the nearest given is {})", quoted(nearest)));
            let (name, advice) = (quoted(name), advice.unwrap_or_default());
            let message = format!("the parameter {name} was not given{advice}");
            PatternError::at(&self.pattern.text, span.clone(), message)
        })
    }

    fn wrong_type(&self, name: &str, span: &Span, expected: &str) -> PatternError {
        let message = format!("the parameter {} must be {expected}", quoted(name));
        PatternError::at(&self.pattern.text, span.clone(), message)
    }
}

/// A parameter as a value or null. The outer `None` is for a list.
fn single(parameter: &Parameter) -> Option<Option<&Value>> {
    match parameter {
        Parameter::Null => Some(None),
        Parameter::Value(value) => Some(Some(value)),
        Parameter::List(_) => None,
    }
}

/// About how much memory a copy of one value takes.
fn bytes(parameter: &Parameter) -> usize {
    match parameter {
        Parameter::Value(value) => size_of::<Value>() + value.heap_bytes(),
        // A list comes here only from within another list, which is refused and so never copied.
        Parameter::Null | Parameter::List(_) => size_of::<Value>(),
    }
}
