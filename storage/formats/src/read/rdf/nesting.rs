//! Limits the depth of brackets and the length of strings and IRIs in Turtle. The parser has no
//! such limits, and would buffer any amount.

use crate::read::lines::MAX_LINE_BYTES;

const MAX_DEPTH: usize = 1000;

/// The opening and closing delimiters of each kind of string, and of an IRI.
const QUOTES: [(&[u8], &[u8]); 5] = [
    (b"\"\"\"", b"\"\"\""),
    (b"'''", b"'''"),
    (b"\"", b"\""),
    (b"'", b"'"),
    (b"<", b">"),
];

/// Tracks which brackets, and which string or IRI, are open at the end of each line of Turtle.
#[derive(Default)]
pub(super) struct TurtleNesting {
    depth: usize,
    /// The closing delimiter of the string or IRI that is open, and its length so far.
    open: Option<(&'static [u8], usize)>,
}

impl TurtleNesting {
    /// Scans the next line, and fails if it passes a limit. Returns false if the whole line lies
    /// inside one string or IRI, so that the parser can make no progress with it.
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

    /// Forgets the open brackets. Call it after a syntax error, since the parser then resumes at
    /// the next statement.
    pub(super) fn close_brackets(&mut self) {
        self.depth = 0;
    }
}

/// The text after the first `end` that no backslash escapes.
fn after_closer<'a>(mut text: &'a [u8], end: &[u8]) -> Option<&'a [u8]> {
    while *text.first()? != end[0] || !text.starts_with(end) {
        text = text.get(1 + usize::from(text[0] == b'\\')..)?;
    }
    Some(&text[end.len()..])
}
