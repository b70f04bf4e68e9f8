//! Tests that the files read as sled itself reads them, also after a crash.

use std::fs;
use std::path::Path;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use sled::IVec;

use super::{LOG_FILE, SledFiles};

fn open_in_sled(folder: &Path) -> sled::Db {
    // Sled's threads keep the file locked for a moment after its last handle is dropped.
    if let Ok(log) = fs::File::open(folder.join(LOG_FILE)) {
        log.lock().unwrap();
        log.unlock().unwrap();
    }
    let config = sled::Config::new().path(folder).flush_every_ms(None);
    config.open().unwrap()
}

fn key(number: u32) -> Vec<u8> {
    [&b"a shared prefix/"[..], &number.to_be_bytes()].concat()
}

/// Inserts or removes a run of keys, which splits or merges nodes. A few values need blobs.
fn change(sled: &sled::Db, random: &mut Pcg64, longest_run: u32) {
    let (first, removes) = (random.random_range(0..6000), random.random_bool(0.4));
    let (mut batch, is_batch) = (sled::Batch::default(), random.random_bool(0.5));
    for key in (first..first + random.random_range(1..longest_run)).map(key) {
        let length = if random.random_bool(0.001) {
            140_000
        } else {
            random.random_range(0..200)
        };
        let value = vec![random.random::<u8>(); length];
        match (removes, is_batch) {
            (true, true) => batch.remove(key),
            (false, true) => batch.insert(key, value),
            (true, false) => drop(sled.remove(key).unwrap()),
            (false, false) => drop(sled.insert(key, value).unwrap()),
        }
    }
    sled.apply_batch(batch).unwrap();
}

/// Reads the files, then has sled open them, and compares the two.
#[track_caller]
fn assert_read_as_in_sled(folder: &Path, random: &mut Pcg64) -> sled::Db {
    let files = SledFiles::open(folder).unwrap();
    files.check_index().unwrap();
    let (mut cursor, mut entries) = (files.seek(b"").unwrap(), Vec::new());
    while let Some(entry) = files.next(&mut cursor, None).unwrap() {
        entries.push(entry);
    }
    for key in (0..50).map(|_| IVec::from(key(random.random_range(0..7000)))) {
        let found = entries.iter().find(|entry| entry.0 == key);
        assert_eq!(files.get(&key).unwrap().as_ref(), found.map(|it| &it.1));
    }
    let sled = open_in_sled(folder);
    assert!(sled.iter().map(Result::unwrap).eq(entries));
    sled
}

#[test]
fn splits_merges_blobs_and_reused_segments_read_as_in_sled() {
    let (folder, random) = (tempfile::tempdir().unwrap(), &mut Pcg64::seed_from_u64(1));
    for _ in 0..6 {
        let sled = assert_read_as_in_sled(folder.path(), random);
        (0..5).for_each(|_| change(&sled, random, 2500));
        drop(sled);
        fs::File::open(folder.path().join(LOG_FILE))
            .unwrap()
            .lock()
            .unwrap();
    }
    assert_read_as_in_sled(folder.path(), random);
}

/// A log that is too short for any segment to be reused can be cut anywhere, as a crash would.
#[test]
fn a_log_that_ends_inside_a_batch_a_split_or_a_merge_reads_as_in_sled() {
    let (folder, random) = (tempfile::tempdir().unwrap(), &mut Pcg64::seed_from_u64(2));
    let sled = open_in_sled(folder.path());
    for round in 0..4 {
        for number in 0..300 {
            sled.insert(key(number), vec![round; 150]).unwrap();
        }
        change(&sled, random, 100);
        for number in 0..280 {
            sled.remove(key(number)).unwrap();
        }
    }
    sled.flush().unwrap();
    let log = fs::read(folder.path().join(LOG_FILE)).unwrap();
    let lengths = (0..200)
        .step_by(13)
        .chain((0..60).map(|_| random.random_range(0..log.len())));
    for length in Vec::from_iter(lengths) {
        let crashed = tempfile::tempdir().unwrap();
        fs::write(crashed.path().join(LOG_FILE), &log[..length]).unwrap();
        assert_read_as_in_sled(crashed.path(), random);
    }
}
