//! Reduces output whose wording or figures may change to the part that must not.

use std::collections::BTreeSet;

use serde_json::Value;

/// The commands, arguments and flags in a short help text, one a line and sorted. Each keeps its
/// aliases, its choices, and its default if that is a value and not a description.
pub(super) fn help(text: &str) -> String {
    // Each entry is its name and its description, which may continue on further lines.
    let mut entries: Vec<(&str, String)> = Vec::new();
    let mut is_list = false;
    for line in text.lines() {
        let words = line.trim_start();
        match line.len() - words.len() {
            0 => is_list = line.ends_with(':') && !line.starts_with("Example"),
            _ if !is_list => {}
            // A flag that has no short form is indented as if it had one.
            indent if indent == 2 || indent == 6 && words.starts_with("--") => {
                let (name, description) = words.split_once("  ").unwrap_or((words, ""));
                entries.push((name, description.to_owned()));
            }
            _ => entries.last_mut().unwrap().1 += &format!(" {words}"),
        }
    }
    let mut lines = BTreeSet::new();
    for (name, description) in entries {
        let note = |opening| Some(description.split_once(opening)?.1.split_once(']')?.0);
        let mut line = name.to_owned();
        for (label, value) in [
            ("alias", note("[alias: ").or(note("[aliases: "))),
            ("default", note("[default: ").filter(|it| !it.contains(' '))),
            ("choices", note("[possible values: ")),
        ] {
            line.extend(value.map(|value| format!("; {label}: {value}")));
        }
        lines.insert(line + "\n");
    }
    String::from_iter(lines)
}

/// The type of each metric, and each of its series without its value, one a line and sorted.
/// All histograms have the same buckets, so those of one stand for the rest.
pub(super) fn metrics(exposition: &str) -> String {
    let summary = |line: &str| match line.strip_prefix("# TYPE ") {
        Some(name_and_type) => Some(format!("{name_and_type}\n")),
        None if line.starts_with('#') => None,
        None if line.contains("_bucket{") && !line.starts_with("seine_query_duration") => None,
        None => line.rfind('}').map(|end| format!("{}\n", &line[..=end])),
    };
    String::from_iter(BTreeSet::from_iter(exposition.lines().filter_map(summary)))
}

/// A JSON text with each value replaced by the name of its type, and each array cut to one item.
pub(super) fn json_shape(text: &str) -> String {
    fn shape(json: Value) -> Value {
        match json {
            Value::Null => Value::Null,
            Value::Bool(_) => "<boolean>".into(),
            Value::Number(_) => "<number>".into(),
            Value::String(_) => "<string>".into(),
            Value::Array(items) => items.into_iter().take(1).map(shape).collect(),
            Value::Object(fields) => fields.into_iter().map(|(k, v)| (k, shape(v))).collect(),
        }
    }
    shape(serde_json::from_str(text).unwrap()).to_string()
}
