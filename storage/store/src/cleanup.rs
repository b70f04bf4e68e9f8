//! Removes the chunks that no manifest points at: those of graphs that were replaced or dropped, and
//! those of imports that never finished.

use std::collections::HashSet;
use std::io;

use crate::chunks;
use crate::keys::{CHUNK_PREFIX, LOG_PREFIX, after_prefix};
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
        let used = self.manifests().map(|found| found.map(|it| it.stream));
        let Ok(used) = used.collect::<Result<HashSet<_>, _>>() else {
            return Ok(());
        };
        for stream in self.streams()? {
            if !used.contains(&stream) {
                for key in self.database.scan_prefix(chunks::prefix(stream)).keys() {
                    self.database.remove(key?)?;
                }
            }
        }
        Ok(())
    }

    /// The names that have any chunk of a log. Versions would list them too, but also every graph that
    /// was ever dropped.
    fn names_with_logs(&self) -> io::Result<Vec<String>> {
        let (mut names, mut from) = (Vec::new(), Some(LOG_PREFIX.into()));
        while let Some(start) = from
            && let Some(entry) = (self.database.entries(start, after_prefix(LOG_PREFIX))).next()
            && let rest = &entry?.0[LOG_PREFIX.len()..]
            && let Some(length) = rest.iter().position(|&byte| byte == b'/')
        {
            names.push(String::from_utf8_lossy(&rest[..length]).into());
            from = after_prefix([LOG_PREFIX.as_bytes(), &rest[..=length]].concat());
        }
        Ok(names)
    }

    fn remove_unused_logs(&self) -> io::Result<()> {
        for name in self.names_with_logs()? {
            match self.manifest(&name) {
                Ok(Some(manifest)) => self.truncate_log(&name, manifest.stream_version())?,
                Ok(None) => self.truncate_log(&name, self.last_version(&name)?)?,
                Err(_) => {}
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    //! Tests of which logs are visited and removed.

    use super::*;
    use crate::tests::{path_graph, store_with_graph};

    #[test]
    fn only_names_with_a_log_are_visited_and_an_open_removes_their_unused_records() {
        let (folder, store) = store_with_graph();
        for name in ["g.1", "g0", "unlogged"] {
            store.put(name, &path_graph(1)).unwrap();
            store.remove(name).unwrap();
        }
        for name in ["g", "g.1", "g0"] {
            for index in 0..2_u64 {
                let start = format!("{LOG_PREFIX}{name}/").into_bytes();
                let key = [&start[..], &1_u64.to_be_bytes(), &index.to_be_bytes()].concat();
                store.database.insert(key, "left by a crash").unwrap();
            }
        }
        assert_eq!(store.names_with_logs().unwrap(), ["g.1", "g", "g0"]);
        drop(store);
        let store = Store::open(&folder).unwrap();
        assert_eq!(store.database.scan_prefix(LOG_PREFIX).count(), 0);
    }
}
