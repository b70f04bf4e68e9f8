//! Reads the requests on standard input, a line of bounded length each.

use std::io::{self, BufRead, BufReader, Read, Stdin};

use seine_actors::{QueryError, RequestId};

/// The size of the buffers on standard input and output.
pub(super) const BUFFER_BYTES: usize = 64 << 10;

/// An iterator over the lines of standard input that are not blank. A line that is too long is
/// skipped without being held in memory, and gives an error.
pub(super) struct RequestLines {
    input: BufReader<Stdin>,
    max_bytes: usize,
    number: u64,
}

/// A line's number, and its bytes or the error that it was too long.
type NumberedLine = (u64, Result<Vec<u8>, QueryError>);

impl RequestLines {
    pub(super) fn new(max_bytes: usize) -> Self {
        Self {
            input: BufReader::with_capacity(BUFFER_BYTES, io::stdin()),
            max_bytes,
            number: 0,
        }
    }

    fn read(&mut self) -> io::Result<Option<NumberedLine>> {
        loop {
            let mut line = Vec::new();
            let mut bounded = (self.input.by_ref()).take((self.max_bytes as u64).saturating_add(1));
            if bounded.read_until(b'\n', &mut line)? == 0 {
                return Ok(None);
            }
            self.number += 1;
            line.pop_if(|last| *last == b'\n');
            if line.len() > self.max_bytes {
                self.input.skip_until(b'\n')?;
                let error = QueryError::request_too_large(self.max_bytes);
                return Ok(Some((self.number, Err(error))));
            }
            if !line.trim_ascii().is_empty() {
                return Ok(Some((self.number, Ok(line))));
            }
        }
    }
}

impl Iterator for RequestLines {
    type Item = io::Result<NumberedLine>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().transpose()
    }
}

pub(super) fn line_id(number: u64) -> RequestId {
    RequestId::Text(format!("line-{number}"))
}
