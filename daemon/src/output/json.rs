//! Prints JSON lines on standard output, safely if that is a terminal.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::os::fd::AsFd;

use crate::terminal;

/// A writer of JSON lines. JSON leaves some control characters unescaped that a terminal would act
/// on, so on a terminal they are written as `\u` escapes, which mean the same.
pub(crate) struct JsonLines<W> {
    out: W,
    is_terminal: bool,
}

impl JsonLines<File> {
    /// Standard output without the standard library's line buffer, which would scan every answer
    /// for a line break.
    pub(crate) fn stdout() -> io::Result<Self> {
        let out = File::from(io::stdout().as_fd().try_clone_to_owned()?);
        Ok(Self {
            is_terminal: out.is_terminal(),
            out,
        })
    }
}

impl<W: Write> Write for JsonLines<W> {
    /// Every write holds whole characters, since responses are written in whole values.
    fn write(&mut self, json: &[u8]) -> io::Result<usize> {
        if !self.is_terminal {
            return self.out.write(json);
        }
        let mut shown = String::with_capacity(json.len());
        for character in String::from_utf8_lossy(json).chars() {
            if character != '\n' && terminal::is_terminal_control(character) {
                shown.push_str(&format!("\\u{:04x}", u32::from(character)));
            } else {
                shown.push(character);
            }
        }
        self.out.write_all(shown.as_bytes()).map(|()| json.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_terminal_gets_the_same_value_with_control_characters_escaped() {
        let mut lines = JsonLines {
            out: Vec::new(),
            is_terminal: true,
        };
        lines
            .write_all("\"é\u{9b}2J\u{202e}\"\n".as_bytes())
            .unwrap();
        assert_eq!(
            String::from_utf8(lines.out).unwrap(),
            "\"é\\u009b2J\\u202e\"\n"
        );
    }
}
