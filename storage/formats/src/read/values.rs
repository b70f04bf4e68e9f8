//! Parses the text of one cell as a number or a boolean.

use std::borrow::Cow;

use seine_engine::ValueRef;

use super::error::quoted;
use super::lines::trim;
use super::options::DecimalMark;

/// The type that a file declares for a property: in a table's header, a GraphML key or an RDF
/// literal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum DeclaredType {
    Text,
    Integer,
    Float,
    Boolean,
}

impl DeclaredType {
    /// The type with this name in Neo4j's, Gremlin's or GraphML's files. Dates and arrays are kept
    /// as text.
    pub(super) fn named(name: &str) -> Option<Self> {
        Some(match name.to_ascii_lowercase().as_str() {
            "int" | "integer" | "long" | "short" | "byte" => Self::Integer,
            "float" | "double" => Self::Float,
            "bool" | "boolean" => Self::Boolean,
            "string" | "char" | "date" | "time" | "datetime" | "localtime" | "localdatetime"
            | "duration" | "point" => Self::Text,
            array if array.ends_with("[]") => Self::Text,
            _ => return None,
        })
    }

    /// Parses a cell as this type, or returns `None` if it says "no value". Without a decimal
    /// `mark`, numbers may not have thousands separators.
    pub(super) fn parse<'a>(
        self,
        cell: &'a str,
        mark: Option<DecimalMark>,
    ) -> Result<Option<ValueRef<'a>>, String> {
        let text = trim(cell);
        let digits = || {
            mark.and_then(|mark| normalise_number(text, mark))
                .unwrap_or(text.into())
        };
        let (value, expected) = match self {
            Self::Text => return Ok(Some(ValueRef::Text(cell))),
            Self::Integer => (parse_integer(&digits()), "a 64-bit integer"),
            Self::Float => (digits().parse().ok().map(ValueRef::Float), "a number"),
            Self::Boolean => match text {
                "0" | "1" => return Ok(Some(ValueRef::Boolean(text == "1"))),
                _ => (parse_boolean(text), "true or false"),
            },
        };
        match value {
            None if !is_missing(text) => Err(format!("{} is not {expected}", quoted(text))),
            value => Ok(value),
        }
    }
}

/// Also accepts `1999.0`, which pandas writes in a column of integers that has gaps.
fn parse_integer(text: &str) -> Option<ValueRef<'static>> {
    let whole = text.strip_suffix(".0").unwrap_or(text);
    whole.parse().ok().map(ValueRef::Integer)
}

pub(super) fn parse_boolean(text: &str) -> Option<ValueRef<'static>> {
    let is = |word| text.eq_ignore_ascii_case(word);
    (is("true") || is("false")).then(|| ValueRef::Boolean(is("true")))
}

/// Whether this is how R, SQL, pandas or a spreadsheet writes "no value". In a column of text,
/// callers keep such a cell as text.
pub(super) fn is_missing(text: &str) -> bool {
    let words = ["", "NA", "N/A", "NULL", "\\N", "NaN", "None"];
    let errors = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?"];
    words.iter().any(|word| text.eq_ignore_ascii_case(word)) || errors.contains(&text)
}

/// Parses a number, unless that would lose something. `007`, `+4420` and integers too long for 64
/// bits are identifiers rather than amounts, and give `None`.
pub(super) fn parse_number(text: &str, mark: DecimalMark) -> Option<ValueRef<'static>> {
    let normalised = normalise_number(text, mark)?;
    let unsigned = normalised.strip_prefix('-').unwrap_or(&normalised);
    match unsigned.as_bytes() {
        [b'0', b'0'..=b'9', ..] => None,
        digits if digits.iter().all(u8::is_ascii_digit) => {
            normalised.parse().ok().map(ValueRef::Integer)
        }
        [b'0'..=b'9' | b'.', ..] => (normalised.parse().ok())
            .filter(|float: &f64| float.is_finite())
            .map(ValueRef::Float),
        _ => None,
    }
}

/// Rewrites a number with a decimal point and without thousands separators. `None` if its digits
/// are not grouped in thousands.
fn normalise_number(text: &str, mark: DecimalMark) -> Option<Cow<'_, str>> {
    let (decimal, group) = match mark {
        DecimalMark::Point => ('.', ','),
        DecimalMark::Comma => (',', '.'),
    };
    let is_plain = |byte: u8| byte.is_ascii() && byte != b',' && char::from(byte) != group;
    if text.bytes().all(is_plain) {
        return Some(text.into());
    }
    let (sign, unsigned) = (text.strip_prefix(['-', '−'])).map_or(("", text), |rest| ("-", rest));
    let (whole, fraction) = unsigned.split_at(unsigned.find(decimal).unwrap_or(unsigned.len()));
    let groups: Vec<&str> = whole.split([group, '\u{a0}', '\u{202f}']).collect();
    let are_thousands = (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|digits| digits.len() == 3);
    (groups.len() == 1 || are_thousands).then(|| {
        format!(
            "{sign}{}{}",
            groups.concat(),
            fraction.replacen(decimal, ".", 1)
        )
        .into()
    })
}
