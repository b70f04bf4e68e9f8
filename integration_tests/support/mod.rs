//! What the tests share: a temporary folder to run the binary in, a graph with known answers, and a
//! way to wait for a condition.

pub(crate) mod apache_kafka;
pub(crate) mod broker;
pub(crate) mod certificate;
pub(crate) mod daemon;
pub(crate) mod hub;
pub(crate) mod replicas;
pub(crate) mod topics;

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use serde_json::{Value, json};
use tempfile::TempDir;

const SEINE: &str = env!("CARGO_BIN_EXE_seine");

/// The folder of files that earlier releases wrote.
pub(crate) const FIXTURES: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/../integration_tests/fixtures");

/// The longest that a test waits for anything. Only a failing test waits this long.
pub(crate) const WAIT_LIMIT: Duration = Duration::from_secs(90);

/// The flags that load the graph of every [`TestFolder`]: 20 groups of 6 vertices, in which two
/// vertices are joined if their groups differ.
pub(crate) const GROUPS: [&str; 3] = ["-g", "groups.csv", "--undirected"];
pub(crate) const VERTICES: u64 = 120;
/// The matches of `(a)--(b)`.
pub(crate) const PAIRS: u64 = 120 * 114;

/// A temporary working directory in which a test runs the binary. It starts with `groups.csv`, the
/// graph of [`GROUPS`].
pub(crate) struct TestFolder(TempDir);

/// The exit status and the output of a command that has ended.
pub(crate) struct CommandOutput {
    pub(crate) status: i32,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl TestFolder {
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

    /// A command that runs the binary in this folder, without the `SEINE_` variables of whoever
    /// runs the tests.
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

    pub(crate) fn run(&self, arguments: &[&str]) -> CommandOutput {
        run_with_input(&mut self.seine(arguments), b"")
    }
}

impl CommandOutput {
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

    /// Checks the exit status, and that standard error names the cause.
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
pub(crate) fn run_with_input(command: &mut Command, input: &[u8]) -> CommandOutput {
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
    CommandOutput {
        status: output.status.code().unwrap(),
        stdout: String::from_utf8(output.stdout).unwrap(),
        stderr: String::from_utf8(output.stderr).unwrap(),
    }
}

/// Polls until there is a value, and fails the test after [`WAIT_LIMIT`].
#[track_caller]
pub(crate) fn eventually<T>(what: &str, mut poll: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = poll() {
            return found;
        }
        assert!(start.elapsed() < WAIT_LIMIT, "gave up waiting for {what}");
        thread::sleep(Duration::from_millis(20));
    }
}

fn pairs(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(|b| (0..b).map(move |a| (a, b)))
}

/// A clique with one vertex more than the largest in the graph of [`GROUPS`]. It has no match, and
/// there are too many smaller cliques for any search to prove that.
pub(crate) fn endless_pattern() -> String {
    pairs(21)
        .map(|(a, b)| format!("(v{a})--(v{b})"))
        .collect::<Vec<_>>()
        .join(", ")
}

/// A request that runs until its timeout.
pub(crate) fn slow_request(id: &str, timeout_ms: u64) -> Value {
    json!({"id": id, "pattern": endless_pattern(), "output": "count", "timeout_ms": timeout_ms})
}

/// A request whose count is [`VERTICES`].
pub(crate) fn quick_request(id: &str) -> Value {
    json!({"id": id, "pattern": "(a)", "output": "count"})
}
