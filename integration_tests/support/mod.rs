//! What the tests share: a folder to run in, a graph with known answers, and patience.

pub(crate) mod broker;
pub(crate) mod daemon;
pub(crate) mod hub;

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use serde_json::{Value, json};
use tempfile::TempDir;

const SEINE: &str = env!("CARGO_BIN_EXE_seine");

/// Only a failing test waits this long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(90);

/// The flags that load the graph of every [`Folder`]: 20 groups of 6 vertices, in which two
/// vertices are joined if their groups differ.
pub(crate) const GROUPS: [&str; 3] = ["-g", "groups.csv", "--undirected"];
pub(crate) const VERTICES: u64 = 120;
/// The matches of `(a)--(b)`.
pub(crate) const PAIRS: u64 = 120 * 114;

/// A temporary working directory.
pub(crate) struct Folder(TempDir);

pub(crate) struct Outcome {
    pub(crate) status: i32,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Folder {
    pub(crate) fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        let edges = pairs(120).filter(|(a, b)| a % 20 != b % 20);
        let rows: String = edges.map(|(a, b)| format!("{a},{b}\n")).collect();
        folder.write("groups.csv", &format!("source,target\n{rows}"));
        folder
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, text: &str) {
        let path = self.0.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    /// The binary, without the settings of whoever runs the tests.
    pub(crate) fn seine(&self, arguments: &[&str]) -> Command {
        self.command(SEINE, arguments)
    }

    /// As [`Self::seine`], after a line of shell that sets its limits.
    pub(crate) fn seine_within(&self, limits: &str, arguments: &[&str]) -> Command {
        let script = format!("{limits}; exec \"$@\"");
        self.command("sh", &[&["-c", &script, "sh", SEINE], arguments].concat())
    }

    /// As [`Self::seine`], on a disk where no file can grow past this size.
    pub(crate) fn seine_with_room(&self, bytes: u64, arguments: &[&str]) -> Command {
        let limits = format!("trap '' XFSZ; ulimit -f {}", bytes / 512);
        self.seine_within(&limits, arguments)
    }

    fn command(&self, program: &str, arguments: &[&str]) -> Command {
        let mut command = Command::new(program);
        for (name, _) in
            env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"SEINE_"))
        {
            command.env_remove(name);
        }
        command.args(arguments).current_dir(self.0.path());
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    pub(crate) fn run(&self, arguments: &[&str]) -> Outcome {
        feed(&mut self.seine(arguments), b"")
    }
}

impl Outcome {
    /// The output of a command that must have succeeded.
    #[track_caller]
    pub(crate) fn success(self) -> String {
        assert_eq!(self.status, 0, "{}", self.stderr);
        self.stdout
    }

    #[track_caller]
    pub(crate) fn json_lines(self) -> Vec<Value> {
        self.success()
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    #[track_caller]
    pub(crate) fn assert_refused(&self, status: i32, cause: &str) {
        assert_eq!(self.status, status, "{}", self.stderr);
        assert!(
            self.stderr.contains(cause),
            "no {cause:?} in: {}",
            self.stderr
        );
    }
}

/// The arguments of a command line in which none holds a space.
pub(crate) fn words(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

/// Runs a command to its end on this input.
pub(crate) fn feed(command: &mut Command, input: &[u8]) -> Outcome {
    let spawned = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn();
    let mut child = spawned.unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    let mut stdin = child.stdin.take().unwrap();
    let output = thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output().unwrap()
    });
    Outcome {
        status: output.status.code().unwrap(),
        stdout: String::from_utf8(output.stdout).unwrap(),
        stderr: String::from_utf8(output.stderr).unwrap(),
    }
}

/// Asks until there is an answer.
#[track_caller]
pub(crate) fn eventually<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        thread::sleep(Duration::from_millis(20));
    }
}

fn pairs(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(|b| (0..b).map(move |a| (a, b)))
}

/// A clique one larger than any in the graph. No search gets through the near misses.
pub(crate) fn endless_pattern() -> String {
    pairs(21)
        .map(|(a, b)| format!("(v{a})--(v{b})"))
        .collect::<Vec<_>>()
        .join(", ")
}

/// A request that takes as long as it is allowed.
pub(crate) fn slow_request(id: &str, timeout_ms: u64) -> Value {
    json!({"id": id, "pattern": endless_pattern(), "output": "count", "timeout_ms": timeout_ms})
}

/// A request whose count is [`VERTICES`].
pub(crate) fn quick_request(id: &str) -> Value {
    json!({"id": id, "pattern": "(a)", "output": "count"})
}
