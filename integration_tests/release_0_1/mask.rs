//! Hides what differs from one run to the next: times, paths, ports and the version.
//!
//! A case whose text output holds a time masks that itself, with `sed`.

use serde_json::Value;

/// The JSON fields that hold a time, or a size in memory, which depends on the allocator.
fn varies(field: &str) -> bool {
    field.ends_with("_us")
        || field.ends_with("seconds")
        || matches!(field, "at" | "stored_at" | "trained_at" | "memory_bytes")
}

/// Masks one line of an answer. Each of the `variables` is a text and its stand-in.
pub(super) fn line(line: &str, variables: &[(&str, &str)]) -> String {
    let mut line = line.to_owned();
    for (text, stand_in) in variables.iter().filter(|(text, _)| !text.is_empty()) {
        line = line.replace(text, stand_in);
    }
    let Some(mut json) = json_output(&line) else {
        return line;
    };
    fields(&mut json);
    format!("| {json}")
}

/// The object or array in a line of output, if it is one.
pub(super) fn json_output(line: &str) -> Option<Value> {
    let json: Value = serde_json::from_str(line.strip_prefix("| ")?).ok()?;
    (json.is_object() || json.is_array()).then_some(json)
}

fn fields(json: &mut Value) {
    match json {
        Value::Array(items) => items.iter_mut().for_each(fields),
        Value::Object(object) => {
            for (field, value) in object {
                match value.is_number() && varies(field) {
                    true => *value = "<varies>".into(),
                    false => fields(value),
                }
            }
        }
        _ => {}
    }
}
