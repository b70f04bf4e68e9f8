//! Starts `seine serve` on loopback, and talks to it with a minimal HTTP client.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command};
use std::sync::{Arc, Mutex};
use std::thread;

use serde_json::Value;

use super::{GROUPS, TestFolder, WAIT_LIMIT, eventually};

const SERVE: [&str; 5] = ["serve", "--config", "seine.toml", "--listen", "127.0.0.1:0"];

/// A child process that is killed when this is dropped, as by `kill -9`.
pub(crate) struct TestProcess(pub(crate) Child);

impl TestProcess {
    pub(crate) fn terminate(&self) {
        self.signal("TERM");
    }

    pub(crate) fn signal(&self, name: &str) {
        let kill = Command::new("sh")
            .args(["-c", "kill -$0 $1", name, &self.0.id().to_string()])
            .status();
        assert!(kill.unwrap().success());
    }

    pub(crate) fn exit_status(&mut self) -> Option<i32> {
        eventually("the process to exit", || self.0.try_wait().unwrap()).code()
    }
}

impl Drop for TestProcess {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// A `seine serve` that a test has started, with its folder and all that it has logged.
pub(crate) struct TestDaemon {
    pub(crate) process: TestProcess,
    pub(crate) folder: TestFolder,
    address: String,
    log: Arc<Mutex<String>>,
}

/// A daemon's reply to one HTTP request.
pub(crate) struct HttpReply {
    pub(crate) status: u16,
    /// The status line and the headers, in lower case.
    pub(crate) head: String,
    pub(crate) body: String,
}

impl HttpReply {
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }

    /// The body of a reply that must have the status 200.
    #[track_caller]
    pub(crate) fn accepted(self) -> Value {
        assert_eq!(self.status, 200, "{}", self.body);
        self.json()
    }
}

impl TestDaemon {
    /// Serves the graph of groups with this configuration.
    pub(crate) fn start(toml: &str) -> Self {
        Self::start_in(TestFolder::new(), toml, &GROUPS)
    }

    pub(crate) fn start_in(folder: TestFolder, toml: &str, flags: &[&str]) -> Self {
        folder.write("seine.toml", toml);
        let command = folder.seine(&[&SERVE, flags].concat());
        Self::spawn(folder, command)
    }

    /// Starts the daemon as on a disk where no file can grow past this size.
    pub(crate) fn start_with_room(folder: TestFolder, bytes: u64) -> Self {
        let command = folder.seine_with_room(bytes, &SERVE);
        Self::spawn(folder, command)
    }

    /// Ends the daemon as `kill -9` would, and gives its folder, in which another can be started.
    pub(crate) fn kill(self) -> TestFolder {
        drop(self.process);
        self.folder
    }

    fn spawn(folder: TestFolder, mut command: Command) -> Self {
        let mut process = TestProcess(command.spawn().unwrap());
        let lines = BufReader::new(process.0.stderr.take().unwrap()).lines();
        let log = Arc::new(Mutex::new(String::new()));
        let written = log.clone();
        thread::spawn(move || {
            for line in lines.map_while(Result::ok) {
                // The harness shows this if the test fails.
                eprintln!("{line}");
                written.lock().unwrap().push_str(&(line + "\n"));
            }
        });
        let address = eventually("the daemon to listen", || {
            assert_eq!(process.0.try_wait().unwrap(), None, "the daemon ended");
            Some(
                log.lock()
                    .unwrap()
                    .split_once("listening on http://")?
                    .1
                    .lines()
                    .next()?
                    .to_owned(),
            )
        });
        Self {
            process,
            folder,
            address,
            log,
        }
    }

    pub(crate) fn address(&self) -> &str {
        &self.address
    }

    pub(crate) fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    pub(crate) fn log(&self) -> String {
        self.log.lock().unwrap().clone()
    }

    #[track_caller]
    pub(crate) fn await_log(&self, text: &str) {
        eventually(text, || self.log().contains(text).then_some(()));
    }

    /// Sends SIGTERM, and expects a clean exit.
    #[track_caller]
    pub(crate) fn stop(&mut self) {
        self.process.terminate();
        assert_eq!(self.process.exit_status(), Some(0));
    }

    /// Sends a request, such as `GET /healthz`, and leaves its reply unread.
    pub(crate) fn begin(&self, route: &str, headers: &str, body: &str) -> TcpStream {
        connect(&self.address, route, headers, body.as_bytes()).unwrap()
    }

    pub(crate) fn send(&self, route: &str, body: &str) -> HttpReply {
        read_reply(self.begin(route, "", body))
    }

    pub(crate) fn get(&self, path: &str) -> HttpReply {
        self.send(&format!("GET {path}"), "")
    }

    pub(crate) fn query(&self, request: &Value) -> HttpReply {
        self.send("POST /v1/query", &request.to_string())
    }

    /// The value of a series, such as `seine_queries_total{status="complete"}`.
    pub(crate) fn metric(&self, series: &str) -> Option<u64> {
        self.get("/metrics")
            .body
            .lines()
            .find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
    }

    #[track_caller]
    pub(crate) fn await_metric(&self, series: &str, value: u64) {
        eventually(&format!("{series} to be {value}"), || {
            (self.metric(series)? == value).then_some(())
        });
    }
}

/// Reads the reply to a request that [`TestDaemon::begin`] sent.
pub(crate) fn read_reply(stream: TcpStream) -> HttpReply {
    receive(stream).unwrap()
}

/// Sends a request to a daemon that may be gone. `None` if no reply comes.
pub(crate) fn try_send(
    address: &str,
    route: &str,
    body: &(impl AsRef<[u8]> + ?Sized),
) -> Option<HttpReply> {
    connect(address, route, "", body.as_ref())
        .and_then(receive)
        .ok()
}

fn connect(address: &str, route: &str, headers: &str, body: &[u8]) -> io::Result<TcpStream> {
    let mut stream = TcpStream::connect(address)?;
    stream.set_read_timeout(Some(WAIT_LIMIT))?;
    let length = body.len();
    let head = format!(
        "{route} HTTP/1.1\r\nHost: {address}\r\nConnection: close\r\nContent-Length: {length}\r\n{headers}\r\n"
    );
    stream.write_all(&[head.as_bytes(), body].concat())?;
    Ok(stream)
}

fn receive(mut stream: TcpStream) -> io::Result<HttpReply> {
    let mut text = String::new();
    stream.read_to_string(&mut text)?;
    let (head, body) = (text.split_once("\r\n\r\n")).ok_or(io::ErrorKind::UnexpectedEof)?;
    Ok(HttpReply {
        status: head.split(' ').nth(1).unwrap().parse().unwrap(),
        head: head.to_lowercase(),
        body: body.to_owned(),
    })
}
