//! Sled's log: one file of segments, each of which is a header and then checksummed messages.
//!
//! Segments are reused, so a message has both an *offset* in the file and a log sequence number
//! (LSN), which is the offset that it would have if the log only grew.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::decoder::SledDecoder;
use crate::error::if_found;

pub(crate) const LOG_FILE: &str = "db";
/// The folder of the bodies that are too large for the log, each in a file of its own.
pub(crate) const BLOB_FOLDER: &str = "blobs";

pub(super) const SEGMENT_BYTES: u64 = 512 << 10;
pub(super) const SEGMENT_HEADER_BYTES: u64 = 20;
/// No message starts in the last bytes of a segment, where the longest header would not fit.
pub(super) const MAX_MESSAGE_HEADER_BYTES: u64 = 32;
/// Sled reads this much of a message at first, with zeros for whatever is past the end of the file.
const FIRST_READ_BYTES: usize = 128;

/// What a message does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum MessageKind {
    Cancelled,
    /// Fills the rest of its segment.
    Padding,
    /// Starts an atomic batch. Its body is the LSN at which the batch ends.
    Batch,
    FreePage,
    /// A page's new base.
    Base,
    /// A change to a page.
    Change,
}

/// A message whose checksum is right.
pub(super) struct LogMessage<'a> {
    pub(super) kind: MessageKind,
    pub(super) page: u64,
    pub(super) body: &'a [u8],
    /// The number of the blob that holds its real body, if one does.
    pub(super) blob: Option<u64>,
    /// Its length in the log, with its header.
    pub(super) length: u64,
}

/// Why there is no message at some place.
pub(super) enum MessageFault {
    Corrupt,
    /// The file ends inside it.
    CutShort,
}

/// What a segment's header says.
#[derive(Clone, Copy)]
pub(super) struct SegmentHeader {
    pub(super) lsn: u64,
    /// An LSN up to which the log was on the disk when this segment was begun.
    pub(super) stable_lsn: u64,
}

/// A part of the log file. It is filled up with zeros if the file ends sooner.
pub(super) struct LogBytes {
    bytes: Vec<u8>,
    in_file: usize,
}

/// The log file and the blobs, open for reading.
#[derive(Debug)]
pub(super) struct LogFile {
    /// `None` if there is no such file, which reads as an empty one.
    file: Option<File>,
    length: u64,
    blobs: PathBuf,
}

impl LogFile {
    pub(super) fn open(folder: &Path) -> io::Result<Self> {
        let file = if_found(File::open(folder.join(LOG_FILE)))?;
        let metadata = file.as_ref().map(File::metadata).transpose()?;
        Ok(Self {
            file,
            length: metadata.map_or(0, |metadata| metadata.len()),
            blobs: folder.join(BLOB_FOLDER),
        })
    }

    pub(super) fn read(&self, offset: u64, length: u64) -> io::Result<LogBytes> {
        let mut bytes = vec![0; length.min(SEGMENT_BYTES) as usize];
        let mut in_file = 0;
        while let Some(file) = self.file.as_ref().filter(|_| in_file < bytes.len()) {
            match file.read_at(&mut bytes[in_file..], offset + in_file as u64) {
                Ok(0) => break,
                Ok(read) => in_file += read,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(LogBytes { bytes, in_file })
    }

    /// The header of each segment in the file, or `None` where it has no valid one.
    pub(super) fn segment_headers(&self) -> io::Result<Vec<Option<SegmentHeader>>> {
        let offsets = (0..self.length).step_by(SEGMENT_BYTES as usize);
        (offsets.map(|offset| Ok(self.read(offset, SEGMENT_HEADER_BYTES)?.segment_header())))
            .collect()
    }

    /// The body that a blob holds, or why it holds none. `None` if there is no such blob.
    pub(super) fn blob(&self, number: u64) -> io::Result<Option<Result<Vec<u8>, MessageFault>>> {
        let verify = |bytes: Vec<u8>| match bytes.split_first_chunk() {
            Some((checksum, rest @ [_kind, body @ ..]))
                if u32::from_le_bytes(*checksum) == crc32fast::hash(rest) =>
            {
                Ok(body.to_vec())
            }
            _ => Err(MessageFault::Corrupt),
        };
        Ok(if_found(fs::read(self.blobs.join(number.to_string())))?.map(verify))
    }
}

impl LogBytes {
    fn segment_header(&self) -> Option<SegmentHeader> {
        let mut decoder = SledDecoder(&self.bytes[..self.in_file]);
        let checksum = decoder.u32()?;
        if checksum != !crc32fast::hash(decoder.0) {
            return None;
        }
        // Sled stores both with 63 bits inverted, and has -1 for "nothing is stable".
        let mut lsn = || {
            Some(
                (decoder.u64()?.cast_signed() ^ i64::MAX)
                    .max(0)
                    .cast_unsigned(),
            )
        };
        Some(SegmentHeader {
            lsn: lsn()?,
            stable_lsn: lsn()?,
        })
    }

    /// The message that starts `at` these bytes, and should have this LSN.
    pub(super) fn message(&self, at: usize, lsn: u64) -> Result<LogMessage<'_>, MessageFault> {
        let bytes = &self.bytes[at..];
        let mut decoder = SledDecoder(bytes);
        let mut decode = || {
            let (checksum, code) = (decoder.u32()?, decoder.byte()?);
            let (length, segment, page) = (decoder.varint()?, decoder.varint()?, decoder.varint()?);
            let header = &bytes[..bytes.len() - decoder.0.len()];
            let body = decoder.take(length.try_into().ok()?)?;
            Some((checksum, code, segment, page, header, body))
        };
        let (checksum, code, segment, page, header, body) =
            decode().ok_or(MessageFault::Corrupt)?;
        let kind = match code {
            1 => MessageKind::Cancelled,
            2 => MessageKind::Padding,
            3 => MessageKind::Batch,
            4 => MessageKind::FreePage,
            5..=9 => MessageKind::Base,
            10 | 11 => MessageKind::Change,
            _ => return Err(MessageFault::Corrupt),
        };
        let length = header.len() + body.len();
        if length > FIRST_READ_BYTES && at + length > self.in_file {
            return Err(MessageFault::CutShort);
        }
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(body);
        hasher.update(&header[size_of::<u32>()..]);
        // A message that an earlier use of the segment left has another segment's number.
        if checksum != !hasher.finalize() || segment != lsn / SEGMENT_BYTES {
            return Err(MessageFault::Corrupt);
        }
        let is_in_blob = matches!(code, 7 | 9 | 11);
        Ok(LogMessage {
            kind,
            page,
            body,
            blob: SledDecoder(body).u64().filter(|_| is_in_blob),
            length: length as u64,
        })
    }
}
