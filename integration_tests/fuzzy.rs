//! Tests ranked queries with fuzzy terms, through the command line.

use serde_json::{Value, json};

use crate::support::{CommandOutput, GROUPS, TestFolder};

const SINGER: &str = "(p ~'Debby Harry')-[~'member of']->(b ~'band')";

fn query(pattern: &str, flags: &[&str]) -> CommandOutput {
    let folder = TestFolder::new();
    folder.write(
        "things.csv",
        "id,labels,name,born\n1,Person,Debbie Harry,1945\n2,Person,Harry Debby,1990\n\
         3,Person,Debby Barry,1980\n4,Band,Blondie,\n5,Brand,=Acme,\n",
    );
    folder.write(
        "links.csv",
        "source,target,type\n1,4,member_of\n3,5,member_of\n2,4,member_of\n3,1,knows\n",
    );
    let command = ["query", "-g", "things.csv", "-g", "links.csv", pattern];
    folder.run(&[&command, flags].concat())
}

fn response(pattern: &str, flags: &[&str]) -> Value {
    let outcome = query(pattern, &[flags, &["--format", "json"]].concat());
    serde_json::from_str(&outcome.stdout).unwrap()
}

#[test]
fn a_ranked_answer_has_scores_and_names_best_first() {
    let answer = response(SINGER, &[]);
    assert_eq!(answer["status"], "complete");
    assert_eq!(answer["stats"]["rank"], "star");
    let matches = json!([{"p": "1", "b": "4"}, {"p": "3", "b": "5"}]);
    assert_eq!(answer["matches"], matches);
    assert_eq!(
        answer["names"][0],
        json!({"p": "Debbie Harry", "b": "Blondie"})
    );
    let expected = [(10.0 / 12.0 + 2.0) / 3.0, (10.0 / 11.0 + 1.8) / 3.0];
    for (at, expected) in expected.into_iter().enumerate() {
        assert!((answer["scores"][at].as_f64().unwrap() - expected).abs() < 1e-9);
    }
}

#[test]
fn tables_show_names_and_scores() {
    let table = query(SINGER, &["--top-k", "1"]).success();
    let cells: Vec<Vec<&str>> = (table.lines())
        .map(|line| {
            line.split("  ")
                .map(str::trim)
                .filter(|cell| !cell.is_empty())
                .collect()
        })
        .collect();
    assert_eq!(cells[0], ["p", "p.name", "b", "b.name", "score"]);
    assert_eq!(cells[2..], [["1", "Debbie Harry", "4", "Blondie", "0.944"]]);
    let csv = query("(b ~'=acme') RETURN b", &["--format", "csv"]).success();
    assert_eq!(csv, "b,b.name,score\n5,'=Acme,1.0\n");
    let drawing = query(SINGER, &["--format", "dot"]).success();
    assert_eq!(drawing.matches("->").count(), 2);
}

#[test]
fn terms_mix_with_labels_conditions_parameters_and_limits() {
    let people = |pattern: &str, flags: &[&str]| {
        let answer = response(pattern, flags);
        let matches = answer["matches"].as_array().unwrap().iter();
        let people: String = matches.map(|row| row["p"].as_str().unwrap()).collect();
        format!("{people} {}", answer["status"].as_str().unwrap())
    };
    assert_eq!(
        people("(p ~$who)", &["--param", "who=debby harry"]),
        "31 complete"
    );
    assert_eq!(people("(p ~'debby harry') LIMIT 1", &[]), "3 limit");
    assert_eq!(people("(p ~'debby harry')-->(:Band)", &[]), "1 complete");
    assert_eq!(
        people("(p ~'debby harry') WHERE p.born > 1950", &[]),
        "3 complete"
    );
    assert_eq!(
        people("(p ~'debby harry')", &["--min-similarity", "0.9"]),
        "3 complete"
    );
    let sets = &response(
        SINGER,
        &["--semantics", "simulation", "--min-similarity", "0.82"],
    )["sets"];
    assert_eq!(*sets, json!({"p": ["1"], "b": ["4"]}));
}

#[test]
fn a_match_says_which_edges_it_lacks() {
    let triangle = "(p ~'Debby Barry')-[:knows]->(q)-->(b), (p)-[e]->(b) RETURN b, e";
    assert_eq!(response(triangle, &[])["count"], 0);
    let flags = ["--max-missing-edges", "1", "--top-k", "1"];
    let answer = response(triangle, &flags);
    assert_eq!(answer["scores"], json!([5.0 / 6.0]));
    let missing = &answer["missing_edges"][0][0];
    assert_eq!(answer["matches"][0]["e"].is_null(), missing["edge"] == 2);
    let ends = ["source", "target"].map(|end| missing[end].as_str().unwrap());
    assert!(
        query(triangle, &flags)
            .success()
            .contains(&format!("({})--(b)", ends[0]))
    );
}

#[test]
fn a_ranked_query_that_runs_out_of_time_gives_its_best_so_far() {
    // The search tries the best match first. Only one assignment in trillions passes the condition,
    // so it finds no second one in time.
    let pattern = "(a ~'9'), (b ~'9'), (c ~'9'), (d ~'9'), (e ~'9'), (f ~'9'), (g ~'9') \
                   WHERE NOT (a <> b OR b <> c OR c <> d OR d <> e OR e <> f OR f <> g)";
    let flags = [pattern, "--timeout-ms", "500", "--format", "json"];
    let lenient = ["--min-similarity", "0", "--semantics", "homomorphism"];
    let outcome = TestFolder::new().run(&[&["query"], &GROUPS[..], &flags, &lenient].concat());
    let answer: Value = serde_json::from_str(&outcome.stdout).unwrap();
    assert_eq!((outcome.status, &answer["status"]), (3, &json!("timeout")));
    assert_eq!(answer["scores"], json!([1.0]));
}

#[test]
fn learned_plans_need_their_model_and_lossy_ones_need_permission() {
    query(SINGER, &["--rank", "l2p-fetch"]).assert_refused(2, "seine train l2p");
    query(SINGER, &["--rank", "l2p"]).assert_refused(2, "approximate");
    assert_eq!(response(SINGER, &["--approximate"])["status"], "complete");
}
