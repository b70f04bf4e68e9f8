//! Tests how long the HTTP server keeps a connection that is idle.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::thread;
use std::time::Duration;

use crate::support::WAIT_LIMIT;
use crate::support::daemon::TestDaemon;

/// Longer than any test waits, so a connection that closes has some other reason.
const FOR_EVER: &str = "[http]\nkeep_alive_ms = 3600000\n";

/// A connection that a client means to use again, as a load balancer does.
struct PooledConnection(BufReader<TcpStream>);

impl PooledConnection {
    /// Connects, and makes one request.
    fn open(daemon: &TestDaemon, method: &str) -> (Self, String) {
        let stream = TcpStream::connect(daemon.address()).unwrap();
        stream.set_read_timeout(Some(WAIT_LIMIT)).unwrap();
        let mut connection = Self(BufReader::new(stream));
        let head = connection.request(method);
        (connection, head)
    }

    /// Reads the whole response, and returns its head in lower case.
    fn request(&mut self, method: &str) -> String {
        let request = format!("{method} /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n");
        self.0.get_mut().write_all(request.as_bytes()).unwrap();
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            assert!(self.0.read_line(&mut head).unwrap() > 0, "it was closed");
        }
        let head = head.to_lowercase();
        let length = (head.lines()).find_map(|it| it.strip_prefix("content-length: "));
        let length = length
            .filter(|_| method != "HEAD")
            .map_or(0, |it| it.parse().unwrap());
        self.0.read_exact(&mut vec![0; length]).unwrap();
        head
    }

    #[track_caller]
    fn await_close(mut self) {
        assert_eq!(self.0.read(&mut [0]).unwrap(), 0);
    }
}

#[test]
fn an_idle_connection_is_no_slow_client_and_is_kept_until_the_setting_says() {
    let daemon = TestDaemon::start("[http]\nclient_timeout_ms = 2000");
    let mut pool = ["GET", "HEAD"].map(|method| PooledConnection::open(&daemon, method).0);
    // Past the client's timeout, and past the 5 s for which actix-web keeps a connection.
    thread::sleep(Duration::from_secs(6));
    for connection in &mut pool {
        assert!(connection.request("GET").starts_with("http/1.1 200"));
    }
    daemon
        .folder
        .write("seine.toml", "[http]\nkeep_alive_ms = 1000");
    daemon.await_log("http.keep_alive_ms");
    pool.into_iter().for_each(PooledConnection::await_close);
    assert_eq!(daemon.metric("seine_http_slow_clients_total"), Some(0));
    daemon.await_metric("seine_http_connections", 1);
}

#[test]
fn with_no_keep_alive_each_response_says_that_the_connection_closes() {
    let daemon = TestDaemon::start("[http]\nkeep_alive_ms = 0");
    let (connection, head) = PooledConnection::open(&daemon, "GET");
    assert!(head.contains("connection: close"), "{head}");
    connection.await_close();
}

#[test]
fn idle_connections_do_not_keep_a_new_client_out() {
    let daemon = TestDaemon::start(&format!(
        "{FOR_EVER}max_connections = 2\n[query]\nworkers = 1"
    ));
    let _pool = [(); 2].map(|()| PooledConnection::open(&daemon, "GET"));
    assert_eq!(daemon.get("/healthz").status, 200);
}

#[test]
fn an_idle_connection_does_not_hold_up_the_drain() {
    let mut daemon = TestDaemon::start(&format!("{FOR_EVER}[shutdown]\ndrain_ms = 3600000"));
    let (connection, _) = PooledConnection::open(&daemon, "GET");
    daemon.stop();
    connection.await_close();
}
