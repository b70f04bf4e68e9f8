//! Feeds the RDF parsers a line at a time, so that an error has its line and can be skipped.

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
    draft: &mut GraphImport<'_>,
    mut add: impl FnMut(Triple, &mut GraphImport<'_>) -> Result<(), String>,
) -> Result<(), ReadError> {
    draft.for_each_line(input, |draft, line| {
        let triples: Result<Vec<_>, _> = NTriplesParser::new()
            .for_slice(&*join_surrogate_pairs(line))
            .collect();
        let triples = triples.map_err(|error| error.message().to_owned())?;
        triples
            .into_iter()
            .try_for_each(|triple| add(triple, draft))
    })
}

pub(super) fn read_turtle(
    input: &mut impl BufRead,
    draft: &mut GraphImport<'_>,
    mut add: impl FnMut(Triple, &mut GraphImport<'_>) -> Result<(), String>,
) -> Result<(), ReadError> {
    let base = base_iri(draft);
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
    draft.line = 1;
    while append_line(input, draft.line, &mut line)? {
        match str::from_utf8(&line) {
            Ok(text) => turtle.feed(text, draft, &mut add)?,
            Err(_) => draft.reject_line(BAD_ENCODING)?,
        }
        draft.line += 1;
        line.clear();
    }
    turtle.parser.end();
    draft.line -= 1;
    turtle.drain(draft, &mut add)
}

type AddTriple<'a> = dyn FnMut(Triple, &mut GraphImport<'_>) -> Result<(), String> + 'a;

struct TurtleReader {
    parser: LowLevelTurtleParser,
    nesting: TurtleNesting,
    bytes_read: u64,
    /// Of the triples so far, with their prefixes spelled out.
    iri_bytes: u64,
}

impl TurtleReader {
    fn feed(
        &mut self,
        line: &str,
        draft: &mut GraphImport<'_>,
        add: &mut AddTriple<'_>,
    ) -> Result<(), ReadError> {
        let has_news =
            (self.nesting.scan_line(line)).map_err(|limit| ReadError::at(draft.line, limit))?;
        self.bytes_read += line.len() as u64;
        self.parser
            .extend_from_slice(join_surrogate_pairs(line).as_bytes());
        // The parser would read an unfinished string from its start again, for each of its lines.
        if !has_news {
            return Ok(());
        }
        self.drain(draft, add)
    }

    /// After an error the parser resumes at the next statement, so it is always run dry.
    fn drain(
        &mut self,
        draft: &mut GraphImport<'_>,
        add: &mut AddTriple<'_>,
    ) -> Result<(), ReadError> {
        let mut outcome = Ok(());
        while let Some(triple) = self.parser.parse_next() {
            self.iri_bytes += triple.as_ref().map_or(0, iri_bytes) as u64;
            expansion::check(self.bytes_read, self.iri_bytes, "spelling out its IRIs")
                .map_err(|limit| ReadError::at(draft.line, limit))?;
            let triple = triple.map_err(|error| error.message().to_owned());
            outcome = outcome.and(triple.and_then(|triple| add(triple, draft)));
        }
        outcome.or_else(|cause| {
            self.nesting.close_brackets();
            draft.reject_line(cause)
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

/// The file's name without its folder, so that a graph does not depend on where it was read.
fn base_iri(draft: &GraphImport<'_>) -> String {
    draft.options.base_iri.clone().unwrap_or_else(|| {
        let name = draft.file.file_name().unwrap_or_default().to_string_lossy();
        let name = name.strip_suffix(".gz").unwrap_or(&name);
        let is_unsafe =
            |character: char| !character.is_ascii_alphanumeric() && !"-.".contains(character);
        format!("file:///{}", name.replace(is_unsafe, "_"))
    })
}

/// Joins `\uD83D\uDE00`, which Java's writers produce and the grammar forbids, into its character.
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
