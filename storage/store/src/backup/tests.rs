//! Tests of backups and restores, including damaged backups and changes during a backup.

use std::{fs, io};

use tempfile::{TempDir, tempdir};

use super::*;
use crate::chunks::{self, ChunkWriter};
use crate::database::WriteBatch;
use crate::tests::path_graph;

fn full_store() -> (TempDir, Store) {
    let folder = tempdir().unwrap();
    let store = Store::open(&folder).unwrap();
    store.put("g", &path_graph(20_000)).unwrap();
    store.put("h", &path_graph(1)).unwrap();
    let checkpoints = store.checkpoints("g", "order").unwrap();
    checkpoints.add(&[7; 10_000]).unwrap();
    // Keys of unknown kinds, which sort before and after the chunks.
    let mut writes = WriteBatch::default();
    for key in ["a new kind", "chunk0", "\u{10ffff}"] {
        writes.insert(key, key);
    }
    store.database.commit(writes).unwrap();
    (folder, store)
}

fn backup_of(store: &Store) -> Vec<u8> {
    let mut bytes = Vec::new();
    let size = store.back_up(&mut bytes).unwrap();
    assert_eq!(size.bytes, bytes.len() as u64);
    bytes
}

fn content(store: &Store) -> Vec<(IVec, IVec)> {
    let all = store.database.scan_prefix("").map(Result::unwrap);
    (all.filter(|(key, _)| *key != COMMITS_KEY))
        .map(|(key, value)| (key.clone(), portable_value(&key, &value).unwrap()))
        .collect()
}

fn restored(backup: &[u8]) -> Vec<(IVec, IVec)> {
    let folder = tempdir().unwrap();
    Store::restore(&folder, backup, false).unwrap();
    content(&Store::open(&folder).unwrap())
}

#[test]
fn every_key_comes_back() {
    let (_folder, store) = full_store();
    assert_eq!(restored(&backup_of(&store)), content(&store));
}

#[test]
fn changes_go_on_during_a_backup_and_are_not_in_it() {
    /// An output that changes the store at its first write, in the middle of the backup.
    struct ChangingOutput<'a>(Option<&'a Store>, Vec<u8>);
    impl Write for ChangingOutput<'_> {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            if let Some(store) = self.0.take() {
                store.put("g", &path_graph(5)).unwrap();
                store.remove("h").unwrap();
            }
            self.1.write(bytes)
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let (_folder, store) = full_store();
    let before = content(&store);
    let mut output = ChangingOutput(Some(&store), Vec::new());
    store.back_up(&mut output).unwrap();
    assert_eq!(restored(&output.1), before);

    store.put("g", &path_graph(1)).unwrap();
    assert_eq!(store.database.scan_prefix(CHUNK_PREFIX).count(), 1);
}

#[test]
fn any_changed_missing_or_added_byte_is_noticed() {
    let folder = tempdir().unwrap();
    let store = Store::open(&folder).unwrap();
    store.put("g", &path_graph(2)).unwrap();
    let backup = backup_of(&store);
    let mut copy = Vec::new();
    copy_backup(&*backup, &mut copy).unwrap();
    assert_eq!(copy, backup);
    let is_refused = |bytes: &[u8]| copy_backup(bytes, io::sink()).is_err();
    for at in 0..backup.len() {
        let mut changed = backup.clone();
        changed[at] ^= 0x80;
        assert!(is_refused(&changed) && is_refused(&backup[..at]), "{at}");
    }
    assert!(is_refused(&[&backup[..], &[0]].concat()));
}

#[test]
fn a_failed_restore_changes_nothing() {
    let (folder, store) = full_store();
    let (backup, before) = (backup_of(&store), content(&store));
    let held = Store::restore(&folder, &*backup, true).unwrap_err();
    assert!(matches!(held, BackupError::Store(StoreError::Held { .. })));
    let mut lacks_a_chunk = Vec::new();
    let mut writer = BackupWriter::new(&mut lacks_a_chunk).unwrap();
    for (key, value) in before.iter().filter(|(key, _)| *key != chunks::key(0, 1)) {
        writer.add(key, value).unwrap();
    }
    writer.finish().unwrap();
    drop(store);

    let mut later = backup.clone();
    later[12] = 2;
    let absent = folder.path().join("absent");
    for (bytes, cause) in [
        (&backup[..backup.len() - 1], "cut short"),
        (&lacks_a_chunk, "`g` cannot be read (chunk 1 is missing)"),
        (&later, "format 2"),
        (b"source,target\n", "not a backup"),
    ] {
        for target in [folder.path(), &absent] {
            let message = Store::restore(target, bytes, true).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
    let unasked = Store::restore(&folder, &*backup, false);
    assert!(matches!(unasked, Err(BackupError::Occupied(_))));
    assert!(!absent.exists() && !folder.path().join("restoring").exists());
    assert_eq!(content(&Store::open(&folder).unwrap()), before);
}

#[test]
fn an_older_backup_replaces_a_store_that_cannot_be_opened() {
    let (folder, store) = full_store();
    let (backup, before) = (backup_of(&store), content(&store));
    store.put("later", &path_graph(1)).unwrap();
    drop(store);
    fs::write(folder.path().join("sled/db"), [0x55; 4096]).unwrap();
    assert!(Store::open(&folder).is_err());
    Store::restore(&folder, &*backup, true).unwrap();
    assert_eq!(content(&Store::open(&folder).unwrap()), before);
}

#[test]
fn a_damaged_graph_is_not_backed_up_as_sound() {
    let key = chunks::key(0, 3);
    let of_another_graph = chunks::with_checksum(&key, &[7; chunks::CHUNK_BYTES]);
    for damaged in [None, Some(b"other".to_vec()), Some(of_another_graph)] {
        let (_folder, store) = full_store();
        store.database.remove(&key).unwrap();
        if let Some(value) = damaged {
            store.database.insert(&key, value).unwrap();
        }
        let message = store.back_up(io::sink()).unwrap_err().to_string();
        assert!(message.contains("`g` cannot be read"), "{message}");
    }
}

#[test]
fn a_backup_goes_on_when_the_store_fails_and_leaves_out_the_failed_import() {
    /// An output that fails the store at its first write, in the middle of the backup.
    struct FailingOutput<'a>(&'a Store, Vec<u8>);
    impl Write for FailingOutput<'_> {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0.database.fail(io::ErrorKind::StorageFull.into());
            self.1.write(bytes)
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let (_folder, store) = full_store();
    let before = backup_of(&store);
    (ChunkWriter::new(&store.database, 9).write_all(&[7; 20_000])).unwrap();
    store.database.sync().unwrap();
    let mut output = FailingOutput(&store, Vec::new());
    store.back_up(&mut output).unwrap();
    assert!(matches!(store.remove("h"), Err(StoreError::Io(_))));
    assert!(output.1 == before && backup_of(&store) == before);
}

/// Spelled out by hand, so that a change to the format cannot change the test with it.
#[test]
fn format_1_stays_readable() {
    let start = b"seine-backup\x01\0\0\0\x06\0\0\0\x01\0\0\0format1";
    let end = [0xff; 4];
    let checksum = |parts: &[&[u8]]| crc32fast::hash(&parts.concat()).to_le_bytes();
    let backup = [
        &start[..],
        &checksum(&[start]),
        &end,
        &checksum(&[start, &end]),
    ]
    .concat();
    assert_eq!(restored(&backup), [("format".into(), "1".into())]);
}
