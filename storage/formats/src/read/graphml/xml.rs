//! Tokenises XML into start tags, text and end tags, with line numbers. Elements lose their
//! namespace prefixes.

use std::io::{self, BufRead, Read};

use quick_xml::XmlVersion;
use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesRef, BytesStart, Event};

use crate::escape;
use crate::read::error::{ReadError, quoted};
use crate::read::lines::MAX_LINE_BYTES;

/// A start tag, a run of text or an end tag. An empty element gives both tags.
pub(super) enum XmlToken {
    Open(XmlTag),
    Text(String),
    Close,
}

/// A start tag: the element's name without its namespace prefix, and its attributes.
pub(super) struct XmlTag {
    pub(super) name: String,
    attributes: Vec<(String, String)>,
}

impl XmlTag {
    fn new(start: &BytesStart<'_>) -> Result<Self, quick_xml::Error> {
        let mut attributes = Vec::new();
        for attribute in start.attributes() {
            let attribute = attribute?;
            let value = attribute.normalized_value(XmlVersion::Implicit1_0)?;
            attributes.push((attribute.key.into_inner().to_owned(), value.into_owned()));
        }
        Ok(Self {
            name: start.local_name().into_inner().to_owned(),
            attributes,
        })
    }

    /// Whether the attributes and text are JSON, because XML cannot hold them.
    pub(super) fn is_escaped(&self) -> bool {
        self.raw(escape::JSON_MARKER_ATTRIBUTE).is_some()
    }

    /// The value of an attribute, with any JSON escape undone.
    pub(super) fn get(&self, name: &str) -> Option<String> {
        let value = self.raw(name)?;
        Some(if self.is_escaped() {
            escape::unescape_name(value).into_owned()
        } else {
            value.to_owned()
        })
    }

    pub(super) fn require(&self, name: &str) -> Result<String, String> {
        (self.get(name)).ok_or_else(|| format!("<{}> has no `{name}`", self.name))
    }

    fn raw(&self, name: &str) -> Option<&str> {
        let attribute = self.attributes.iter().find(|(key, _)| key == name);
        attribute.map(|(_, value)| value.as_str())
    }
}

/// Reads an XML document token by token. It skips comments, declarations and processing
/// instructions.
pub(super) struct XmlTokeniser<R> {
    reader: quick_xml::Reader<LineCountingReader<R>>,
    buffer: Vec<u8>,
}

impl<R: BufRead> XmlTokeniser<R> {
    pub(super) fn new(input: R) -> Self {
        let mut reader = quick_xml::Reader::from_reader(LineCountingReader {
            input,
            line: 1,
            token_bytes: 0,
        });
        reader.config_mut().expand_empty_elements = true;
        Self {
            reader,
            buffer: Vec::new(),
        }
    }

    pub(super) fn bytes_read(&self) -> u64 {
        self.reader.buffer_position()
    }

    /// The next token and the line that it starts on.
    pub(super) fn next(&mut self) -> Result<Option<(XmlToken, u64)>, ReadError> {
        loop {
            self.buffer.clear();
            self.reader.get_mut().token_bytes = 0;
            let line = self.reader.get_ref().line;
            let malformed = |error| ReadError::at(line, format!("malformed XML: {error}"));
            let token = match self
                .reader
                .read_event_into(&mut self.buffer)
                .map_err(malformed)?
            {
                Event::Start(start) => XmlToken::Open(XmlTag::new(&start).map_err(malformed)?),
                Event::End(_) => XmlToken::Close,
                Event::Text(text) => XmlToken::Text(text.xml10_content().into_owned()),
                Event::CData(text) => XmlToken::Text(text.xml10_content().into_owned()),
                Event::GeneralRef(entity) => XmlToken::Text(
                    resolve_entity(&entity).map_err(|cause| ReadError::at(line, cause))?,
                ),
                Event::Eof => return Ok(None),
                _ => continue,
            };
            return Ok(Some((token, line)));
        }
    }
}

/// Resolves a character reference or one of XML's five predefined entities. Entities that a
/// document defines are refused, because expanding them could read other files or fill memory.
fn resolve_entity(entity: &BytesRef<'_>) -> Result<String, String> {
    let character = entity
        .resolve_char_ref()
        .map_err(|error| format!("malformed XML: {error}"))?;
    (character.map(String::from))
        .or_else(|| resolve_xml_entity(entity).map(str::to_owned))
        .ok_or_else(|| format!("the entity {} is not one of XML's own", quoted(entity)))
}

/// Counts the lines that the XML parser has consumed, and limits the length of one token.
struct LineCountingReader<R> {
    input: R,
    line: u64,
    token_bytes: usize,
}

impl<R: BufRead> BufRead for LineCountingReader<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.token_bytes > MAX_LINE_BYTES {
            return Err(io::Error::other("a tag or a text is longer than 64 MiB"));
        }
        self.input.fill_buf()
    }

    fn consume(&mut self, bytes: usize) {
        // The bytes are in the buffer already, so this reads nothing.
        if bytes > 0
            && let Ok(buffer) = self.input.fill_buf()
        {
            self.line += buffer
                .iter()
                .take(bytes)
                .filter(|&&byte| byte == b'\n')
                .count() as u64;
        }
        self.token_bytes += bytes;
        self.input.consume(bytes);
    }
}

impl<R: BufRead> Read for LineCountingReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let bytes = self.fill_buf()?.read(buffer)?;
        self.consume(bytes);
        Ok(bytes)
    }
}
