//! Tests that a simulation names each clause and request field that it ignores, and nothing else.

use serde_json::{Value, json};

use super::{ask, pipeline};
use crate::{Pipeline, SchedulingPolicy};

const EXACT: &str = "(a)--(b)";
const FUZZY: &str = "(a ~'11')--(b)";

fn simulate(pipeline: &Pipeline, pattern: &str, fields: &Value) -> Value {
    let mut request = fields.clone();
    request["pattern"] = pattern.into();
    request["semantics"] = "simulation".into();
    ask(pipeline, request)
}

/// The first name in backticks of each warning.
fn ignored(response: &Value) -> Vec<&str> {
    let warnings = response["warnings"].as_array().into_iter().flatten();
    warnings
        .map(|warning| warning.as_str().unwrap().split('`').nth(1).unwrap())
        .collect()
}

#[test]
fn whatever_is_ignored_is_named_once_and_leaves_the_answer_alone() {
    let pipeline = pipeline(SchedulingPolicy::Fair, |_| {});
    for pattern in [EXACT, FUZZY] {
        let whole = simulate(&pipeline, pattern, &json!({}));
        assert!(whole["count"].as_u64().unwrap() > 100);
        for (clauses, fields, expected) in [
            ("RETURN a", json!({}), &["RETURN"][..]),
            ("RETURN *", json!({}), &["RETURN"]),
            ("LIMIT 0", json!({}), &["LIMIT"]),
            ("LIMIT $n", json!({"params": {"n": 1}}), &["LIMIT"]),
            ("", json!({"limit": 1}), &["limit"]),
            ("", json!({"unique": true}), &["unique"]),
            ("", json!({"top_k": 1}), &["top_k"]),
            ("", json!({"plan": {"filter": "ldf"}}), &["plan.filter"]),
            ("", json!({"plan": {"order": "ri"}}), &["plan.order"]),
            ("", json!({"plan": {"backjump": false}}), &["plan.backjump"]),
            (
                "RETURN b LIMIT 1",
                json!({"limit": 2}),
                &["RETURN", "LIMIT", "limit"],
            ),
        ] {
            let response = simulate(&pipeline, &format!("{pattern} {clauses}"), &fields);
            assert_eq!(ignored(&response), expected, "{pattern} {clauses} {fields}");
            for key in ["status", "count", "sets"] {
                assert_eq!(response[key], whole[key], "{pattern} {clauses} {fields}");
            }
        }
    }
}

#[test]
fn defaults_and_what_is_obeyed_get_no_warning() {
    let pipeline = pipeline(SchedulingPolicy::Fair, |config| config.limit = 1);
    let auto = json!({"filter": "auto", "order": "auto", "backjump": "auto", "rank": "auto"});
    for pattern in [EXACT, FUZZY] {
        for (clauses, fields) in [
            ("", json!({})),
            ("RETURN count(*)", json!({})),
            (
                "",
                json!({"output": "count", "threads": 2, "approximate": true}),
            ),
            ("", json!({"unique": false, "limit": null, "plan": auto})),
            (
                "",
                json!({"plan": {"filter": "simulation", "oracle": "off"}}),
            ),
        ] {
            let response = simulate(&pipeline, &format!("{pattern} {clauses}"), &fields);
            assert_eq!(response["status"], "complete");
            assert_eq!(
                response.get("warnings"),
                None,
                "{pattern} {clauses} {fields}"
            );
        }
    }
}

#[test]
fn a_ranked_plan_is_ignored_only_without_fuzzy_terms() {
    let pipeline = pipeline(SchedulingPolicy::Fair, |_| {});
    let star = json!({"plan": {"rank": "star"}});
    assert_eq!(ignored(&simulate(&pipeline, EXACT, &star)), ["plan.rank"]);
    assert_eq!(simulate(&pipeline, FUZZY, &star).get("warnings"), None);
}

#[test]
fn only_a_simulation_is_warned_of_its_limit() {
    let pipeline = pipeline(SchedulingPolicy::Fair, |_| {});
    for pattern in [EXACT, FUZZY] {
        let pattern = format!("{pattern} RETURN count(*) LIMIT 1");
        assert_eq!(
            simulate(&pipeline, &pattern, &json!({}))["warnings"],
            json!(["`LIMIT` has no effect under simulation, which gives sets"])
        );
    }
    for pattern in [EXACT, FUZZY] {
        let pattern = format!("{pattern} RETURN a LIMIT 1");
        let response = ask(
            &pipeline,
            json!({"pattern": pattern, "limit": 2, "unique": true}),
        );
        assert_eq!(
            (&response["count"], response.get("warnings")),
            (&json!(1), None)
        );
    }
}
