//! Whether an answer is one that a user of the release could still rely on.
//!
//! A later release may add warnings, fields of JSON objects, and names to a message's list of
//! choices. It may give the matches of an exact query in another order. All else must be the same.

use serde_json::{Map, Value};

use super::mask::json_output;

/// Whether the `steps` and `oracle_calls` of a response must be the recorded ones. They are no part
/// of the contract, but they show that a refactoring has left the plans alone, the learned ones
/// included. Turn this off with the first deliberate change to the search.
const COMPARES_STEPS: bool = true;

/// The words after which a message lists what it would accept.
const LIST_OPENINGS: [&str; 5] = [
    " one of ",
    "possible values: ",
    "choices: ",
    "; there are ",
    " expected ",
];

/// What the binary answered to one case, in the notation of a transcript.
pub(super) struct CaseAnswer {
    pub(super) lines: Vec<String>,
    /// Whether it is a list that may grow, such as that of the flags or of the settings.
    pub(super) may_gain_lines: bool,
}

/// Describes the first difference that is not allowed.
pub(super) fn answers(recorded: &[&str], actual: &CaseAnswer) -> Result<(), String> {
    if actual.may_gain_lines {
        // A list that may grow is still the output of a command that must end as it did.
        let is_status =
            |line: &&String| line.starts_with('=') && !recorded.contains(&line.as_str());
        if let Some(status) = actual.lines.iter().find(is_status) {
            return Err(format!("did not expect\n  {status}"));
        }
    }
    let mut recorded = recorded.iter().peekable();
    for line in &actual.lines {
        let is_recorded = recorded.next_if(|it| same_line(it, line)).is_some();
        if !is_recorded && !actual.may_gain_lines && !line.starts_with("! warning: ") {
            let expected = recorded.peek().map_or("no more lines", |it| it);
            return Err(format!("expected\n  {expected}\nand not\n  {line}"));
        }
    }
    (recorded.next()).map_or(Ok(()), |line| Err(format!("expected\n  {line}")))
}

fn same_line(recorded: &str, actual: &str) -> bool {
    match (json_output(recorded), json_output(actual)) {
        (Some(recorded), Some(actual)) => same_json(&recorded, &actual),
        _ => same_text(recorded, actual),
    }
}

fn same_text(recorded: &str, actual: &str) -> bool {
    let lists_more = |opening| {
        let ((start, old), (same, new)) = recorded
            .split_once(opening)
            .zip(actual.split_once(opening))?;
        let new = Vec::from_iter(words(new));
        Some(start == same && words(old).all(|word| new.contains(&word)))
    };
    recorded == actual || LIST_OPENINGS.into_iter().find_map(lists_more) == Some(true)
}

fn words(list: &str) -> impl Iterator<Item = &str> {
    list.split([' ', ',', ']']).filter(|word| !word.is_empty())
}

fn same_json(recorded: &Value, actual: &Value) -> bool {
    match (recorded, actual) {
        (Value::Object(recorded), Value::Object(actual)) => same_object(recorded, actual),
        (Value::Array(recorded), Value::Array(actual)) => {
            recorded.len() == actual.len()
                && (recorded.iter().zip(actual)).all(|(old, new)| same_json(old, new))
        }
        (Value::String(recorded), Value::String(actual)) => same_text(recorded, actual),
        _ => recorded == actual,
    }
}

/// The recorded fields must keep their order: a client may stop reading at the ones that it needs.
fn same_object(recorded: &Map<String, Value>, actual: &Map<String, Value>) -> bool {
    let kept = actual.keys().filter(|&field| recorded.contains_key(field));
    let same_field = |(field, old): (&String, &Value)| match (field.as_str(), old, &actual[field]) {
        ("steps" | "oracle_calls", ..) if !COMPARES_STEPS => true,
        ("warnings", Value::Array(old), Value::Array(new)) => old.iter().all(|it| new.contains(it)),
        // The fields of these are the pattern's columns and variables, so none may be added.
        ("matches", Value::Array(old), Value::Array(new)) => {
            let is_ranked = recorded.contains_key("scores");
            rows(old, is_ranked) == rows(new, is_ranked)
        }
        ("sets" | "names", old, new) => old == new,
        (_, old, new) => same_json(old, new),
    };
    kept.eq(recorded.keys()) && recorded.iter().all(same_field)
}

/// The text of each match, sorted unless they are ranked.
fn rows(matches: &[Value], is_ranked: bool) -> Vec<String> {
    let mut rows = Vec::from_iter(matches.iter().map(Value::to_string));
    if !is_ranked {
        rows.sort();
    }
    rows
}

#[test]
fn only_additions_pass() {
    let passes = |recorded: &str, actual: &str, may_gain_lines| {
        let actual = CaseAnswer {
            lines: actual.lines().map(String::from).collect(),
            may_gain_lines,
        };
        answers(&Vec::from_iter(recorded.lines()), &actual).is_ok()
    };
    for (recorded, actual, expected) in [
        (r#"| {"a":{"b":1}}"#, r#"| {"z":0,"a":{"b":1,"c":2}}"#, true),
        (r#"| {"a":1,"b":null}"#, r#"| {"a":1}"#, false),
        (r#"| {"a":1,"b":2}"#, r#"| {"b":2,"a":1}"#, false),
        (r#"| {"a":1}"#, r#"| {"a":1.0}"#, false),
        (r#"| {"a":[1]}"#, r#"| {"a":[1,2]}"#, false),
        (
            r#"| {"warnings":["x"]}"#,
            r#"| {"warnings":["y","x"]}"#,
            true,
        ),
        (r#"| {"warnings":["x"]}"#, r#"| {"warnings":["y"]}"#, false),
        (r#"| {"matches":[1,2]}"#, r#"| {"matches":[2,1]}"#, true),
        (r#"| {"matches":[{}]}"#, r#"| {"matches":[{"a":1}]}"#, false),
        ("! x: one of a, b", "! x: one of a, c, b", true),
        ("! x: one of a, b", "! x: one of a, c", false),
        ("! x: one of a, b", "! y: one of a, b", false),
        ("| 1", "| 1\n! warning: new", true),
        ("| 1", "| 1\n| 2", false),
        ("| 1", "| 1\n= 2", false),
        ("| 1\n= 2", "| 1", false),
    ] {
        assert_eq!(passes(recorded, actual, false), expected, "{actual}");
    }
    assert!(passes("| a\n| c", "| a\n| b\n| c", true));
    assert!(!passes("| a\n| c", "| a\n| b", true));
    assert!(!passes("| a", "| a\n= 1", true));
}
