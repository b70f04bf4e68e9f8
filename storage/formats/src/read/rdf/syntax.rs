//! Feeds the N-Triples and Turtle parsers a line at a time, so that an error has a line number and
//! can be skipped.

use std::borrow::Cow;
use std::io::BufRead;

use oxrdf::{NamedOrBlankNode, Term, Triple};
use oxttl::turtle::LowLevelTurtleParser;
use oxttl::{NTriplesParser, TurtleParser};

use super::nesting::TurtleNesting;
use crate::read::error::{ReadError, quoted};
use crate::read::expansion;
use crate::read::import::GraphImport;
use crate::read::lines::{BAD_ENCODING, append_line};

pub(super) fn read_ntriples(
    input: &mut impl BufRead,
    import: &mut GraphImport<'_>,
    mut add: impl FnMut(Triple, &mut GraphImport<'_>) -> Result<(), String>,
) -> Result<(), ReadError> {
    import.for_each_line(input, |import, line| {
        let triples: Result<Vec<_>, _> = NTriplesParser::new()
            .for_slice(&*join_surrogate_pairs(line))
            .collect();
        let triples = triples.map_err(|error| error.message().to_owned())?;
        triples
            .into_iter()
            .try_for_each(|triple| add(triple, import))
    })
}

pub(super) fn read_turtle(
    input: &mut impl BufRead,
    import: &mut GraphImport<'_>,
    mut add: impl FnMut(Triple, &mut GraphImport<'_>) -> Result<(), String>,
) -> Result<(), ReadError> {
    let base = base_iri(import);
    let parser = TurtleParser::new().with_base_iri(&base).map_err(|error| {
        ReadError::new(format!(
            "the base IRI {} is invalid: {error}",
            quoted(&base)
        ))
    })?;
    let mut turtle = TurtleReader {
        parser: parser.low_level(),
        nesting: TurtleNesting::default(),
        bytes_read: 0,
        iri_bytes: 0,
    };
    let mut line = Vec::new();
    import.line = 1;
    while append_line(input, import.line, &mut line)? {
        match str::from_utf8(&line) {
            Ok(text) => turtle.feed(text, import, &mut add)?,
            Err(_) => import.reject_line(BAD_ENCODING)?,
        }
        import.line += 1;
        line.clear();
    }
    turtle.parser.end();
    import.line -= 1;
    turtle.drain(import, &mut add)
}

/// The callback that adds a parsed triple to the graph.
type AddTriple<'a> = dyn FnMut(Triple, &mut GraphImport<'_>) -> Result<(), String> + 'a;

/// The Turtle parser for one file, with the counts that keep its memory bounded.
struct TurtleReader {
    parser: LowLevelTurtleParser,
    nesting: TurtleNesting,
    bytes_read: u64,
    /// The length of the IRIs in the triples so far, with their prefixes expanded.
    iri_bytes: u64,
}

impl TurtleReader {
    /// Gives the parser one line, and adds the triples that it completes.
    fn feed(
        &mut self,
        line: &str,
        import: &mut GraphImport<'_>,
        add: &mut AddTriple<'_>,
    ) -> Result<(), ReadError> {
        let can_progress =
            (self.nesting.scan_line(line)).map_err(|limit| ReadError::at(import.line, limit))?;
        self.bytes_read += line.len() as u64;
        self.parser
            .extend_from_slice(join_surrogate_pairs(line).as_bytes());
        // The parser rescans an unfinished string from its start each time that it runs. Running it
        // for each line of a long string would take quadratic time.
        if !can_progress {
            return Ok(());
        }
        self.drain(import, add)
    }

    /// Adds every triple that the parser has ready. After an error the parser resumes at the next
    /// statement, so the loop goes on, and the first error is reported at the end.
    fn drain(
        &mut self,
        import: &mut GraphImport<'_>,
        add: &mut AddTriple<'_>,
    ) -> Result<(), ReadError> {
        let mut outcome = Ok(());
        while let Some(triple) = self.parser.parse_next() {
            self.iri_bytes += triple.as_ref().map_or(0, iri_bytes) as u64;
            expansion::check(self.bytes_read, self.iri_bytes, "spelling out its IRIs")
                .map_err(|limit| ReadError::at(import.line, limit))?;
            let triple = triple.map_err(|error| error.message().to_owned());
            outcome = outcome.and(triple.and_then(|triple| add(triple, import)));
        }
        outcome.or_else(|cause| {
            self.nesting.close_brackets();
            import.reject_line(cause)
        })
    }
}

fn iri_bytes(triple: &Triple) -> usize {
    let subject = match &triple.subject {
        NamedOrBlankNode::NamedNode(iri) => iri.as_str(),
        NamedOrBlankNode::BlankNode(node) => node.as_str(),
    };
    let object = match &triple.object {
        Term::NamedNode(iri) => iri.as_str(),
        Term::BlankNode(node) => node.as_str(),
        Term::Literal(literal) => literal.datatype().as_str(),
    };
    subject.len() + triple.predicate.as_str().len() + object.len()
}

/// The IRI against which relative ones are resolved. By default it is made from the file's name
/// without its folder, so that a graph does not depend on where it was read.
fn base_iri(import: &GraphImport<'_>) -> String {
    import.options.base_iri.clone().unwrap_or_else(|| {
        let name = import
            .file
            .file_name()
            .unwrap_or_default()
            .to_string_lossy();
        let name = name.strip_suffix(".gz").unwrap_or(&name);
        let is_unsafe =
            |character: char| !character.is_ascii_alphanumeric() && !"-.".contains(character);
        format!("file:///{}", name.replace(is_unsafe, "_"))
    })
}

/// Replaces each escaped UTF-16 surrogate pair, such as `\uD83D\uDE00`, with its character. Writers
/// in Java produce them, although the grammar forbids them.
fn join_surrogate_pairs(line: &str) -> Cow<'_, str> {
    if !line.contains("\\u") {
        return line.into();
    }
    let mut text = String::with_capacity(line.len());
    let mut rest = line;
    while let Some(at) = rest.find('\\') {
        text.push_str(&rest[..at]);
        rest = &rest[at..];
        let length = if let Some(character) = surrogate_pair(rest) {
            text.push(character);
            r"\uD83D\uDE00".len()
        } else {
            let length = if rest.starts_with(r"\\") { 2 } else { 1 };
            text.push_str(&rest[..length]);
            length
        };
        rest = &rest[length..];
    }
    (text + rest).into()
}

fn surrogate_pair(text: &str) -> Option<char> {
    let unit = |at: usize| u16::from_str_radix(text.get(at..at + 6)?.strip_prefix("\\u")?, 16).ok();
    let character = char::decode_utf16([unit(0)?, unit(6)?]).next()?.ok()?;
    (character.len_utf16() == 2).then_some(character)
}
