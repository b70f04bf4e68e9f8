//! Turns a file into UTF-8 text with `\n` line ends, whether it was gzipped, in another encoding,
//! or saved with another system's line ends.

use std::borrow::Cow;
use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Read};
use std::rc::Rc;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::bufread::MultiGzDecoder;

use super::error::{ReadError, quoted};
use super::expansion;

/// How much is read and decoded at a time. The first block is also the sample from which the format
/// and the line ends are recognised.
const BLOCK_BYTES: u64 = 1 << 17;

/// Replaces bytes that the file's encoding does not allow. It is invalid in UTF-8, so the parser
/// that meets it reports the line.
const NOT_UTF_8: u8 = 0xFF;

/// The signatures of files that people mistake for graph files, and what to do about each.
const UNSUPPORTED_SIGNATURES: [(&[u8], &str); 8] = [
    (
        b"PK\x03\x04",
        "a zip archive or a workbook: unpack it, or save it as CSV",
    ),
    (b"\xD0\xCF\x11\xE0", "an Excel workbook: save it as CSV"),
    (b"BZh91AY", "compressed with bzip2: unpack it, or use gzip"),
    (b"\xFD7zXZ\0", "compressed with xz: unpack it, or use gzip"),
    (
        b"\x28\xB5\x2F\xFD",
        "compressed with zstd: unpack it, or use gzip",
    ),
    (b"PAR1\x15", "a Parquet file: save it as CSV"),
    (b"\xFF\xFE\0\0", "in UTF-32: save it as UTF-8"),
    (b"\0\0\xFE\xFF", "in UTF-32: save it as UTF-8"),
];

/// How a file's bytes are turned into UTF-8.
enum TextDecoding {
    /// Nothing states the encoding, and every byte so far is ASCII.
    Undecided,
    Utf8,
    Other(Decoder),
}

/// The line ends that a file uses: LF, CRLF or CR.
#[derive(Clone, Copy, PartialEq)]
enum LineEnding {
    Unix,
    Windows,
    ClassicMac,
}

/// A buffered reader of a file's text, decompressed and decoded to UTF-8. Bytes that cannot be
/// decoded come through as invalid UTF-8.
pub(super) struct TextInput<'a> {
    bytes: Box<dyn Read + 'a>,
    decoding: TextDecoding,
    line_ends: LineEnding,
    /// The current block of text, of which the first `consumed` bytes have been handed out.
    block: Vec<u8>,
    consumed: usize,
    ended: bool,
    /// The bytes that have been read from the file, before decompression.
    file_bytes: Rc<Cell<u64>>,
    /// The bytes that those have been decompressed to.
    unpacked_bytes: u64,
    /// The limit on `unpacked_bytes`.
    pub(super) max_bytes: u64,
    /// Whether the text is being read as Windows-1252, because it is not UTF-8 and nothing stated
    /// its encoding.
    pub(super) assumed_code_page: bool,
}

impl<'a> TextInput<'a> {
    /// Reads the first block, and detects the compression, encoding and line ends. `encoding` is
    /// the user's choice, as a WHATWG label.
    pub(super) fn new(file: impl Read + 'a, encoding: Option<&str>) -> Result<Self, ReadError> {
        let file_bytes = Rc::default();
        let mut input = Self {
            bytes: decompress_if_gzip(ByteCountingReader(file, Rc::clone(&file_bytes)))
                .map_err(ReadError::new)?,
            file_bytes,
            decoding: TextDecoding::Undecided,
            line_ends: LineEnding::Unix,
            block: Vec::new(),
            consumed: 0,
            ended: false,
            unpacked_bytes: 0,
            max_bytes: u64::MAX,
            assumed_code_page: false,
        };
        input.read_block().map_err(ReadError::new)?;
        if let Some((_, what)) =
            (UNSUPPORTED_SIGNATURES.iter()).find(|(mark, _)| input.block.starts_with(mark))
        {
            return Err(ReadError::new(format!("the file is {what}")));
        }
        input.decoding = match stated_encoding(&mut input.block, encoding)? {
            None => TextDecoding::Undecided,
            Some(encoding) if encoding == UTF_8 => TextDecoding::Utf8,
            Some(encoding) => TextDecoding::Other(encoding.new_decoder_without_bom_handling()),
        };
        input.decode_block();
        input.line_ends = detect_line_ending(&input.block);
        input.normalise_line_ends();
        Ok(input)
    }

    /// The first block of text, from which the format is recognised. Call it before reading.
    pub(super) fn head(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(&self.block)
    }

    fn read_block(&mut self) -> io::Result<()> {
        self.block.clear();
        self.consumed = 0;
        self.read_more(BLOCK_BYTES)?;
        // Read on to an ASCII byte. A block that ended inside a multi-byte character would look
        // like invalid UTF-8.
        for _ in 0..64 {
            if self.ended || self.block.last().is_some_and(u8::is_ascii) {
                break;
            }
            self.read_more(1)?;
        }
        Ok(())
    }

    fn read_more(&mut self, wanted: u64) -> io::Result<()> {
        let read = (self.bytes.by_ref().take(wanted)).read_to_end(&mut self.block);
        let read = read.map_err(|error| match error.raw_os_error() {
            Some(_) => error,
            None => io::Error::other(format!("the gzip data is cut short or damaged ({error})")),
        })?;
        self.unpacked_bytes += read as u64;
        if self.unpacked_bytes > self.max_bytes {
            let cause = format!("unpacked, it is over the limit of {} bytes", self.max_bytes);
            return Err(io::Error::other(cause));
        }
        expansion::check(self.file_bytes.get(), self.unpacked_bytes, "unpacking")
            .map_err(|cause| io::Error::other(cause + "; unpack it first"))?;
        self.ended = (read as u64) < wanted;
        Ok(())
    }

    /// Decodes the block to UTF-8. If no encoding was stated, the first block that is not ASCII
    /// decides.
    fn decode_block(&mut self) {
        if matches!(self.decoding, TextDecoding::Undecided) && !self.block.is_ascii() {
            self.assumed_code_page = !is_mostly_utf8(&self.block);
            self.decoding = if self.assumed_code_page {
                TextDecoding::Other(WINDOWS_1252.new_decoder_without_bom_handling())
            } else {
                TextDecoding::Utf8
            };
        }
        if let TextDecoding::Other(decoder) = &mut self.decoding {
            self.block = decode(decoder, &self.block, self.ended);
        }
    }

    /// Rewrites the block's line ends as `\n`.
    ///
    /// In a file with Unix line ends, a carriage return is data, and stays. In one with Windows
    /// line ends, a carriage return at the very end of the block is dropped, on the assumption that
    /// its line feed starts the next block.
    fn normalise_line_ends(&mut self) {
        match self.line_ends {
            LineEnding::Unix => {}
            LineEnding::Windows => {
                let mut kept = 0;
                for at in 0..self.block.len() {
                    let byte = self.block[at];
                    let ends_line = matches!(self.block.get(at + 1), None | Some(b'\n'));
                    self.block[kept] = byte;
                    kept += usize::from(byte != b'\r' || !ends_line);
                }
                self.block.truncate(kept);
            }
            LineEnding::ClassicMac => (self.block.iter_mut())
                .filter(|byte| **byte == b'\r')
                .for_each(|byte| *byte = b'\n'),
        }
    }
}

impl BufRead for TextInput<'_> {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.consumed == self.block.len() && !self.ended {
            self.read_block()?;
            self.decode_block();
            self.normalise_line_ends();
        }
        Ok(&self.block[self.consumed..])
    }

    #[inline]
    fn consume(&mut self, bytes: usize) {
        self.consumed += bytes;
    }
}

impl Read for TextInput<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let bytes = self.fill_buf()?.read(buffer)?;
        self.consume(bytes);
        Ok(bytes)
    }
}

/// Counts the bytes that are read through it. The count is shared, because the gzip decoder takes
/// ownership of this reader.
struct ByteCountingReader<R>(R, Rc<Cell<u64>>);

impl<R: Read> Read for ByteCountingReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let bytes = self.0.read(buffer)?;
        self.1.update(|sum| sum + bytes as u64);
        Ok(bytes)
    }
}

fn decompress_if_gzip<'a>(mut file: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    let mut signature = Vec::new();
    file.by_ref().take(2).read_to_end(&mut signature)?;
    let is_gzip = signature == b"\x1F\x8B";
    let whole = io::Cursor::new(signature).chain(file);
    Ok(if is_gzip {
        Box::new(MultiGzDecoder::new(BufReader::new(whole)))
    } else {
        Box::new(whole)
    })
}

/// The encoding that a byte-order mark gives, else the user's `label`, else the zero bytes of
/// UTF-16, else an XML declaration. Removes the byte-order mark from `head`.
fn stated_encoding(
    head: &mut Vec<u8>,
    label: Option<&str>,
) -> Result<Option<&'static Encoding>, ReadError> {
    if let Some((encoding, length)) = Encoding::for_bom(head) {
        head.drain(..length);
        return Ok(Some(encoding));
    }
    if let Some(label) = label {
        let unknown = || ReadError::new(format!("{} is not a known encoding", quoted(label)));
        let encoding = Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(unknown)?;
        return Ok(Some(encoding));
    }
    Ok(match head[..] {
        [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => declared_in_xml(head),
    })
}

/// The encoding in an XML declaration. UTF-8 and UTF-16 are ignored, because editors leave such a
/// declaration in place when they save a file in another encoding.
fn declared_in_xml(head: &[u8]) -> Option<&'static Encoding> {
    let mut reader = quick_xml::Reader::from_reader(head.starts_with(b"<?xml").then_some(head)?);
    let quick_xml::events::Event::Decl(declaration) = reader.read_event().ok()? else {
        return None;
    };
    Encoding::for_label_no_replacement(declaration.encoding()?.ok()?.as_bytes())
        .filter(|encoding| encoding.output_encoding() != UTF_8)
}

/// Tells damaged UTF-8 from a legacy code page. Text in a code page almost never holds a valid
/// multi-byte UTF-8 sequence, whereas damaged UTF-8 holds many.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let (mut valid, mut invalid) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        valid += chunk.valid().bytes().filter(|&byte| byte >= 0xC0).count();
        invalid += usize::from(!chunk.invalid().is_empty());
    }
    valid >= invalid
}

/// Decodes a block to UTF-8, with [`NOT_UTF_8`] in place of each malformed sequence.
fn decode(decoder: &mut Decoder, mut bytes: &[u8], last: bool) -> Vec<u8> {
    let mut text = Vec::new();
    let mut piece = [0; 4096];
    loop {
        let (result, read, written) =
            decoder.decode_to_utf8_without_replacement(bytes, &mut piece, last);
        text.extend_from_slice(&piece[..written]);
        bytes = &bytes[read..];
        match result {
            DecoderResult::InputEmpty => return text,
            DecoderResult::OutputFull => {}
            DecoderResult::Malformed(..) => text.push(NOT_UTF_8),
        }
    }
}

fn detect_line_ending(head: &[u8]) -> LineEnding {
    let feeds = head.iter().filter(|&&byte| byte == b'\n').count();
    let pairs = head.windows(2).filter(|pair| pair == b"\r\n").count();
    match feeds {
        0 if head.contains(&b'\r') => LineEnding::ClassicMac,
        1.. if pairs == feeds => LineEnding::Windows,
        _ => LineEnding::Unix,
    }
}
