//! Stores a graph's bytes as a *stream*: a numbered series of small sled values, called chunks,
//! each with a CRC-32 checksum. Most other values in the store use the same checksum.

use std::io::{self, Read, Write};

/// The size of a chunk. It is small because sled rewrites up to 16 neighbouring values at once, and
/// moves a page of over about 128 KiB out of its log into a file that it never syncs.
pub(crate) const CHUNK_BYTES: usize = 4096;

pub(crate) const PREFIX: &[u8] = b"chunk/";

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

/// Writes a byte stream to sled as chunks. It does not sync them to the disk.
pub(crate) struct ChunkWriter<'a> {
    tree: &'a sled::Tree,
    stream: u64,
    chunks: u64,
    pending: Vec<u8>,
    bytes: u64,
}

impl<'a> ChunkWriter<'a> {
    pub(crate) fn new(tree: &'a sled::Tree, stream: u64) -> Self {
        Self {
            tree,
            stream,
            chunks: 0,
            pending: Vec::with_capacity(CHUNK_BYTES),
            bytes: 0,
        }
    }

    /// Writes the last chunk, and returns the length of the stream in bytes.
    pub(crate) fn finish(mut self) -> io::Result<u64> {
        self.flush()?;
        Ok(self.bytes)
    }
}

impl Write for ChunkWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.pending.len() == CHUNK_BYTES {
            self.flush()?;
        }
        let taken = bytes.len().min(CHUNK_BYTES - self.pending.len());
        self.pending.extend_from_slice(&bytes[..taken]);
        self.bytes += taken as u64;
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        if !self.pending.is_empty() {
            let key = key(self.stream, self.chunks);
            self.tree.insert(&key, with_checksum(&key, &self.pending))?;
            self.chunks += 1;
            self.pending.clear();
        }
        Ok(())
    }
}

/// Reads a byte stream back from its chunks in sled, and verifies the checksum of each.
pub(crate) struct ChunkReader<'a> {
    tree: &'a sled::Tree,
    stream: u64,
    chunks: u64,
    current: sled::IVec,
    unread: std::ops::Range<usize>,
}

impl<'a> ChunkReader<'a> {
    pub(crate) fn new(tree: &'a sled::Tree, stream: u64) -> Self {
        Self {
            tree,
            stream,
            chunks: 0,
            current: sled::IVec::default(),
            unread: 0..0,
        }
    }
}

impl Read for ChunkReader<'_> {
    /// Never reports an end of file. The graph's decoder knows where to stop, so a read past the
    /// last chunk means that a chunk is missing.
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.unread.is_empty() {
            let (index, key) = (self.chunks, key(self.stream, self.chunks));
            let damaged = |how| io::Error::other(format!("chunk {index} {how}"));
            self.current = self.tree.get(&key)?.ok_or_else(|| damaged("is missing"))?;
            let bytes = verify_checksum(&key, &self.current)
                .ok_or_else(|| damaged("fails its checksum"))?;
            self.unread = 0..bytes.len();
            self.chunks += 1;
        }
        let bytes = (&self.current[self.unread.clone()]).read(buffer)?;
        self.unread.start += bytes;
        Ok(bytes)
    }
}
