//! Tests that `seine demo` runs to its end, and that the commands which it suggests work.

use std::io::{BufRead, BufReader};
use std::process::Command;

use crate::support::daemon::TestProcess;
use crate::support::{TestFolder, eventually, run_with_input};

#[test]
fn the_demo_finds_the_planted_rings_and_ends() {
    let shown = TestFolder::new().run(&["demo"]).success();
    assert!(shown.contains("4 fraud rings are planted"));
    assert_eq!(
        shown.matches("\n4 matches (complete)").count(),
        2,
        "{shown}"
    );
    assert!(shown.contains("Harbour Bakery") && shown.contains("score"));
    let (_, story) = shown.split_once("2000 answers in").unwrap();
    let steps = [
        "Not promoted",
        "notices after",
        "Promoted:",
        "drifted in",
        "before",
        "after",
    ];
    let rest = (steps.iter()).try_fold(story, |rest, step| Some(rest.split_once(step)?.1));
    assert!(rest.is_some(), "{story}");
}

#[test]
#[ignore = "needs curl and kcat"]
fn the_commands_that_the_demo_prints_work() {
    let folder = TestFolder::new();
    let mut demo = TestProcess(folder.seine(&["demo", "--stay"]).spawn().unwrap());
    let lines = BufReader::new(demo.0.stdout.as_mut().unwrap())
        .lines()
        .map(Result::unwrap);
    let commands: Vec<String> = lines
        .skip_while(|line| !line.starts_with("Still serving"))
        .skip(2)
        .take(4)
        .collect();
    let run = |index: usize| {
        run_with_input(
            Command::new("sh")
                .args(["-c", &commands[index]])
                .env("no_proxy", "*"),
            b"",
        )
        .success()
    };
    let is_answer = |text: String| {
        text.starts_with(r#"{"id":"mine","graph":"bank""#) && text.contains(r#""count":3"#)
    };
    assert!(is_answer(run(0)));
    assert!(run(1).contains("seine_queries_total"));
    run(2);
    eventually("the answer", || is_answer(run(3)).then_some(()));
    demo.terminate();
    assert_eq!(demo.exit_status(), Some(0));
}
