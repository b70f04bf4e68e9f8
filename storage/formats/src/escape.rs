//! Escapes for text that a CSV or XML file cannot hold as it is.
//!
//! The writers put such text in the file as JSON, and mark it: a table's column gets the type
//! `:any`, and a GraphML element the attribute [`JSON_MARKER_ATTRIBUTE`]. The readers undo that.

use std::borrow::Cow;
use std::fmt;

use seine_engine::Value;
use serde::de::{SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

/// Marks a GraphML element whose attributes and text are JSON.
pub(crate) const JSON_MARKER_ATTRIBUTE: &str = "seine:json";

/// Writes a string or a list of strings as JSON. U+FFFE and U+FFFF are escaped too, since XML
/// forbids them.
pub(crate) fn to_json(texts: &(impl Serialize + ?Sized)) -> String {
    let json = serde_json::to_string(texts).expect("texts are always serialisable");
    json.replace('\u{fffe}', r"\ufffe")
        .replace('\u{ffff}', r"\uffff")
}

/// The value of a cell in an `:any` column: a JSON string, number or boolean if the cell is one, a
/// float for `NaN` and the infinities, and otherwise the text itself.
pub(crate) fn parse_any_cell(cell: &str) -> Value {
    match serde_json::from_str(cell) {
        Ok(serde_json::Value::String(text)) => Value::Text(text),
        Ok(serde_json::Value::Bool(boolean)) => Value::Boolean(boolean),
        Ok(serde_json::Value::Number(number)) => match (number.as_i64(), number.as_f64()) {
            (Some(integer), _) => Value::Integer(integer),
            (None, Some(float)) => Value::Float(float),
            (None, None) => Value::Text(cell.to_owned()),
        },
        _ => match cell {
            "NaN" => Value::Float(f64::NAN),
            "Infinity" => Value::Float(f64::INFINITY),
            "-Infinity" => Value::Float(f64::NEG_INFINITY),
            _ => Value::Text(cell.to_owned()),
        },
    }
}

/// Decodes an id or another name that is written as a JSON string. Any other text is returned as it
/// is.
pub(crate) fn unescape_name(text: &str) -> Cow<'_, str> {
    let unescaped = text
        .starts_with('"')
        .then(|| serde_json::from_str(text).ok());
    unescaped.flatten().map_or(Cow::Borrowed(text), Cow::Owned)
}

/// Calls `add` for each label in a JSON array of strings. If the text is anything else, it returns
/// false without having called `add`.
pub(crate) fn for_each_label(text: &str, mut add: impl FnMut(&str)) -> bool {
    let read = |add: &mut dyn FnMut(&str)| {
        let mut json = serde_json::Deserializer::from_str(text);
        json.deserialize_seq(LabelListVisitor(add)).is_ok() && json.end().is_ok()
    };
    // The text is parsed twice, first only to validate it. Collecting short labels in a list would
    // take over ten times the memory of their text.
    read(&mut |_| {}) && read(&mut add)
}

/// Passes each string of a JSON array to a callback, without collecting them.
struct LabelListVisitor<'a>(&'a mut dyn FnMut(&str));

/// A label that borrows from the JSON text, unless it holds an escape.
#[derive(Deserialize)]
struct BorrowedLabel<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'de> Visitor<'de> for LabelListVisitor<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a list of labels")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        while let Some(BorrowedLabel(label)) = list.next_element()? {
            self.0(&label);
        }
        Ok(())
    }
}

/// Whether a spreadsheet could run this text as a formula if it stood in a CSV file.
pub fn looks_like_formula(text: &str) -> bool {
    let is_number = text.starts_with('-') && text.parse::<f64>().is_ok_and(f64::is_finite);
    let starts = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
    text.starts_with(['\t', '\r']) || text.trim_start().starts_with(starts) && !is_number
}

#[cfg(test)]
mod tests {
    //! Tests of reading a JSON list of labels.

    use super::*;

    #[test]
    fn a_list_gives_all_its_labels_or_none() {
        for (text, expected) in [
            (r#" ["a", "b\n"] "#, Some("a|b\n|")),
            ("[]", Some("")),
            (r#"["a", 1]"#, None),
            (r#"["a", ["b"]]"#, None),
            (r#"["a"] b"#, None),
            (r#"["a""#, None),
            (r#""a""#, None),
        ] {
            let mut labels = String::new();
            let is_list = for_each_label(text, |label| labels.extend([label, "|"]));
            assert_eq!(is_list, expected.is_some(), "{text}");
            assert_eq!(labels, expected.unwrap_or(""), "{text}");
        }
    }

    #[test]
    fn plain_labels_are_not_copied() {
        let (text, mut borrowed) = (r#"["a","b"]"#, 0);
        for_each_label(text, |label| {
            borrowed += usize::from(text.as_bytes().as_ptr_range().contains(&label.as_ptr()));
        });
        assert_eq!(borrowed, 2);
    }
}
