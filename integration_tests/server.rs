//! Tests `--server`, which sends a command to a running daemon.

use std::net::TcpListener;

use serde_json::{Value, json};

use crate::support::daemon::TestDaemon;
use crate::support::{
    CommandOutput, TestFolder, VERTICES, quick_request, run_with_input, slow_request, words,
};

const ACCOUNTS: &str = "id,labels,name\na,Account,Ada\nb,Account,=Bo\nc,Shop,Cy\n";
const PAYMENTS: &str = "source,target,type,amount\na,b,PAID,5\nb,c,PAID,7.5\n";
const IMPORT: [&str; 5] = ["graph", "import", "bank", "accounts.csv", "payments.csv"];

fn with_files() -> TestFolder {
    let folder = TestFolder::new();
    folder.write("accounts.csv", ACCOUNTS);
    folder.write("payments.csv", PAYMENTS);
    folder.write("pattern.txt", "(a:Shop)");
    folder.write("pattern.csv", "source,target\nx,y\ny,z\n");
    folder
}

fn remote(daemon: &TestDaemon, arguments: &[&str]) -> CommandOutput {
    (daemon.folder).run(&[arguments, &["--server", &daemon.url()]].concat())
}

/// A pipe can be read only once, so a second reading would fall back on the defaults.
#[test]
fn a_configuration_that_comes_through_a_pipe_holds_for_the_whole_command() {
    let folder = with_files();
    (folder.run(&[&IMPORT[..], &["--store", "elsewhere"]].concat())).success();
    let settings = "[store]\npath = 'elsewhere'\n[http]\ntoken = 'secret'\n";
    let piped = |folder: &TestFolder, line: &str| {
        let arguments = [words(line), words("--config /dev/stdin")].concat();
        run_with_input(&mut folder.seine(&arguments), settings.as_bytes()).success()
    };
    assert_eq!(piped(&folder, "query (a) --count"), "3\n");
    assert_eq!(
        piped(&folder, "workload --size 2 --count 3")
            .lines()
            .count(),
        3
    );

    let daemon = TestDaemon::start_in(
        folder,
        "[http]\ntoken = 'secret'",
        &["--store", "elsewhere"],
    );
    let remotely = |line| piped(&daemon.folder, &format!("{line} --server {}", daemon.url()));
    assert_eq!(remotely("query (a) --count"), "3\n");
    assert!(remotely("model status").contains("bank"));
}

#[test]
fn a_command_prints_what_it_would_on_the_store() {
    let here = with_files();
    let daemon = TestDaemon::start_in(with_files(), "", &[]);
    let paid = "(a)-[p:PAID]->(b) WHERE p.amount > $x RETURN b.name, p, a.none";
    for arguments in [
        &IMPORT[..],
        &["query", paid, "--param", "x=6"],
        &["query", paid, "--param", "x=0", "--format", "csv"],
        &["query", paid, "--param", "x=9", "--format", "csv"],
        &["query", "-g", "bank", "(a:Acount)", "--count"],
        &["query", "(a)", "--limit", "1"],
        &["query", "(a)-->(b)", "--semantics", "simulation"],
        &["query", "(a)-->(b)", "--format", "dot"],
        &["query", "--pattern-file", "pattern.txt"],
        &["query", "--pattern-file", "pattern.csv"],
        &["query", "(a)", "--order", "learned"],
        &[
            "workload",
            "--size",
            "2",
            "--count",
            "3",
            "--density",
            "sparse",
        ],
        &["graph", "list"],
        &["graph", "info", "bank"],
        &["graph", "export", "bank"],
        &["graph", "drop", "bank"],
        &["graph", "list"],
    ] {
        let [local, sent] = [here.run(arguments), remote(&daemon, arguments)]
            .map(|outcome| (outcome.status, outcome.stdout, outcome.stderr));
        assert_eq!(sent, local, "{arguments:?}");
        assert!(local.0 == 0 || arguments.contains(&"learned"), "{local:?}");
    }
    for action in ["info", "export", "drop"] {
        remote(&daemon, &["graph", action, "b/../ank"]).assert_refused(2, "ank");
    }
}

#[test]
fn run_keeps_the_order_of_its_input_and_waits_out_a_full_daemon() {
    let daemon = TestDaemon::start("[query]\nmax_in_flight = 1");
    let (slow, quick) = (slow_request("slow", 300), quick_request("quick"));
    let input = format!(
        "{slow}\n\nnonsense\n{quick}\n{}\n",
        json!({"pattern": "(a"})
    );
    let mut run = (daemon.folder).seine(&["run", "--workers", "3", "--server", daemon.address()]);
    let answers = run_with_input(&mut run, input.as_bytes()).json_lines();
    let gist = |answer: &Value| json!([answer["id"], answer["status"], answer["error"]["code"]]);
    assert_eq!(
        Value::from_iter(answers.iter().map(gist)),
        json!([
            ["slow", "timeout", null],
            ["line-3", "error", "bad_request"],
            ["quick", "complete", null],
            ["line-5", "error", "bad_pattern"]
        ])
    );
}

#[test]
fn the_token_comes_from_the_file_or_the_environment() {
    let daemon = TestDaemon::start("[http]\ntoken = 'sesame'");
    let count = ["query", "(a)", "--count", "--format", "json"];
    remote(&daemon, &count).assert_refused(2, "SEINE_HTTP__TOKEN");
    let answer = remote(&daemon, &[&count[..], &["--config", "seine.toml"]].concat());
    assert_eq!(answer.json_lines()[0]["count"], VERTICES);
    let mut list = (daemon.folder).seine(&["graph", "list", "--server", &daemon.url()]);
    let listed = run_with_input(list.env("SEINE_HTTP__TOKEN", "sesame"), b"").success();
    assert!(listed.contains("groups"));
}

#[test]
fn what_cannot_be_sent_is_refused() {
    let folder = TestFolder::new();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let sent = |arguments: &[&str]| folder.run(&[arguments, &["--server", &url]].concat());
    for arguments in [
        &["serve"][..],
        &["config", "show"],
        &["store", "restore", "x"],
    ] {
        sent(arguments).assert_refused(2, "takes no --server");
    }
    sent(&["query", "(a)", "-g", "./groups.csv"]).assert_refused(2, "graph import --server");
    (folder.run(&["graph", "list", "--server", "ftp://localhost"])).assert_refused(2, "such as");
    std::thread::spawn(move || drop(listener.accept()));
    sent(&["graph", "list"]).assert_refused(1, "no answer from");
}
