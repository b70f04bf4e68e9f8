//! The requests on standard input.

use std::io::{self, BufRead, BufReader, Read, Stdin};

use seine_actors::{Id, QueryError};

use super::BUFFER_BYTES;

/// Each line that is not blank, with its number. One that is too long is an error, and is not kept.
pub(super) struct Lines {
    input: BufReader<Stdin>,
    most: usize,
    number: u64,
}

type Line = (u64, Result<Vec<u8>, QueryError>);

impl Lines {
    pub(super) fn new(most: usize) -> Self {
        Self {
            input: BufReader::with_capacity(BUFFER_BYTES, io::stdin()),
            most,
            number: 0,
        }
    }

    fn read(&mut self) -> io::Result<Option<Line>> {
        loop {
            let mut line = Vec::new();
            let mut bounded = (self.input.by_ref()).take((self.most as u64).saturating_add(1));
            if bounded.read_until(b'\n', &mut line)? == 0 {
                return Ok(None);
            }
            self.number += 1;
            line.pop_if(|last| *last == b'\n');
            if line.len() > self.most {
                self.input.skip_until(b'\n')?;
                let error = QueryError::request_too_large(self.most);
                return Ok(Some((self.number, Err(error))));
            }
            if !line.trim_ascii().is_empty() {
                return Ok(Some((self.number, Ok(line))));
            }
        }
    }
}

impl Iterator for Lines {
    type Item = io::Result<Line>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().transpose()
    }
}

pub(super) fn line_id(number: u64) -> Id {
    Id::Text(format!("line-{number}"))
}
