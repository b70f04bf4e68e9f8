//! Tests the learned plans for fuzzy queries, L2P and SCALE: training them by command or in the
//! daemon, serving them, and auditing their answers.

use serde_json::{Value, json};

use crate::support::daemon::TestDaemon;
use crate::support::{TestFolder, eventually, run_with_input};

const THINGS: usize = 300;
const LOSSY: [&str; 2] = ["l2p", "scale"];

/// A folder with a stored graph whose names are easily confused, and so many fuzzy queries for it.
fn folder(queries: usize) -> (TestFolder, Vec<Value>) {
    let folder = TestFolder::new();
    let syllables = ["ka", "mor", "li", "then", "os", "vu", "bra"];
    let (mut things, mut links) = (
        "id,labels,name\n".to_owned(),
        "source,target,type\n".to_owned(),
    );
    for id in 0..THINGS {
        let name = [id, id / 7, id / 49, id / 3]
            .map(|it| syllables[it % 7])
            .concat();
        let label = ["person", "place", "band", "brand", "film"][id * id % 11 % 5];
        things += &format!("{id},{label},{name}\n");
        for (step, kind) in [(3, "knows"), (7, "born_in"), (11, "worn_in")] {
            links += &format!("{id},{},{kind}\n", (id * step + 1) % (THINGS * 3 / step));
        }
    }
    folder.write("things.csv", &things);
    folder.write("links.csv", &links);
    command(&folder, "graph import things things.csv links.csv");
    let lines = command(
        &folder,
        &format!("workload --fuzzy --size 3 --seed 1 --count {queries}"),
    );
    folder.write("queries.jsonl", &lines);
    let requests = lines
        .lines()
        .map(|line| serde_json::from_str(line).unwrap());
    (folder, requests.collect())
}

fn command(folder: &TestFolder, line: &str) -> String {
    let arguments = Vec::from_iter(line.split(' ').chain(["--device", "cpu"]));
    folder.run(&arguments).success()
}

fn with_fields(request: &Value, fields: &Value) -> Value {
    let mut request = request.as_object().unwrap().clone();
    request.extend(fields.as_object().unwrap().clone());
    request.into()
}

fn plan_fields(plan: &str) -> Value {
    json!({"plan": {"rank": plan}, "approximate": LOSSY.contains(&plan)})
}

fn answers(folder: &TestFolder, requests: &[Value], fields: &Value) -> Vec<Value> {
    let lines: String = (requests
        .iter()
        .map(|it| format!("{}\n", with_fields(it, fields))))
    .collect();
    run_with_input(&mut folder.seine(&["run"]), lines.as_bytes()).json_lines()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

fn total_score(answers: &[Value]) -> f64 {
    let scores = answers.iter().flat_map(|answer| list(&answer["scores"]));
    scores.map(|score| score.as_f64().unwrap()).sum()
}

#[test]
fn trained_plans_are_served_and_every_match_has_its_true_score() {
    let (folder, requests) = folder(40);
    for kind in LOSSY {
        let report = command(
            &folder,
            &format!("train {kind} --queries queries.jsonl --epochs 2"),
        );
        assert!(report.contains("approximate, with this model"), "{report}");
    }
    let exact = answers(&folder, &requests, &plan_fields("star"));
    for (own, exact) in answers(&folder, &requests, &plan_fields("l2p-fetch"))
        .iter()
        .zip(&exact)
    {
        assert_eq!(
            (&own["status"], &own["scores"]),
            (&json!("complete"), &exact["scores"])
        );
        assert_eq!(own["stats"]["rank"], "l2p-fetch");
    }

    let all = answers(&folder, &requests, &json!({"top_k": 100_000}));
    for plan in LOSSY {
        let lossy = answers(&folder, &requests, &plan_fields(plan));
        assert!(total_score(&lossy) > 0.8 * total_score(&exact), "{plan}");
        for (own, all) in lossy.iter().zip(&all) {
            assert_eq!(own["status"], "approximate");
            assert_eq!(
                (&own["stats"]["rank"], &own["stats"]["models"][plan]),
                (&json!(plan), &json!(1))
            );
            for (found, score) in list(&own["matches"]).iter().zip(list(&own["scores"])) {
                let place = list(&all["matches"]).iter().position(|it| it == found);
                assert_eq!(all["scores"][place.expect("an invented match")], *score);
            }
        }
    }

    let simulate = |plan| {
        answers(
            &folder,
            &requests,
            &with_fields(&plan_fields(plan), &json!({"semantics": "simulation"})),
        )
    };
    let whole = simulate("star");
    assert_eq!(simulate("l2p")[0]["sets"], whole[0]["sets"]);
    for (own, whole) in simulate("scale").iter().zip(&whole) {
        assert_eq!(own["status"], "approximate");
        assert_ne!(own["count"], 0);
        for (variable, set) in own["sets"].as_object().unwrap() {
            assert!(
                list(set)
                    .iter()
                    .all(|it| list(&whole["sets"][variable]).contains(it))
            );
        }
    }

    let bench = command(&folder, "bench --queries queries.jsonl");
    assert!(
        ["accuracy", "rank=l2p-fetch", "rank=scale"]
            .iter()
            .all(|it| bench.contains(it)),
        "{bench}"
    );
}

#[test]
fn the_daemon_learns_both_kinds_from_its_traffic_and_audits_their_answers() {
    let (folder, requests) = folder(80);
    for kind in LOSSY {
        command(
            &folder,
            &format!("train {kind} --queries queries.jsonl --epochs 1 --held-out 80"),
        );
    }
    let toml = "[learn]\ndevice = 'cpu'\nmin_samples = 80\ncpu_share = 1.0\npriority = 'normal'";
    let daemon = TestDaemon::start_in(folder, toml, &[]);
    let mut requests = requests.iter().cycle();
    for plan in LOSSY {
        let labels = format!(r#"graph="things",kind="{plan}""#);
        let audits = format!(r#"seine_audits_total{{{labels},plan="{plan}"}}"#);
        for series in [audits, format!("seine_trainings_total{{{labels}}}")] {
            eventually(&series, || {
                let request = with_fields(requests.next()?, &plan_fields(plan));
                assert_eq!(daemon.query(&request).status, 200);
                daemon.metric(&series).filter(|&count| count > 0)
            });
        }
    }
}

#[test]
fn every_plan_sees_a_batch_of_changes_at_once() {
    let (folder, _) = folder(14);
    for kind in LOSSY {
        command(
            &folder,
            &format!("train {kind} --queries queries.jsonl --method imitation"),
        );
    }
    let daemon = TestDaemon::start_in(folder, "[learn]\nenabled = false", &[]);
    let change = |changes: Value| {
        let batch = json!({"changes": changes}).to_string();
        daemon
            .send("POST /v1/graphs/things/updates", &batch)
            .accepted();
    };
    let assert_matches = |expected: Value| {
        let request = json!({"pattern": "(p ~'Debby Harry')-[~'member of']->(b ~'group')"});
        for plan in ["star", "l2p-fetch", "l2p", "scale"] {
            let answer = daemon
                .query(&with_fields(&request, &plan_fields(plan)))
                .json();
            assert_eq!(answer["matches"], expected, "{plan}");
        }
    };
    let naming = |name| json!({"op": "put_vertex", "id": "0", "labels": ["person"], "properties": {"name": name}});
    assert_matches(json!([]));
    change(json!([
        naming("Debbie Harry"),
        {"op": "put_vertex", "id": "new", "labels": ["Group"]},
        {"op": "put_edge", "source": "0", "target": "new", "type": "member_of"},
    ]));
    assert_matches(json!([{"p": "0", "b": "new"}]));
    change(json!([naming("Somebody Else")]));
    assert_matches(json!([]));
}
