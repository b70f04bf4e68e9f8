//! Removes the chunks that no manifest points at: those of graphs that were replaced or dropped, and
//! those of imports that never finished.

use std::io;

use crate::chunks;
use crate::keys::{CHUNK_PREFIX, after_prefix};
use crate::store::Store;

impl Store {
    /// The caller must hold the lock on streams.
    ///
    /// It cannot fail, since it must not undo the success of the commit before it. Chunks that stay
    /// only take space, and a disk that has failed fails the next write too.
    pub(crate) fn remove_unused_chunks(&self) {
        let _ = self.remove_unused_logs();
        let _ = self.remove_unused_streams();
        let _ = self.database.flush();
    }

    /// The numbers of the streams that have any chunk, in order.
    pub(crate) fn streams(&self) -> io::Result<Vec<u64>> {
        let (mut streams, mut from) = (Vec::new(), Some(CHUNK_PREFIX.into()));
        while let Some(start) = from
            && let Some(entry) = (self.database.entries(start, after_prefix(CHUNK_PREFIX))).next()
            && let Some(stream) = chunks::stream_of(&entry?.0)
        {
            streams.push(stream);
            from = after_prefix(chunks::prefix(stream));
        }
        Ok(streams)
    }

    /// No load can still be reading these chunks: a load holds the read lock, so the commit that
    /// replaced its stream had to wait for it. A backup reads without that lock, so nothing is removed
    /// while one runs.
    fn remove_unused_streams(&self) -> io::Result<()> {
        if self.backups.any() {
            return Ok(());
        }
        // If a manifest cannot be read, any stream could be its graph's, so all are kept.
        let Ok(manifests) = self.manifests().collect::<Result<Vec<_>, _>>() else {
            return Ok(());
        };
        for stream in self.streams()? {
            if manifests.iter().all(|manifest| manifest.stream != stream) {
                for key in self.database.scan_prefix(chunks::prefix(stream)).keys() {
                    self.database.remove(key?)?;
                }
            }
        }
        Ok(())
    }

    fn remove_unused_logs(&self) -> io::Result<()> {
        for name in self.names_ever_used()? {
            match self.manifest(&name) {
                Ok(Some(manifest)) => self.truncate_log(&name, manifest.stream_version())?,
                Ok(None) => self.truncate_log(&name, self.last_version(&name)?)?,
                Err(_) => {}
            }
        }
        Ok(())
    }
}
