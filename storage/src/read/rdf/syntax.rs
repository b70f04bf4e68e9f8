//! Feeds the RDF parsers a line at a time, so that an error has its line and can be skipped.

use std::borrow::Cow;
use std::io::BufRead;

use oxrdf::Triple;
use oxttl::turtle::LowLevelTurtleParser;
use oxttl::{NTriplesParser, TurtleParser};

use crate::read::draft::Draft;
use crate::read::error::{ReadError, quoted};
use crate::read::lines::for_each_line;

pub(super) fn read_ntriples(
    input: &mut impl BufRead,
    draft: &mut Draft<'_>,
    mut add: impl FnMut(Triple, &mut Draft<'_>) -> Result<(), String>,
) -> Result<(), ReadError> {
    for_each_line(input, draft, |draft, line| {
        let triples: Result<Vec<_>, _> = NTriplesParser::new().for_slice(&*mended(line)).collect();
        let triples = triples.map_err(|error| error.message().to_owned())?;
        triples
            .into_iter()
            .try_for_each(|triple| add(triple, draft))
    })
}

pub(super) fn read_turtle(
    input: &mut impl BufRead,
    draft: &mut Draft<'_>,
    mut add: impl FnMut(Triple, &mut Draft<'_>) -> Result<(), String>,
) -> Result<(), ReadError> {
    let base = base_iri(draft);
    let mut parser = (TurtleParser::new().with_base_iri(&base))
        .map_err(|error| {
            ReadError::new(format!(
                "the base IRI {} is invalid: {error}",
                quoted(&base)
            ))
        })?
        .low_level();
    // After an error the parser resumes at the next statement, so it is always run dry.
    let mut drain = |parser: &mut LowLevelTurtleParser, draft: &mut Draft<'_>| {
        let mut outcome = Ok(());
        while let Some(triple) = parser.parse_next() {
            let triple = triple.map_err(|error| error.message().to_owned());
            outcome = outcome.and(triple.and_then(|triple| add(triple, draft)));
        }
        outcome
    };
    for_each_line(input, draft, |draft, line| {
        parser.extend_from_slice(mended(line).as_bytes());
        drain(&mut parser, draft)
    })?;
    parser.end();
    draft.line -= 1;
    drain(&mut parser, draft).or_else(|cause| draft.bad_line(cause))
}

/// The file's name without its folder, so that a graph does not depend on where it was read.
fn base_iri(draft: &Draft<'_>) -> String {
    draft.options.base_iri.clone().unwrap_or_else(|| {
        let name = draft.file.file_name().unwrap_or_default().to_string_lossy();
        let name = name.strip_suffix(".gz").unwrap_or(&name);
        let is_unsafe =
            |character: char| !character.is_ascii_alphanumeric() && !"-.".contains(character);
        format!("file:///{}", name.replace(is_unsafe, "_"))
    })
}

/// Joins `\uD83D\uDE00`, which Java's writers produce and the grammar forbids, into its character.
fn mended(line: &str) -> Cow<'_, str> {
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
