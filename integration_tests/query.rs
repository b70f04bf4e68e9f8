//! Tests `seine query`: its output formats, its parameters and its exit statuses.

use serde_json::json;

use crate::support::{CommandOutput, GROUPS, TestFolder, endless_pattern};

const PAYMENT: &str = "(a)-[p:PAID]->(b) WHERE p.amount = 950";

fn query(arguments: &[&str]) -> CommandOutput {
    let folder = TestFolder::new();
    folder.write(
        "accounts.csv",
        "id,labels,name\n007,Account,Ada\nb,Account,=1+1\n\"c\"\"\\\",Account,x\u{1b}[2Jy\n",
    );
    folder.write(
        "payments.csv",
        "source,target,type,amount\n007,b,PAID,950\nb,\"c\"\"\\\",PAID,-5\n",
    );
    folder.write("pattern.cypher", PAYMENT);
    folder.write("path.graph", "t 2 1\nv 0 Account 1\nv 1 Account 1\ne 0 1\n");
    folder.run(
        &[
            &["query", "-g", "accounts.csv", "-g", "payments.csv"],
            arguments,
        ]
        .concat(),
    )
}

#[test]
fn a_table_is_the_default_and_a_count_is_a_bare_number() {
    let table = query(&[&format!("{PAYMENT} RETURN a.name AS payer, b, a.age")]).success();
    assert_eq!(table, "payer  b  a.age\n-----  -  -----\nAda    b  null\n");
    assert_eq!(query(&["(a)-->(b)", "--count"]).success(), "2\n");
    assert_eq!(
        query(&["(a)-->(b)", "--count", "--format", "csv"]).success(),
        "count\n2\n"
    );
    assert!(
        query(&[&format!("{PAYMENT} RETURN p")])
            .success()
            .ends_with("(007)-[:PAID {\"amount\":950}]->(b)\n")
    );
}

#[test]
fn json_is_the_response_even_for_an_error() {
    let response = &query(&[
        &format!("{PAYMENT} RETURN a, p"),
        "--format",
        "json",
        "--id",
        "q",
    ])
    .json_lines()[0];
    let payment = json!({"source": "007", "target": "b", "type": "PAID", "id": null, "properties": {"amount": 950}});
    assert_eq!(
        (&response["id"], &response["matches"]),
        (&json!("q"), &json!([{"a": "007", "p": payment}]))
    );
    let refusal = query(&["(a", "--format", "json"]);
    assert!(refusal.status == 2 && refusal.stdout.contains(r#""code":"bad_pattern""#));
}

#[test]
fn text_stays_text_in_a_spreadsheet_a_terminal_and_a_drawing() {
    let csv = query(&[
        "(a)-[p]->(b) WHERE p.amount < 0 RETURN a.name AS `@name`, p.amount",
        "--format",
        "csv",
    ]);
    assert_eq!(csv.success(), "'@name,p.amount\n'=1+1,-5\n");
    assert!(
        query(&["(a) RETURN a.name"])
            .success()
            .contains(r"x\u{1b}[2Jy")
    );
    let dot = query(&["(a)-->(b) WHERE id(a) = 'b'", "--format", "dot"]).success();
    let expected = r#"digraph matches {
  "b" [label="b\n=1+1\n:Account"];
  "c\"\\" [label="c\"\\\nx\u{1b}[2Jy\n:Account"];
  "b" -> "c\"\\" [label="PAID"];
}
"#;
    assert_eq!(dot, expected);
}

#[test]
fn simulation_answers_with_sets() {
    let arguments = ["(a)-->(b)-->(c)", "--semantics", "simulation", "--format"];
    let response = &query(&[&arguments[..], &["json"]].concat()).json_lines()[0];
    assert_eq!(
        (&response["sets"], &response["count"]),
        (
            &json!({"a": ["007"], "b": ["b"], "c": ["c\"\\"]}),
            &json!(3)
        )
    );
    assert!(
        query(&[&arguments[..], &["csv"]].concat())
            .success()
            .starts_with("variable,vertex\na,007\nb,b\n")
    );
}

#[test]
fn a_parameter_is_json_or_else_text() {
    let pattern = "(a)-[p]->(b) WHERE id(a) = $id AND p.amount > $floor AND a.name IN $names";
    let parameters = [
        "--param",
        "id=007",
        "--param",
        "floor=900",
        "--param",
        r#"names=["Ada"]"#,
    ];
    assert_eq!(
        query(&[&[pattern, "--count"], &parameters[..]].concat()).success(),
        "1\n"
    );
    query(&[pattern]).assert_refused(2, "$id");
}

#[test]
fn a_pattern_file_holds_text_or_a_graph() {
    assert_eq!(
        query(&["--pattern-file", "pattern.cypher", "--count"]).success(),
        "1\n"
    );
    assert_eq!(
        query(&["--pattern-file", "path.graph", "--count"]).success(),
        "4\n"
    );
}

#[test]
fn warnings_and_limits_are_told_on_standard_error() {
    let misspelt = query(&["(a:Acount)", "--count"]);
    assert!(misspelt.stderr.starts_with("warning:") && misspelt.stderr.contains("Account"));
    assert_eq!(misspelt.success(), "0\n");
    let limited = query(&["(a)", "--limit", "1"]);
    assert!(limited.status == 0 && limited.stderr.contains("stopped at the limit"));
}

#[test]
fn the_exit_status_says_what_went_wrong() {
    query(&["(a)-[*1..3]->(b)"]).assert_refused(2, "column");
    query(&["(a)", "--semantics", "iso"]).assert_refused(2, "induced");
    query(&["(a)", "--order", "learned"]).assert_refused(2, "model");
    query(&[]).assert_refused(2, "PATTERN");
    let folder = TestFolder::new();
    folder
        .run(&["query", "-g", "absent.csv", "(a)"])
        .assert_refused(2, "absent.csv");
    let late = folder.run(
        &[
            &["query", &endless_pattern(), "--count", "--timeout-ms", "50"],
            &GROUPS[..],
        ]
        .concat(),
    );
    late.assert_refused(3, "timed out");
    assert_eq!(late.stdout, "0\n");
}

#[test]
fn a_broken_pipe_ends_quietly() {
    let folder = TestFolder::new();
    for format in ["table", "json", "csv", "dot"] {
        let mut child = folder
            .seine(&["query", "(a)--(b)", "--limit", "99999", "--format", format])
            .args(GROUPS)
            .spawn()
            .unwrap();
        drop(child.stdout.take());
        let output = child.wait_with_output().unwrap();
        assert_eq!(
            (output.status.code(), &output.stderr[..]),
            (Some(0), &b""[..]),
            "{format}"
        );
    }
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish"] {
        assert!(
            TestFolder::new()
                .run(&["completions", shell])
                .success()
                .contains("pattern-file")
        );
    }
}
