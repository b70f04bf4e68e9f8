//! Stores a graph's bytes as a *stream*: a numbered series of small sled values, called chunks,
//! each with a CRC-32 checksum. Most other values in the store use the same checksum.

use std::io::{self, Read, Write};

use crate::database::{DurableDatabase, Entries};
use crate::keys::CHUNK_PREFIX;

/// The size of a chunk. It is small because sled rewrites up to 16 neighbouring values at once, and
/// moves a page of over about 128 KiB out of its log into a file that it never syncs.
pub(crate) const CHUNK_BYTES: usize = 4096;

const PREFIX: &[u8] = CHUNK_PREFIX.as_bytes();

/// What the keys of one stream start with.
pub(crate) fn prefix(stream: u64) -> Vec<u8> {
    [PREFIX, &stream.to_be_bytes()].concat()
}

/// The stream that a chunk's key belongs to.
pub(crate) fn stream_of(key: &[u8]) -> Option<u64> {
    Some(u64::from_be_bytes(
        *key.strip_prefix(PREFIX)?.first_chunk()?,
    ))
}

/// The key of a chunk. The numbers are big-endian, so that keys sort by stream and then by index.
pub(crate) fn key(stream: u64, index: u64) -> Vec<u8> {
    [PREFIX, &stream.to_be_bytes(), &index.to_be_bytes()].concat()
}

/// The CRC-32 of a key and its bytes. It covers the key so that a value under the wrong key is
/// noticed.
fn checksum(key: &[u8], bytes: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(key);
    hasher.update(bytes);
    hasher.finalize().to_le_bytes()
}

/// The value to store under `key`: the bytes, then their checksum.
pub(crate) fn with_checksum(key: &[u8], bytes: &[u8]) -> Vec<u8> {
    [bytes, &checksum(key, bytes)].concat()
}

/// The bytes of a stored value without its checksum, or `None` if the checksum is wrong.
pub(crate) fn verify_checksum<'a>(key: &[u8], value: &'a [u8]) -> Option<&'a [u8]> {
    let (bytes, stored) = value.split_last_chunk()?;
    (*stored == checksum(key, bytes)).then_some(bytes)
}

/// The length of a whole stream, and the CRC-32 of its bytes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct StreamSummary {
    pub(crate) bytes: u64,
    pub(crate) checksum: u32,
}

impl StreamSummary {
    fn add(&mut self, chunk: &[u8]) {
        let mut hasher = crc32fast::Hasher::new_with_initial(self.checksum);
        hasher.update(chunk);
        self.checksum = hasher.finalize();
        self.bytes += chunk.len() as u64;
    }
}

/// Writes a byte stream to the database as chunks. It does not sync them to the disk.
pub(crate) struct ChunkWriter<'a> {
    database: &'a DurableDatabase,
    stream: u64,
    chunks: u64,
    pending: Vec<u8>,
    written: StreamSummary,
}

impl<'a> ChunkWriter<'a> {
    pub(crate) fn new(database: &'a DurableDatabase, stream: u64) -> Self {
        Self {
            database,
            stream,
            chunks: 0,
            pending: Vec::with_capacity(CHUNK_BYTES),
            written: StreamSummary::default(),
        }
    }

    /// Writes the last chunk.
    pub(crate) fn finish(mut self) -> io::Result<StreamSummary> {
        self.flush()?;
        Ok(self.written)
    }
}

impl Write for ChunkWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.pending.len() == CHUNK_BYTES {
            self.flush()?;
        }
        let taken = bytes.len().min(CHUNK_BYTES - self.pending.len());
        self.pending.extend_from_slice(&bytes[..taken]);
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        if !self.pending.is_empty() {
            let key = key(self.stream, self.chunks);
            self.database
                .insert(&key, with_checksum(&key, &self.pending))?;
            self.written.add(&self.pending);
            self.chunks += 1;
            self.pending.clear();
        }
        Ok(())
    }
}

/// A fault in one stream, which leaves the rest of the store sound.
#[derive(Debug, thiserror::Error)]
#[error("chunk {0} {1}")]
pub(crate) struct ChunkFault(u64, &'static str);

/// Reads a byte stream back from its chunks, and verifies the checksum of each. An error that is not
/// the database's holds a [`ChunkFault`].
pub(crate) struct ChunkReader<'a> {
    entries: Entries<'a>,
    stream: u64,
    chunks: u64,
    current: sled::IVec,
    unread: std::ops::Range<usize>,
    /// The chunks that have been fetched so far.
    pub(crate) fetched: StreamSummary,
}

impl<'a> ChunkReader<'a> {
    pub(crate) fn new(database: &'a DurableDatabase, stream: u64) -> Self {
        Self {
            entries: database.scan_prefix(prefix(stream)),
            stream,
            chunks: 0,
            current: sled::IVec::default(),
            unread: 0..0,
            fetched: StreamSummary::default(),
        }
    }

    /// The key and the stored value of the next chunk, which must exist.
    pub(crate) fn next_chunk(&mut self) -> io::Result<(sled::IVec, sled::IVec)> {
        let fault = |how| io::Error::other(ChunkFault(self.chunks, how));
        let (key, value) = (self.entries.next().transpose()?)
            .filter(|(found, _)| *found == key(self.stream, self.chunks))
            .ok_or_else(|| fault("is missing"))?;
        let bytes = verify_checksum(&key, &value).ok_or_else(|| fault("fails its checksum"))?;
        self.fetched.add(bytes);
        self.chunks += 1;
        Ok((key, value))
    }
}

impl Read for ChunkReader<'_> {
    /// Never reports an end of file. The graph's decoder knows where to stop, so a read past the
    /// last chunk means that a chunk is missing.
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.unread.is_empty() {
            (_, self.current) = self.next_chunk()?;
            self.unread = 0..self.current.len() - size_of::<u32>();
        }
        let bytes = (&self.current[self.unread.clone()]).read(buffer)?;
        self.unread.start += bytes;
        Ok(bytes)
    }
}
