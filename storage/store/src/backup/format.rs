//! The file format of a backup, with its writer and its reader. Numbers are 32 bits, little-endian.
//!
//! ```text
//! "seine-backup"  version
//! key length  value length  key  value  checksum     for each record
//! 0xffffffff  checksum
//! ```
//!
//! A checksum is the CRC-32 of every byte before it except the other checksums. So a record that
//! is lost, repeated or moved is noticed, as well as one that is changed.

use std::io::{self, BufReader, BufWriter, Read, Write};

use crc32fast::Hasher;

use super::error::BackupError;

const MAGIC: &[u8] = b"seine-backup";
const VERSION: u32 = 1;
/// Stands in place of a key's length after the last record.
const END: u32 = u32::MAX;
const BUFFER_BYTES: usize = 64 << 10;

/// The size of a backup, in records and in bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct BackupSize {
    /// The number of keys that it holds.
    pub records: u64,
    /// Its length in bytes.
    pub bytes: u64,
}

/// Writes keys and values in the backup format.
pub(super) struct BackupWriter<W: Write> {
    output: BufWriter<W>,
    checksum: Hasher,
    size: BackupSize,
}

impl<W: Write> BackupWriter<W> {
    pub(super) fn new(output: W) -> Result<Self, BackupError> {
        let mut writer = Self {
            output: BufWriter::with_capacity(BUFFER_BYTES, output),
            checksum: Hasher::new(),
            size: BackupSize::default(),
        };
        writer.write_hashed(MAGIC)?;
        writer.write_hashed(&VERSION.to_le_bytes())?;
        Ok(writer)
    }

    pub(super) fn add(&mut self, key: &[u8], value: &[u8]) -> Result<(), BackupError> {
        for part in [key, value] {
            let length = u32::try_from(part.len())
                .ok()
                .filter(|&length| length < END);
            let length = length.ok_or(BackupError::Write(io::ErrorKind::FileTooLarge.into()))?;
            self.write_hashed(&length.to_le_bytes())?;
        }
        self.write_hashed(key)?;
        self.write_hashed(value)?;
        self.size.records += 1;
        self.write_checksum()
    }

    pub(super) fn finish(mut self) -> Result<BackupSize, BackupError> {
        self.write_hashed(&END.to_le_bytes())?;
        self.write_checksum()?;
        self.output.flush().map_err(BackupError::Write)?;
        Ok(self.size)
    }

    fn write_checksum(&mut self) -> Result<(), BackupError> {
        self.write_unhashed(&self.checksum.clone().finalize().to_le_bytes())
    }

    fn write_hashed(&mut self, bytes: &[u8]) -> Result<(), BackupError> {
        self.checksum.update(bytes);
        self.write_unhashed(bytes)
    }

    fn write_unhashed(&mut self, bytes: &[u8]) -> Result<(), BackupError> {
        self.size.bytes += bytes.len() as u64;
        self.output.write_all(bytes).map_err(BackupError::Write)
    }
}

/// One key of the database and its value.
type BackupRecord = (Vec<u8>, Vec<u8>);

/// Reads the keys and values of a backup, and verifies the checksum after each.
pub(super) struct BackupReader<R> {
    input: BufReader<R>,
    checksum: Hasher,
    position: u64,
}

impl<R: Read> BackupReader<R> {
    pub(super) fn new(input: R) -> Result<Self, BackupError> {
        let mut reader = Self {
            input: BufReader::with_capacity(BUFFER_BYTES, input),
            checksum: Hasher::new(),
            position: 0,
        };
        if reader.read_up_to(MAGIC.len() as u32)? != MAGIC {
            return Err(BackupError::NotABackup);
        }
        match reader.read_u32()? {
            VERSION => Ok(reader),
            other => Err(BackupError::UnknownFormat(other)),
        }
    }

    /// The next record. `None` at the end, once the final checksum has shown that nothing is
    /// missing.
    pub(super) fn next(&mut self) -> Result<Option<BackupRecord>, BackupError> {
        let key_length = self.read_u32()?;
        if key_length == END {
            self.verify_checksum()?;
            let end = self.position;
            return match self.read_up_to(1)?.is_empty() {
                true => Ok(None),
                false => Err(damaged("it goes on past its end", end)),
            };
        }
        let value_length = self.read_u32()?;
        let record = (
            self.read_exactly(key_length)?,
            self.read_exactly(value_length)?,
        );
        self.verify_checksum()?;
        Ok(Some(record))
    }

    /// Reads a checksum and compares it with the running one, which does not take in the checksum's
    /// own bytes.
    fn verify_checksum(&mut self) -> Result<(), BackupError> {
        let checksum = self.checksum.clone();
        if self.read_u32()? != checksum.clone().finalize() {
            return Err(damaged("a checksum fails", self.position));
        }
        self.checksum = checksum;
        Ok(())
    }

    fn read_u32(&mut self) -> Result<u32, BackupError> {
        let bytes = self
            .read_exactly(4)?
            .try_into()
            .expect("four bytes were read");
        Ok(u32::from_le_bytes(bytes))
    }

    fn read_exactly(&mut self, length: u32) -> Result<Vec<u8>, BackupError> {
        let bytes = self.read_up_to(length)?;
        if bytes.len() < length as usize {
            return Err(damaged("it is cut short", self.position));
        }
        Ok(bytes)
    }

    /// Reads `length` bytes, or fewer at the end of the input. The buffer grows as bytes arrive, so
    /// a damaged length cannot cause a huge allocation.
    fn read_up_to(&mut self, length: u32) -> Result<Vec<u8>, BackupError> {
        let mut bytes = Vec::with_capacity(BUFFER_BYTES.min(length as usize));
        let mut input = self.input.by_ref().take(length.into());
        input.read_to_end(&mut bytes).map_err(BackupError::Read)?;
        self.checksum.update(&bytes);
        self.position += bytes.len() as u64;
        Ok(bytes)
    }
}

fn damaged(how: &str, position: u64) -> BackupError {
    BackupError::Damaged(format!("{how} at byte {position}"))
}
