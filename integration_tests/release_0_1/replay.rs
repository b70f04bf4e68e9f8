//! Runs the cases of one transcript, and keeps the processes that they start.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{ChildStdout, Command, Stdio};
use std::{env, thread};

use rdkafka::producer::BaseRecord;
use ureq::Agent;
use ureq::http::{Request, Response};

use super::compare::CaseAnswer;
use super::{mask, summary};
use crate::support::broker::{QUERIES, ResultsConsumer, TestBroker, produce};
use crate::support::daemon::{TestProcess, try_send};
use crate::support::{FIXTURES, TestFolder, WAIT_LIMIT, eventually, run_with_input, slow_request};

/// The headers of a reply that a client may rely on.
const HEADERS: [&str; 4] = ["content-type", "allow", "retry-after", "www-authenticate"];

/// One run of a transcript on one binary.
pub(super) struct TranscriptRunner {
    /// `PATH`, with the binary's folder first.
    search_path: String,
    version: String,
    /// The `seine run` that takes requests, and its output.
    pipe: Option<(TestProcess, BufReader<ChildStdout>)>,
    daemon: Option<TestProcess>,
    /// The latest daemon's host and port.
    address: String,
    kafka: Option<(ResultsConsumer, TestBroker)>,
    /// Last, so that it is removed after the processes that work in it have ended.
    folder: TestFolder,
}

impl TranscriptRunner {
    pub(super) fn new(binary: &Path) -> Self {
        assert!(binary.is_absolute() && binary.is_file() && binary.ends_with("seine"));
        let binaries = binary.parent().unwrap().display();
        let mut replay = Self {
            search_path: format!("{binaries}:{}", env::var("PATH").unwrap()),
            version: String::new(),
            pipe: None,
            daemon: None,
            address: String::new(),
            kafka: None,
            folder: TestFolder::new(),
        };
        let script = r#"cp -R "$FIXTURES"/release-0.1/files/* . && seine --version"#;
        let printed = run_with_input(&mut replay.shell(script), b"").success();
        replay.version = printed.split_whitespace().nth(1).unwrap().to_owned();
        replay
    }

    pub(super) fn version(&self) -> &str {
        &self.version
    }

    /// Runs one line of a transcript, and gives its masked answer.
    pub(super) fn answer(&mut self, case: &str) -> CaseAnswer {
        let (verb, rest) = case.split_once(' ').unwrap_or((case, ""));
        let lines = match verb {
            "$" | "$+" => self.command(rest),
            "$~" => output_lines(&summary::json_shape(&self.output(rest))),
            "help" => output_lines(&summary::help(&self.output(&format!("seine {rest} -h")))),
            ">" => self.request_by_pipe(rest),
            "kafka" => self.request_by_kafka(rest),
            "metrics" => output_lines(&summary::metrics(&self.metrics())),
            "stop" => self.stop(),
            "GET" | "PUT" | "POST" | "DELETE" => self.request_by_http(case),
            _ if verb.starts_with('[') => self.request_by_http(case),
            _ => {
                self.prepare(verb, rest);
                Vec::new()
            }
        };
        let folder = self.folder.path("").canonicalize().unwrap();
        let variables = [
            (folder.to_str().unwrap(), "<folder>"),
            (&self.address, "<server>"),
            (self.brokers(), "<brokers>"),
            (&self.version, "<version>"),
        ];
        CaseAnswer {
            lines: Vec::from_iter(lines.iter().map(|line| mask::line(line, &variables))),
            may_gain_lines: matches!(verb, "$+" | "help" | "metrics"),
        }
    }

    /// Runs a case that has no answer.
    fn prepare(&mut self, verb: &str, rest: &str) {
        match verb {
            "" | "#" => {}
            "run" => {
                let mut shell = self.shell(rest);
                let child = shell.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
                let mut process = TestProcess(child.unwrap());
                let responses = BufReader::new(process.0.stdout.take().unwrap());
                self.pipe = Some((process, responses));
            }
            "broker" => {
                let broker = TestBroker::mock();
                self.kafka = Some((broker.results(), broker));
            }
            "serve" => self.serve(rest),
            "occupy" => {
                let (address, request) = (self.address.clone(), slow_request("slow", 600_000));
                // The thread ends when the daemon does.
                thread::spawn(move || try_send(&address, "POST /v1/query", &request.to_string()));
            }
            "await" => eventually(rest, || self.metrics().contains(rest).then_some(())),
            _ => panic!("no case starts with {verb:?}"),
        }
    }

    fn shell(&self, script: &str) -> Command {
        let mut shell = Command::new("bash");
        shell.args(["--norc", "-o", "pipefail", "-c", script]);
        shell.current_dir(self.folder.path("")).env_clear().envs([
            ("PATH", self.search_path.as_str()),
            ("FIXTURES", FIXTURES),
            ("SERVER", &self.address),
            ("BROKERS", self.brokers()),
            // The default is the number of cores, and a search that splits takes other steps.
            ("SEINE_QUERY__WORKERS", "1"),
        ]);
        shell
    }

    fn brokers(&self) -> &str {
        self.kafka.as_ref().map_or("", |(_, it)| &it.address)
    }

    /// The output of a command that must succeed.
    fn output(&self, script: &str) -> String {
        run_with_input(&mut self.shell(script), b"").success()
    }

    fn command(&self, script: &str) -> Vec<String> {
        let outcome = run_with_input(&mut self.shell(script), b"");
        let mut lines = output_lines(&outcome.stdout);
        if !outcome.stdout.is_empty() && !outcome.stdout.ends_with('\n') {
            lines.push("= no final line break".to_owned());
        }
        lines.extend(marked('!', &outcome.stderr));
        lines.extend((outcome.status != 0).then(|| format!("= {}", outcome.status)));
        lines
    }

    fn request_by_pipe(&mut self, request: &str) -> Vec<String> {
        let (process, responses) = self.pipe.as_mut().expect("`run` comes before `>`");
        writeln!(process.0.stdin.as_mut().unwrap(), "{request}").unwrap();
        let mut response = String::new();
        responses.read_line(&mut response).unwrap();
        output_lines(&response)
    }

    fn request_by_kafka(&self, request: &str) -> Vec<String> {
        let (results, broker) = self.kafka.as_ref().expect("`broker` comes before `kafka`");
        let record = BaseRecord::to(QUERIES).partition(0);
        produce(&broker.client(), [record.payload(request.as_bytes())]);
        let mut lines = Vec::new();
        loop {
            let part = results.next();
            lines.extend([format!("= key {}", part.key), format!("| {}", part.json)]);
            if part.json["last"] != false {
                return lines;
            }
        }
    }

    fn serve(&mut self, script: &str) {
        self.daemon = None;
        let log = File::create(self.folder.path("daemon.log")).unwrap();
        let mut process = TestProcess(self.shell(script).stderr(log).spawn().unwrap());
        self.address = eventually("the daemon to listen", || {
            let log = self.folder.read("daemon.log");
            assert_eq!(process.0.try_wait().unwrap(), None, "{log}");
            let (_, rest) = log.split_once("listening on http://")?;
            Some(rest[..rest.find(['\n', '"'])?].to_owned())
        });
        self.daemon = Some(process);
    }

    fn stop(&mut self) -> Vec<String> {
        let mut daemon = self.daemon.take().expect("`serve` comes before `stop`");
        daemon.terminate();
        let status = daemon.exit_status().expect("the daemon exits by itself");
        Vec::from_iter((status != 0).then(|| format!("= {status}")))
    }

    fn request_by_http(&self, mut case: &str) -> Vec<String> {
        let mut request = Request::builder();
        while let Some((header, rest)) = case.strip_prefix('[').and_then(|it| it.split_once("] ")) {
            let (name, value) = header.split_once(": ").unwrap();
            (request, case) = (request.header(name, value), rest);
        }
        let (case, saved_as) = match case.rsplit_once(" > ") {
            Some((case, file)) if !file.contains([' ', '"']) => (case, Some(file)),
            _ => (case, None),
        };
        let mut words = case.splitn(3, ' ');
        let [method, path, body] = [(); 3].map(|()| words.next().unwrap_or_default());
        let body = match body.strip_prefix("< ") {
            Some(file) => fs::read(self.folder.path(file)).unwrap(),
            None => body.into(),
        };
        let request = request.method(method).uri(self.url(path));
        let reply = send(request.body(body).unwrap());

        let mut lines = vec![format!("= {}", reply.status().as_u16())];
        for name in HEADERS {
            let value = reply.headers().get(name).map(|it| it.to_str().unwrap());
            lines.extend(value.map(|value| format!("= {name}: {value}")));
        }
        match saved_as {
            Some(file) => fs::write(self.folder.path(file), reply.body()).unwrap(),
            None => lines.extend(output_lines(str::from_utf8(reply.body()).unwrap())),
        }
        lines
    }

    fn metrics(&self) -> String {
        let request = Request::get(self.url("/metrics")).body(Vec::new());
        String::from_utf8(send(request.unwrap()).into_body()).unwrap()
    }

    fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address)
    }
}

/// Unlike the client in `support`, this one takes any `Host`, and bodies that are not text.
fn send(request: Request<Vec<u8>>) -> Response<Vec<u8>> {
    let config = Agent::config_builder()
        .proxy(None)
        .max_redirects(0)
        .http_status_as_error(false)
        .timeout_global(Some(WAIT_LIMIT));
    let reply = config.build().new_agent().run(request).unwrap();
    reply.map(|mut body| body.read_to_vec().unwrap())
}

fn output_lines(text: &str) -> Vec<String> {
    marked('|', text)
}

/// Starts each line with the mark of its kind.
fn marked(mark: char, text: &str) -> Vec<String> {
    let marked = |line: &str| match line {
        "" => mark.to_string(),
        _ => format!("{mark} {}", line.replace('\r', "<CR>")),
    };
    text.split_terminator('\n').map(marked).collect()
}
