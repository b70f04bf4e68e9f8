//! Tests `seine workload`, which samples queries from a graph, and `seine bench`, which times them.

use serde_json::{Value, json};

use crate::support::{
    CommandOutput, GROUPS, PAIRS, TestFolder, quick_request, run_with_input, slow_request, words,
};

fn on_groups(folder: &TestFolder, command: &str) -> CommandOutput {
    let arguments: Vec<&str> = command.split(' ').chain(GROUPS).collect();
    folder.run(&arguments)
}

fn column(rows: &Value, field: &str) -> Value {
    let rows = rows.as_array().unwrap().iter();
    rows.map(|row| row[field].clone()).collect()
}

#[test]
fn a_workload_follows_its_seed_and_every_request_has_a_match() {
    let folder = TestFolder::new();
    let sample = |seed| {
        let command = format!("workload --size 6 --count 4 --limit 1 --seed {seed}");
        on_groups(&folder, &command).success()
    };
    let requests = sample(1);
    assert_eq!(requests, sample(1));
    assert_ne!(requests, sample(2));

    let responses = run_with_input(folder.seine(&["run"]).args(GROUPS), requests.as_bytes());
    let responses = Value::from(responses.json_lines());
    let ids = json!(["sparse-6-1", "dense-6-2", "sparse-6-3", "dense-6-4"]);
    assert_eq!(column(&responses, "id"), ids);
    assert_eq!(column(&responses, "count"), json!([1, 1, 1, 1]));
}

#[test]
fn a_chain_gives_typed_arrows_and_nothing_dense_or_larger_than_itself() {
    let folder = TestFolder::new();
    folder.write("chain.csv", "source,target,type\na,b,T\nb,c,T\nc,d,T\n");
    let sample = |flags: &[&str]| folder.run(&[&["workload", "-g", "chain.csv"], flags].concat());

    let mixed = sample(&["--size", "4", "--count", "3"]);
    assert!(mixed.stderr.contains("the rest are sparse"));
    assert_eq!(mixed.success().matches("-[:T]->").count(), 3 * 3);
    sample(&["--size", "4", "--density", "dense"]).assert_refused(2, "average degree");
    sample(&["--size", "5"]).assert_refused(2, "5 connected vertices");
    sample(&["--size", "0"]).assert_refused(2, "not 0");
}

#[test]
fn a_fuzzy_workload_follows_its_seed_and_has_the_shapes_that_the_graph_has() {
    let folder = TestFolder::new();
    let edges = "source,target,type\nAnna,Boris,knows\nBoris,Clara,knows\nClara,Dmitri,works_for\n";
    folder.write("chain.csv", edges);
    let sample = |flags: &str| {
        let command = format!("workload -g chain.csv --fuzzy {flags}");
        folder.run(&words(&command))
    };
    let requests = sample("--seed 1").success();
    assert_eq!(requests, sample("--seed 1").success());
    assert_ne!(requests, sample("--seed 2").success());
    assert_eq!(
        requests.lines().filter(|line| line.contains('~')).count(),
        100
    );
    for (part, occurs) in [
        ("star-3", true),
        ("path-4", true),
        ("star-4", false),
        ("cycle", false),
        ("works for", true),
    ] {
        assert_eq!(requests.contains(part), occurs, "{part}");
    }
    sample("--size 5").assert_refused(2, "5 connected vertices");
    sample("--size 0").assert_refused(2, "not 0");
    sample("--density dense").assert_refused(2, "cannot be used with");
}

#[test]
fn every_plan_answers_each_request_and_an_unsolved_one_is_charged_its_timeout() {
    let folder = TestFolder::new();
    let requests = [
        json!({"id": "pairs", "pattern": "(a)--(b)", "output": "count"}),
        json!({"pattern": "(a)--(b) WHERE id(a) = $id", "params": {"id": "7"}}),
        slow_request("slow", 20),
    ];
    folder.write("q", &requests.map(|line| format!("{line}\n\n")).concat());
    let report = &on_groups(&folder, "bench --queries q --format json").json_lines()[0];

    assert_eq!(report["queries"], json!(["pairs", "line 3", "slow"]));
    assert_eq!(report["cross_checked"], 2);
    assert_eq!(column(&report["series"], "unsolved"), json!(vec![1; 6]));
    for series in report["series"].as_array().unwrap() {
        let trials = &series["trials"];
        assert_eq!(column(trials, "count"), json!([PAIRS, 114, null]));
        assert_eq!(trials[2]["seconds"], 0.02);
    }
}

#[test]
fn a_folder_of_patterns_gives_a_table_and_a_plot() {
    let folder = TestFolder::new();
    folder.write("q/pair.cypher", "MATCH (a)--(b)");
    folder.write("q/.hidden", "not a pattern");
    let command = "bench --queries q --plan auto --plan order=ri,backjump=false";

    let table = on_groups(&folder, &format!("{command} --plot p.svg")).success();
    let plans = table.lines().skip(2).map(|row| row.split(' ').next());
    assert!(plans.eq([Some("auto"), Some("order=ri,backjump=false")]));
    assert!(folder.read("p.svg").contains("order=ri,backjump=false"));

    for (flags, count) in [
        ("--count", PAIRS),
        ("--limit 5", 5),
        ("--timeout-ms 9999", 1000),
    ] {
        let report = on_groups(&folder, &format!("{command} --format json {flags}")).json_lines();
        assert_eq!(report[0]["series"][1]["trials"][0]["count"], count);
    }
}

#[test]
fn bad_input_stops_a_bench_with_its_place() {
    let folder = TestFolder::new();
    let good = quick_request("good");
    for (requests, flags, cause) in [
        (format!("{good}\n{{\"limt\":1}}"), "", "q, line 2: limt"),
        (format!("{good}\n{{\"pattern\":\"(a\"}}"), "", "q, line 2"),
        ("\n".into(), "", "holds no queries"),
        (good.to_string(), " --plan order=best", "vf2pp"),
        (
            good.to_string(),
            " --plot no/p.svg",
            "cannot write no/p.svg",
        ),
    ] {
        folder.write("q", &requests);
        on_groups(&folder, &format!("bench --queries q{flags}")).assert_refused(2, cause);
    }
}
