//! Splits delimited text into records and cells.
//!
//! `csv_core` accepts any input, so an unclosed quote would silently swallow the rows after it. It
//! is therefore given one cell at a time, and what it consumed is checked. The lines that an
//! unclosed quote took are pushed back, and read again as records of their own.

use std::io::{BufRead, Cursor};

use csv_core::{ReadFieldResult, ReaderBuilder, Terminator};
use seine_engine::TextArena;

use crate::read::error::ReadError;
use crate::read::lines::{BAD_ENCODING, MAX_LINE_BYTES, append_line, trim};

const UNCLOSED: &str = "a quote opens a cell and is not closed at the end of one";

/// The limit on the cells of one record. An empty cell takes more memory than its delimiter, so the
/// limit on a line's length is not enough.
const MAX_CELLS: usize = 1 << 16;

/// Reads delimited text one record at a time. A record is one line, or several if a quoted cell
/// holds line breaks.
pub(super) struct CsvRecordReader<R> {
    /// Lines that were read in search of a closing quote that never came. They are read again
    /// before `input`.
    pushed_back: Cursor<Vec<u8>>,
    input: R,
    delimiter: u8,
    parser: csv_core::Reader,
    /// The text of the current record.
    raw: Vec<u8>,
    next_line: u64,
    /// The last line that a failed search for a closing quote reached. A quote that is open at the
    /// end of an earlier line would fail in the same way, so it is refused at once. Searching again
    /// for each such quote would take quadratic time.
    unclosed_until_line: u64,
    /// The cells of the last record, and the line that it started on.
    pub(super) cells: TextArena,
    pub(super) line: u64,
}

impl<R: BufRead> CsvRecordReader<R> {
    pub(super) fn new(input: R, delimiter: u8) -> Self {
        Self {
            pushed_back: Cursor::default(),
            input,
            delimiter,
            parser: (ReaderBuilder::new().delimiter(delimiter))
                .terminator(Terminator::Any(b'\n'))
                .build(),
            raw: Vec::new(),
            next_line: 1,
            unclosed_until_line: 0,
            cells: TextArena::default(),
            line: 0,
        }
    }

    pub(super) fn skip_lines(&mut self, lines: usize) -> Result<(), ReadError> {
        (0..lines).try_for_each(|_| self.append_line().map(drop))
    }

    /// Reads the next record into `cells`, or returns `None` at the end. The inner error is that of
    /// a bad line, which can be skipped, and the outer one ends the file.
    pub(super) fn advance(&mut self) -> Result<Option<Result<(), &'static str>>, ReadError> {
        let record = self.split()?;
        if self.has_too_many_cells() {
            return Err(ReadError::at(
                self.line,
                "the row has more than 65,536 cells",
            ));
        }
        Ok(record)
    }

    fn has_too_many_cells(&self) -> bool {
        self.cells.len() > MAX_CELLS
    }

    fn split(&mut self) -> Result<Option<Result<(), &'static str>>, ReadError> {
        self.raw.clear();
        self.cells.clear();
        self.line = self.next_line;
        if !self.append_line()? {
            return Ok(None);
        }
        let first_line = self.raw.len();
        if !self.raw.contains(&b'"') {
            return Ok(Some(self.split_plain()));
        }
        let result = self.split_quoted()?;
        if result != Err(UNCLOSED) {
            return Ok(Some(result));
        }
        // Only a record that starts at or after `unclosed_until_line` reads further lines. By then
        // `pushed_back` is used up, so replacing it loses nothing.
        if self.raw.len() > first_line {
            self.pushed_back = Cursor::new(self.raw.split_off(first_line));
            self.unclosed_until_line = self.line + lines_in(self.pushed_back.get_ref());
        }
        self.next_line = self.line + 1;
        // Tab-separated files are often written with no quoting at all, so there the quote is text.
        if self.delimiter == b'\t' {
            self.cells.clear();
            return Ok(Some(self.split_plain()));
        }
        Ok(Some(result))
    }

    fn append_line(&mut self) -> Result<bool, ReadError> {
        let number = self.next_line;
        self.next_line += 1;
        if self.pushed_back.position() < self.pushed_back.get_ref().len() as u64 {
            return append_line(&mut self.pushed_back, number, &mut self.raw);
        }
        append_line(&mut self.input, number, &mut self.raw)
    }

    /// Splits a line at every delimiter, with no regard for quotes. This is the fast path.
    fn split_plain(&mut self) -> Result<(), &'static str> {
        let line = str::from_utf8(&self.raw[..self.raw.len() - 1]).map_err(|_| BAD_ENCODING)?;
        let mut start = 0;
        for cell in line.as_bytes().split(|&byte| byte == self.delimiter) {
            if !cell.is_empty() || self.delimiter != b' ' {
                self.cells.push(trim(&line[start..start + cell.len()]));
            }
            if self.has_too_many_cells() {
                break;
            }
            start += cell.len() + 1;
        }
        Ok(())
    }

    fn split_quoted(&mut self) -> Result<Result<(), &'static str>, ReadError> {
        let (mut at, mut unquoted, mut result) = (0, Vec::new(), Ok(()));
        loop {
            // Padding would hide an opening quote from the parser.
            at += self.raw[at..]
                .iter()
                .take_while(|&&byte| byte == b' ')
                .count();
            if self.raw[at] == b'\n' {
                self.cells.push("");
                return Ok(result);
            }
            let Some((end, is_last)) = self.read_cell(at, &mut unquoted)? else {
                return Ok(Err(UNCLOSED));
            };
            match (
                str::from_utf8(&self.raw[at..end]),
                str::from_utf8(&unquoted),
            ) {
                (Ok(raw), Ok(unquoted)) => match cell_text(raw, unquoted) {
                    Some(text) => {
                        self.cells.push(text);
                    }
                    None => return Ok(Err(UNCLOSED)),
                },
                _ => result = Err(BAD_ENCODING),
            }
            if is_last || self.has_too_many_cells() {
                return Ok(result);
            }
            at = end + 1;
        }
    }

    /// Reads the cell that starts at `at` into `unquoted`, taking more lines while its quote is
    /// open. Returns where the cell ends and whether it ends the record, or `None` if the quote is
    /// never closed.
    fn read_cell(
        &mut self,
        mut at: usize,
        unquoted: &mut Vec<u8>,
    ) -> Result<Option<(usize, bool)>, ReadError> {
        let mut piece = [0; 256];
        unquoted.clear();
        self.parser.reset();
        loop {
            let is_hopeless = at > MAX_LINE_BYTES || self.line < self.unclosed_until_line;
            if at == self.raw.len() && (is_hopeless || !self.append_line()?) {
                return Ok(None);
            }
            let (result, read, written) = self.parser.read_field(&self.raw[at..], &mut piece);
            unquoted.extend_from_slice(&piece[..written]);
            at += read;
            if let ReadFieldResult::Field { record_end } = result {
                return Ok(Some((at - 1, record_end)));
            }
        }
    }
}

fn lines_in(text: &[u8]) -> u64 {
    text.iter().filter(|&&byte| byte == b'\n').count() as u64
}

/// Chooses a cell's text. A properly quoted cell is unquoted, and keeps the padding inside its
/// quotes. Any other, such as `"Weird Al" Yankovic`, stands as written, unless it spans lines: that
/// is taken for an unclosed quote, and gives `None`.
fn cell_text<'a>(raw: &'a str, unquoted: &'a str) -> Option<&'a str> {
    let trimmed = raw.trim_end();
    let inner = (trimmed.strip_prefix('"')).and_then(|rest| rest.strip_suffix('"'));
    if inner.is_some_and(|inner| inner.split("\"\"").all(|part| !part.contains('"'))) {
        return unquoted.strip_suffix(&raw[trimmed.len()..]);
    }
    (!raw.contains('\n')).then(|| trim(raw))
}

#[cfg(test)]
mod tests {
    //! Tests of recovering from unclosed quotes.

    use proptest::prelude::*;

    use super::*;

    /// The next record, with the line that it starts on.
    fn next(records: &mut CsvRecordReader<&[u8]>) -> Option<(u64, Option<Vec<String>>)> {
        let result = records.advance().unwrap()?;
        let cells = records.cells.iter().map(str::to_owned).collect();
        Some((records.line, result.ok().map(|()| cells)))
    }

    #[test]
    fn a_chain_of_open_quotes_is_followed_once() {
        let text = "a\"\t\"b\n".repeat(1000);
        let mut records = CsvRecordReader::new(text.as_bytes(), b'\t');
        let mut searches = 0;
        for line in 1..=1000 {
            let cells = vec!["a\"".to_owned(), "\"b".to_owned()];
            assert_eq!(next(&mut records), Some((line, Some(cells))));
            searches += u32::from(records.pushed_back.position() == 0);
        }
        assert_eq!((searches, next(&mut records)), (1, None));
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 2000,
            rng_seed: prop::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn a_record_reads_as_it_would_at_the_start_of_a_file(
            text in "[\"\"a \t\n]{0,40}",
            delimiter in prop::sample::select(&b"\t "[..]),
        ) {
            let mut records = CsvRecordReader::new(text.as_bytes(), delimiter);
            while let Some((line, cells)) = next(&mut records) {
                let rest: String = text.split_inclusive('\n').skip(line as usize - 1).collect();
                let afresh = next(&mut CsvRecordReader::new(rest.as_bytes(), delimiter));
                prop_assert_eq!(afresh, Some((1, cells)));
            }
        }
    }
}
