//! JSON as the escape for text that a table or an XML file cannot hold as it is.

use std::borrow::Cow;

use seine_engine::Value;
use serde::Serialize;

/// Marks a GraphML element whose attributes and text are JSON.
pub(crate) const XML_ATTRIBUTE: &str = "seine:json";

/// A text or a list of texts as JSON that XML can hold.
pub(crate) fn json(texts: &(impl Serialize + ?Sized)) -> String {
    let json = serde_json::to_string(texts).expect("texts are always serialisable");
    json.replace('\u{fffe}', r"\ufffe")
        .replace('\u{ffff}', r"\uffff")
}

/// The value of a cell in an `:any` column: JSON if it is that, else the text itself.
pub(crate) fn value_of(cell: &str) -> Value {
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

/// An id or another name: a JSON string if it is that, else the text itself.
pub(crate) fn name_of(text: &str) -> Cow<'_, str> {
    let unescaped = text
        .starts_with('"')
        .then(|| serde_json::from_str(text).ok());
    unescaped.flatten().map_or(Cow::Borrowed(text), Cow::Owned)
}

/// The labels in a JSON array.
pub(crate) fn list_of(text: &str) -> Option<Vec<String>> {
    serde_json::from_str(text).ok()
}

/// Whether a spreadsheet could run this text as a formula if it stood in a CSV file.
#[doc(hidden)]
pub fn looks_like_formula(text: &str) -> bool {
    let is_number = text.starts_with('-') && text.parse::<f64>().is_ok_and(f64::is_finite);
    let starts = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
    text.starts_with(['\t', '\r']) || text.trim_start().starts_with(starts) && !is_number
}
