//! The compatibility test of release 0.1: requests, routes, commands and settings are replayed, and
//! must get the answers that 0.1's binary gave.
//!
//! # Transcripts
//!
//! Each `.txt` file in `fixtures/release-0.1` is a transcript. It runs in a new folder that holds a
//! copy of `files/`. A line that is not indented is a case, unless it is blank or a `#` comment.
//!
//! | Case | What it does |
//! |---|---|
//! | `$ COMMAND` | Runs a line of bash. `$FIXTURES` is the folder of all fixtures. |
//! | `$+ COMMAND` | The same, but a later release may print more lines. |
//! | `$~ COMMAND` | The same, but only the fields and types of its JSON output count. |
//! | `help WORDS` | Lists the commands, flags and choices in `seine WORDS -h`. |
//! | `run COMMAND` | Starts a `seine run`. |
//! | `> REQUEST` | Sends it one line. |
//! | `broker` | Starts a mock Kafka broker, whose address is `$BROKERS`. |
//! | `kafka REQUEST` | Sends one record to the queries topic. |
//! | `serve COMMAND` | Starts a daemon, whose address is `$SERVER`. |
//! | `[NAME: VALUE] METHOD PATH BODY` | Sends it an HTTP request, with any number of headers. The body `< FILE` is read from a file, and a final `> FILE` saves the reply's body. |
//! | `occupy` | Sends it a query that does not end. |
//! | `await TEXT` | Waits until its metrics hold this text. |
//! | `metrics` | Lists its metrics and their labels. |
//! | `stop` | Sends it SIGTERM. |
//!
//! The indented lines under a case are the recorded answer: `|` starts a line of output or of a
//! body, `!` a line of standard error, and `=` an HTTP status, a header, a record's key, or an exit
//! status other than 0. [`mask`] hides what varies between runs, and [`compare`] says what a later
//! release may add.
//!
//! # Recording
//!
//! If a case fails, mend the binary and not the transcript. To add a case, write its line, build
//! release 0.1 (commit 6c862d1), and let that binary fill in the answers:
//!
//! ```sh
//! RECORD_FROM=/path/to/0.1/seine cargo test -p seine --test integration release_0_1
//! ```

mod compare;
mod mask;
mod replay;
mod summary;

use std::path::Path;
use std::{env, fs};

use crate::support::FIXTURES;
use replay::TranscriptRunner;

const INDENT: &str = "  ";

/// Replays one transcript on this build's binary, or records it from the one in `RECORD_FROM`.
fn check(name: &str) {
    let path = format!("{FIXTURES}/release-0.1/{name}.txt");
    let transcript = fs::read_to_string(&path).unwrap();
    let released = env::var("RECORD_FROM").ok();
    let binary = released.as_deref().unwrap_or(env!("CARGO_BIN_EXE_seine"));
    let mut replay = TranscriptRunner::new(Path::new(binary));
    if released.is_some() {
        assert_eq!(
            replay.version(),
            "0.1.0",
            "RECORD_FROM names another release"
        );
    }

    let (mut recording, mut failures) = (String::new(), String::new());
    let mut lines = (1..).zip(transcript.lines()).peekable();
    while let Some((number, case)) = lines.next() {
        let mut recorded = Vec::new();
        while let Some((_, line)) = lines.next_if(|(_, line)| line.starts_with(INDENT)) {
            recorded.push(&line[INDENT.len()..]);
        }
        let answer = replay.answer(case);
        let text = String::from_iter(answer.lines.iter().map(|line| format!("{INDENT}{line}\n")));
        recording += &format!("{case}\n{text}");
        if let Err(difference) = compare::answers(&recorded, &answer) {
            failures +=
                &format!("\n{name}.txt:{number}: {case}\n{difference}\nin the answer\n{text}");
        }
    }
    match released {
        Some(_) => fs::write(path, recording).unwrap(),
        None => assert!(failures.is_empty(), "{failures}"),
    }
}

macro_rules! transcripts {
    ($($name:ident),*) => {
        $(#[test]
        fn $name() {
            check(stringify!($name));
        })*
    };
}

transcripts!(
    commands,
    configuration,
    files,
    help,
    kafka,
    metrics,
    models,
    requests,
    routes
);
