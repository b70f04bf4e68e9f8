//! Follows Turtle's brackets, strings and IRIs, of which its parser would keep any amount.

use crate::read::lines::MAX_LINE_BYTES;

const MAX_DEPTH: usize = 1000;

/// What starts and what ends each kind of string, and an IRI.
const QUOTES: [(&[u8], &[u8]); 5] = [
    (b"\"\"\"", b"\"\"\""),
    (b"'''", b"'''"),
    (b"\"", b"\""),
    (b"'", b"'"),
    (b"<", b">"),
];

#[derive(Default)]
pub(super) struct TurtleNesting {
    depth: usize,
    /// What would end the string or IRI that is open, and its length so far.
    open: Option<(&'static [u8], usize)>,
}

impl TurtleNesting {
    /// False if the whole line lies within one string or IRI.
    pub(super) fn scan_line(&mut self, line: &str) -> Result<bool, &'static str> {
        let mut rest = line.as_bytes();
        while let [byte, after @ ..] = rest {
            if let Some((closer, length)) = &mut self.open {
                let Some(end) = after_closer(rest, closer) else {
                    *length += rest.len();
                    return match *length > MAX_LINE_BYTES {
                        true => Err("a string or an IRI is longer than 64 MiB"),
                        false => Ok(rest.len() < line.len()),
                    };
                };
                (rest, self.open) = (end, None);
                continue;
            }
            rest = match byte {
                b'#' => &[],
                b'\\' => after.get(1..).unwrap_or_default(),
                b'"' | b'\'' | b'<' => {
                    let quotes = QUOTES.into_iter().find(|it| rest.starts_with(it.0));
                    self.open = quotes.map(|(_, closer)| (closer, 0));
                    quotes.map_or(after, |(opener, _)| &rest[opener.len()..])
                }
                b'[' | b'(' if self.depth == MAX_DEPTH => {
                    return Err("brackets are nested more than 1,000 deep");
                }
                _ => after,
            };
            match byte {
                b'[' | b'(' => self.depth += 1,
                b']' | b')' => self.depth = self.depth.saturating_sub(1),
                _ => {}
            }
        }
        Ok(true)
    }

    /// After an error, from which the parser goes on at the next statement.
    pub(super) fn close_brackets(&mut self) {
        self.depth = 0;
    }
}

/// What follows the first `end` that is not escaped.
fn after_closer<'a>(mut text: &'a [u8], end: &[u8]) -> Option<&'a [u8]> {
    while *text.first()? != end[0] || !text.starts_with(end) {
        text = text.get(1 + usize::from(text[0] == b'\\')..)?;
    }
    Some(&text[end.len()..])
}
