//! Reads lines of bounded length, and strips their padding and comments.

use std::io::{BufRead, Read};

use super::error::ReadError;

/// The limit on a line, a quoted cell or a token. It keeps a file without line ends, or with an
/// unclosed quote, from taking all memory.
pub(super) const MAX_LINE_BYTES: usize = 64 << 20;

pub(super) const BAD_ENCODING: &str = "the line has bytes that its encoding does not allow; \
    if the file is not UTF-8, name its encoding with --encoding";

/// Appends the next line to `line`, always ending in `\n`. `number` is its line number, for errors.
/// Returns false at the end of the input.
#[inline]
pub(super) fn append_line(
    input: &mut impl BufRead,
    number: u64,
    line: &mut Vec<u8>,
) -> Result<bool, ReadError> {
    let read = input.take(MAX_LINE_BYTES as u64).read_until(b'\n', line);
    match read.map_err(|error| ReadError::at(number, error))? {
        0 => return Ok(false),
        MAX_LINE_BYTES => return Err(ReadError::at(number, "the line is longer than 64 MiB")),
        _ if line.ends_with(b"\n") => {}
        _ => line.push(b'\n'),
    }
    Ok(true)
}

/// Trims white space, and the invisible characters that pasting and concatenating files leave
/// behind: byte-order marks, zero-width spaces and DOS end-of-file marks.
#[inline]
pub(crate) fn trim(text: &str) -> &str {
    match text.as_bytes() {
        [b'!'..=b'~', .., b'!'..=b'~'] => text,
        _ => text.trim_matches(|character: char| {
            character.is_whitespace() || matches!(character, '\u{feff}' | '\u{200b}' | '\u{1a}')
        }),
    }
}

/// The trimmed line, unless it is blank or a comment.
pub(super) fn line_content(line: &str) -> Option<&str> {
    let line = trim(line);
    (!line.is_empty() && !line.starts_with(['#', '%'])).then_some(line)
}
