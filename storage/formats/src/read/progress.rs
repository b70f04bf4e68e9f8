//! Tells the caller how much has been read.

use std::io::{self, Read};

/// How far reading has come. When every byte is read, the graph is still to be indexed.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct ReadProgress {
    /// Bytes read so far, as they are on disk.
    pub bytes_read: u64,
    /// The size of all files; a pipe counts as empty.
    pub bytes: u64,
}

/// Reports the bytes that are read through it.
pub(super) struct ProgressReader<'a, R> {
    pub(super) file: R,
    pub(super) progress: &'a mut ReadProgress,
    pub(super) report: &'a dyn Fn(ReadProgress),
}

impl<R: Read> Read for ProgressReader<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let bytes = self.file.read(buffer)?;
        self.progress.bytes_read += bytes as u64;
        (self.report)(*self.progress);
        Ok(bytes)
    }
}
