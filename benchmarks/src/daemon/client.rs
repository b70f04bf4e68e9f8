//! A minimal HTTP client. It shares its cores with the daemon that it measures, so it does as
//! little work as it can.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

/// A query's request, encoded in advance, with the count that its response must have.
#[derive(Clone)]
pub(crate) struct CheckedRequest {
    pub(crate) json: String,
    /// The right count, if it is known.
    count: Option<u64>,
    http: Vec<u8>,
}

impl CheckedRequest {
    pub(crate) fn new(request: &Value, count: Option<u64>) -> Self {
        let json = request.to_string();
        let head = "POST /v1/query HTTP/1.1\r\nHost: localhost\r\nContent-Length";
        Self {
            http: format!("{head}: {}\r\n\r\n{json}", json.len()).into(),
            json,
            count,
        }
    }

    /// Fails unless the response is `overloaded`, a timeout, or has the right count.
    pub(crate) fn check_response(&self, response: &[u8]) -> Result<RequestOutcome> {
        // Only the fields before the matches are read. Parsing the matches would take longer than
        // the daemon took to find them.
        let head = String::from_utf8_lossy(&response[..response.len().min(256)]);
        let field = |key| head.split_once(key)?.1.split([',', '}']).next();
        if field(r#""code":"#) == Some(r#""overloaded""#) {
            return Ok(RequestOutcome::Refused);
        }
        if field(r#""status":"#) == Some(r#""timeout""#) {
            return Ok(RequestOutcome::TimedOut);
        }
        let count = field(r#""count":"#).and_then(|count| count.parse().ok());
        let is_right = count.is_some() && (self.count.is_none() || count == self.count);
        ensure!(is_right, "expected a count of {:?}, not {head}", self.count);
        Ok(RequestOutcome::Answered)
    }
}

/// How the daemon dealt with a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RequestOutcome {
    Answered,
    TimedOut,
    /// The daemon was overloaded.
    Refused,
}

/// An HTTP/1.1 client that reuses one connection, with one request on its way at a time.
pub(crate) struct KeepAliveClient {
    address: SocketAddr,
    stream: Option<BufReader<TcpStream>>,
    line: String,
    body: Vec<u8>,
}

impl KeepAliveClient {
    pub(crate) fn new(address: SocketAddr) -> Self {
        Self {
            address,
            stream: None,
            line: String::new(),
            body: Vec::new(),
        }
    }

    pub(crate) fn query(&mut self, request: &CheckedRequest) -> Result<RequestOutcome> {
        request.check_response(self.exchange(&request.http)?)
    }

    /// As [`Self::query`], but anything short of a whole answer is an error.
    pub(crate) fn expect_answer(&mut self, request: &CheckedRequest) -> Result<()> {
        let outcome = self.query(request)?;
        ensure!(
            outcome == RequestOutcome::Answered,
            "a query was {outcome:?}"
        );
        Ok(())
    }

    pub(crate) fn get(&mut self, path: &str) -> Result<&[u8]> {
        self.exchange(format!("GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n").as_bytes())
    }

    pub(crate) fn post(&mut self, path: &str, body: &str) -> Result<&[u8]> {
        let head = format!("POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length");
        self.exchange(format!("{head}: {}\r\n\r\n{body}", body.len()).as_bytes())
    }

    fn exchange(&mut self, request: &[u8]) -> Result<&[u8]> {
        // The daemon closes a connection that has been idle.
        let may_be_stale = self.stream.is_some();
        match self.attempt(request) {
            Err(_) if may_be_stale => self.attempt(request),
            outcome => outcome,
        }
        .context("the daemon did not answer")?;
        Ok(&self.body)
    }

    fn attempt(&mut self, request: &[u8]) -> io::Result<()> {
        let mut stream = match self.stream.take() {
            Some(stream) => stream,
            None => {
                let stream = TcpStream::connect(self.address)?;
                stream.set_nodelay(true)?;
                BufReader::new(stream)
            }
        };
        stream.get_mut().write_all(request)?;
        let mut length = 0;
        loop {
            self.line.clear();
            if stream.read_line(&mut self.line)? == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            match self.line.trim_end().split_once(": ") {
                Some(("content-length", value)) => {
                    length = value.parse().map_err(io::Error::other)?
                }
                None if self.line == "\r\n" => break,
                _ => {}
            }
        }
        self.body.resize(length, 0);
        stream.read_exact(&mut self.body)?;
        self.stream = Some(stream);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_right_count_is_an_answer() {
        let judge = |json: &str| {
            CheckedRequest::new(&Value::Null, Some(7))
                .check_response(json.as_bytes())
                .ok()
        };
        for (json, outcome) in [
            (
                r#"{"status":"limit","count":7,"stats":{}}"#,
                Some(RequestOutcome::Answered),
            ),
            (r#"{"status":"complete","count":70}"#, None),
            (
                r#"{"status":"timeout","count":7}"#,
                Some(RequestOutcome::TimedOut),
            ),
            (
                r#"{"status":"error","error":{"code":"overloaded"}}"#,
                Some(RequestOutcome::Refused),
            ),
            (r#"{"status":"error","error":{"code":"internal"}}"#, None),
        ] {
            assert_eq!(judge(json), outcome, "{json}");
        }
    }
}
