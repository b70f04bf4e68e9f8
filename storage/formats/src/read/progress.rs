//! Reports how much of the input has been read, for a progress display.

use std::io::{self, Read};

/// How far the reading of graph files has come. When every byte has been read, the graph has still
/// to be built and indexed.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct ReadProgress {
    /// Bytes read so far, as they are on disk.
    pub bytes_read: u64,
    /// The size of all files; a pipe counts as empty.
    pub total_bytes: u64,
}

/// Wraps a file, and calls `report` after each read from it.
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
