//! Property values, and how they compare.
//!
//! Code that depends on a value's kind lists every variant, with no wildcard arm, so that the
//! compiler points out each place that a new kind must be taught to.

use std::cmp::Ordering;
use std::fmt;

/// A property value or a constant in a pattern.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// A string.
    Text(String),
    /// A 64-bit integer.
    Integer(i64),
    /// A 64-bit float.
    Float(f64),
    /// True or false.
    Boolean(bool),
}

/// A [`Value`] that borrows its text.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum ValueRef<'a> {
    /// A string.
    Text(&'a str),
    /// A 64-bit integer.
    Integer(i64),
    /// A 64-bit float.
    Float(f64),
    /// True or false.
    Boolean(bool),
}

/// A [`ValueRef`] that Seine's other crates can match without a wildcard arm.
///
/// `ValueRef` is `#[non_exhaustive]`, so that a new kind of value breaks no user's program. That
/// forces a wildcard arm on every other crate, where the new kind would be mishandled in silence.
/// Matching on this copy instead makes the compiler list each place that must learn of it.
#[derive(Clone, Copy, Debug)]
pub enum ValueVariant<'a> {
    /// A string.
    Text(&'a str),
    /// A 64-bit integer.
    Integer(i64),
    /// A 64-bit float.
    Float(f64),
    /// True or false.
    Boolean(bool),
}

impl Value {
    /// Borrows the value.
    pub fn as_ref(&self) -> ValueRef<'_> {
        match self {
            Self::Text(text) => ValueRef::Text(text),
            Self::Integer(integer) => ValueRef::Integer(*integer),
            Self::Float(float) => ValueRef::Float(*float),
            Self::Boolean(boolean) => ValueRef::Boolean(*boolean),
        }
    }

    /// The bytes that the value holds on the heap, for limits on memory and estimates of work.
    pub(crate) fn heap_bytes(&self) -> usize {
        match self {
            Self::Text(text) => text.len(),
            Self::Integer(_) | Self::Float(_) | Self::Boolean(_) => 0,
        }
    }
}

impl From<ValueRef<'_>> for Value {
    fn from(value: ValueRef<'_>) -> Self {
        match value {
            ValueRef::Text(text) => Self::Text(text.to_owned()),
            ValueRef::Integer(integer) => Self::Integer(integer),
            ValueRef::Float(float) => Self::Float(float),
            ValueRef::Boolean(boolean) => Self::Boolean(boolean),
        }
    }
}

impl<'a> ValueRef<'a> {
    /// The value in a form that can be matched exhaustively.
    #[doc(hidden)]
    #[inline]
    pub fn variant(self) -> ValueVariant<'a> {
        match self {
            Self::Text(text) => ValueVariant::Text(text),
            Self::Integer(integer) => ValueVariant::Integer(integer),
            Self::Float(float) => ValueVariant::Float(float),
            Self::Boolean(boolean) => ValueVariant::Boolean(boolean),
        }
    }

    /// Compares as Cypher does. Integers and floats compare with each other, and other kinds only
    /// with their own. `None` for kinds that do not compare, and for NaN.
    pub(crate) fn compare(self, other: Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Text(left), Self::Text(right)) => Some(left.cmp(right)),
            (Self::Boolean(left), Self::Boolean(right)) => Some(left.cmp(&right)),
            (Self::Integer(left), Self::Integer(right)) => Some(left.cmp(&right)),
            (Self::Float(left), Self::Float(right)) => left.partial_cmp(&right),
            (Self::Integer(left), Self::Float(right)) => compare_exactly(left, right),
            (Self::Float(left), Self::Integer(right)) => {
                compare_exactly(right, left).map(Ordering::reverse)
            }
            (Self::Text(_) | Self::Integer(_) | Self::Float(_) | Self::Boolean(_), _) => None,
        }
    }

    /// Whether the value is an integer or a float. NaN counts as a number.
    pub(crate) fn is_number(self) -> bool {
        match self {
            Self::Integer(_) | Self::Float(_) => true,
            Self::Text(_) | Self::Boolean(_) => false,
        }
    }

    /// Whether the value equals nothing, not even itself. Only NaN does that.
    pub(crate) fn equals_nothing(self) -> bool {
        match self {
            Self::Float(float) => float.is_nan(),
            Self::Text(_) | Self::Integer(_) | Self::Boolean(_) => false,
        }
    }

    /// The text, if the value is one.
    #[inline]
    pub(crate) fn as_text(self) -> Option<&'a str> {
        match self {
            Self::Text(text) => Some(text),
            Self::Integer(_) | Self::Float(_) | Self::Boolean(_) => None,
        }
    }

    /// Whether the two are the same in every way. This differs from `==` for floats: `0.0` equals
    /// `-0.0` but is shown differently, and NaN is identical to itself.
    pub(super) fn is_identical(self, other: Self) -> bool {
        match (self, other) {
            (Self::Float(left), Self::Float(right)) => left.to_bits() == right.to_bits(),
            (Self::Text(_) | Self::Integer(_) | Self::Float(_) | Self::Boolean(_), _) => {
                self == other
            }
        }
    }

    /// A total order that agrees with [`Self::compare`] wherever that has an answer.
    pub(crate) fn sort_order(self, other: Self) -> Ordering {
        let rank = |value: Self| match value {
            Self::Boolean(_) => 0,
            Self::Float(float) if float.is_nan() => 2,
            Self::Integer(_) | Self::Float(_) => 1,
            Self::Text(_) => 3,
        };
        self.compare(other)
            .unwrap_or_else(|| rank(self).cmp(&rank(other)))
    }
}

/// Compares an integer with a float exactly. Merely rounding the integer to a float would make
/// neighbouring integers above 2^53 equal.
fn compare_exactly(integer: i64, float: f64) -> Option<Ordering> {
    match (integer as f64).partial_cmp(&float)? {
        Ordering::Equal => Some(i128::from(integer).cmp(&(float as i128))),
        unequal => Some(unequal),
    }
}

impl fmt::Display for ValueRef<'_> {
    /// A float always shows a point or an exponent, so that it reads back as a float.
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(text) => formatter.write_str(text),
            Self::Integer(integer) => write!(formatter, "{integer}"),
            Self::Float(float) => write!(formatter, "{float:?}"),
            Self::Boolean(boolean) => write!(formatter, "{boolean}"),
        }
    }
}

#[cfg(test)]
mod tests {
    //! Comparisons between values of different kinds.

    use super::ValueRef::{Float, Integer, Text};
    use std::cmp::Ordering::{Equal, Greater, Less};

    #[test]
    fn integers_and_floats_compare_without_rounding() {
        let large = 1_i64 << 53;
        assert_eq!(Integer(large).compare(Float(large as f64)), Some(Equal));
        assert_eq!(
            Integer(large + 1).compare(Float(large as f64)),
            Some(Greater)
        );
        assert_eq!(Integer(i64::MAX).compare(Float(2f64.powi(63))), Some(Less));
    }

    #[test]
    fn other_kinds_do_not_compare() {
        assert_eq!(Text("1").compare(Integer(1)), None);
        assert_eq!(Float(f64::NAN).compare(Integer(1)), None);
    }
}
