//! Tests that damage to any file of a store gives the right data or a clear error, and that what a
//! failed open or restore leaves is not taken for damage.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use seine_engine::{Direction, Graph, GraphBuilder};
use seine_formats::ChangeBatch;
use seine_store::{AppliedBatches, BackupError, PartitionOffsets, Store, StoreAccess, StoreError};
use tempfile::{TempDir, tempdir};

/// The bytes of each file of a store, by its path in the store.
type StoreFiles = BTreeMap<PathBuf, Vec<u8>>;

fn path_graph(edges: usize, prefix: usize) -> Graph {
    let mut builder = GraphBuilder::new();
    for number in 0..edges {
        let [source, target] =
            [number, number + 1].map(|id| builder.vertex(&format!("{prefix}-{id}")).unwrap());
        builder.edge(source, target, None).unwrap();
    }
    builder.build(Direction::Directed)
}

/// Replaces a large graph, and changes a small one, its offsets and its model.
fn work_on(store: &Store, round: usize) {
    store
        .put(["large", "other"][round % 2], &path_graph(12_000, round))
        .unwrap();
    let mut graph = Arc::new(store.get("small").unwrap().unwrap().1);
    for step in 0..5 {
        let change = format!(r#"{{"op":"put_vertex","id":"{round}/{step}"}}"#);
        let json = format!(r#"{{"changes":[{change}]{}}}"#, " ".repeat(6000));
        let batch = Arc::new(ChangeBatch::parse(json.into()).unwrap());
        graph = Arc::new(graph.apply(&batch.changes).unwrap());
        let mut offsets = store.topic_offsets("updates").unwrap();
        let next = (5 * round + step) as i64;
        let partition: &mut PartitionOffsets = offsets.partitions.entry(0).or_default();
        (partition.next, partition.resume) = (next, next);
        let applied = AppliedBatches {
            name: "small",
            batches: &[batch],
            graph: &graph,
            work: 0,
        };
        store.append(&[applied], Some(&offsets)).unwrap();
    }
    let checkpoints = store.checkpoints("small", "order").unwrap();
    checkpoints.add(&[round as u8; 30_000]).unwrap();
    checkpoints.set_note("log", &[round as u8; 100]).unwrap();
}

/// A store that was opened once for each entry of `sessions`, for that many rounds of work.
fn used_store(sessions: &[usize]) -> TempDir {
    let (folder, mut rounds) = (tempdir().unwrap(), 0..);
    for &length in sessions {
        let store = Store::open(&folder).unwrap();
        if store.list().unwrap().is_empty() {
            store.put("small", &path_graph(3, 0)).unwrap();
        }
        (rounds.by_ref().take(length)).for_each(|round| work_on(&store, round));
    }
    // This waits until sled's threads are done with the files.
    Store::open_as(&folder, "a test", StoreAccess::Read).unwrap();
    folder
}

/// Everything that a daemon would load.
fn load(store: &Store) -> Result<Vec<u8>, StoreError> {
    let mut loaded = format!("{:?}", store.topic_offsets("updates")?).into_bytes();
    for info in store.list()? {
        let (info, graph) = store.get(&info.name)?.unwrap();
        loaded.extend(format!("{info:?}").bytes());
        graph.write_to(&mut loaded).unwrap();
    }
    let checkpoints = store.checkpoints("small", "order")?;
    for generation in checkpoints.list()? {
        loaded.extend(checkpoints.read(generation.number).unwrap());
    }
    loaded.extend(checkpoints.note("log").unwrap());
    Ok(loaded)
}

fn back_up(folder: &Path) -> Result<Vec<u8>, BackupError> {
    let mut backup = Vec::new();
    Store::open_as(folder, "a test", StoreAccess::Read)?.back_up(&mut backup)?;
    Ok(backup)
}

fn read_files(folder: &Path) -> StoreFiles {
    let entries = [folder, &folder.join("sled")].map(|folder| folder.read_dir().unwrap());
    let paths = entries.into_iter().flatten().map(|it| it.unwrap().path());
    (paths.filter(|path| path.is_file() && !path.ends_with("seine.holder")))
        .map(|path| {
            (
                path.strip_prefix(folder).unwrap().into(),
                fs::read(&path).unwrap(),
            )
        })
        .collect()
}

fn write_files(files: &StoreFiles) -> TempDir {
    let folder = tempdir().unwrap();
    fs::create_dir_all(folder.path().join("sled/blobs")).unwrap();
    for (path, bytes) in files {
        fs::write(folder.path().join(path), bytes).unwrap();
    }
    folder
}

/// Damages one file, and says how.
fn damage(files: &mut StoreFiles, random: &mut Pcg64) -> String {
    let paths = Vec::from_iter(
        files
            .keys()
            .filter(|path| !files[*path].is_empty())
            .cloned(),
    );
    let path = match random.random_bool(0.7) {
        true => "sled/db".into(),
        false => paths.choose(random).unwrap().clone(),
    };
    let bytes = files.get_mut(&path).unwrap();
    let mut at = random.random_range(0..bytes.len());
    if random.random_bool(0.2) {
        // The header of one of sled's segments.
        at -= at % (512 << 10);
    }
    let end = bytes.len().min(at + (1 << random.random_range(0..20)));
    let how = random.random_range(0..12);
    match how {
        0..=3 => bytes[at] ^= 1 << random.random_range(0..8),
        4..=6 => bytes[at..end].fill(0),
        7 => random.fill(&mut bytes[at..end]),
        8 | 9 => bytes.truncate(at),
        10 => bytes.clear(),
        _ => drop(files.remove(&path)),
    }
    format!("damage {how} to {} at {at}..{end}", path.display())
}

#[track_caller]
fn assert_is_damage(error: &StoreError, case: &str) {
    let is_damage = matches!(
        error,
        StoreError::Damaged(_) | StoreError::Unreadable { .. }
    );
    assert!(is_damage, "{case}: {error}");
}

/// `DAMAGE_SEEDS=5000` in the environment tries that many seeds.
#[test]
fn damage_gives_the_right_data_or_a_clear_error() {
    let seeds = 0..std::env::var("DAMAGE_SEEDS").map_or(30, |count| count.parse().unwrap());
    // Sled's snapshot is from the last open, so it covers none, some or all of the log.
    for sessions in [&[4][..], &[2, 2], &[4, 0]] {
        let sound = used_store(sessions);
        let (files, backup) = (read_files(sound.path()), back_up(sound.path()).unwrap());
        let loaded = load(&Store::open(&sound).unwrap()).unwrap();
        let mut refusals = 0;
        for seed in seeds.clone() {
            let mut files = files.clone();
            let how = damage(&mut files, &mut Pcg64::seed_from_u64(seed));
            let (folder, case) = (write_files(&files), format!("{sessions:?}, {seed}, {how}"));
            match back_up(folder.path()) {
                Ok(bytes) => assert!(bytes == backup, "{case}"),
                Err(BackupError::Store(error)) => assert_is_damage(&error, &case),
                Err(error) => panic!("{case}: {error}"),
            }
            match Store::open(&folder).map(|store| (load(&store), store)) {
                Ok((Ok(found), store)) => {
                    assert!(found == loaded, "{case}");
                    // A store that seems sound must also keep what it is given.
                    let stored = store.put("new", &path_graph(1, 0));
                    drop(store);
                    match stored {
                        Ok(_) => drop(
                            Store::open(&folder)
                                .expect(&case)
                                .get("new")
                                .unwrap()
                                .unwrap(),
                        ),
                        Err(error) => assert_is_damage(&error, &case),
                    }
                }
                Ok((Err(error), _)) => assert_is_damage(&error, &case),
                Err(error) => {
                    assert_is_damage(&error, &case);
                    refusals += 1;
                }
            }
        }
        assert!(refusals > 0);
    }
}

#[test]
fn a_store_that_is_refused_is_left_as_it_was() {
    let mut files = read_files(used_store(&[2]).path());
    // Sled may hold several copies of the last checkpoint and note, and all are damaged.
    let log = files.get_mut(Path::new("sled/db")).unwrap();
    for run in log.chunk_by_mut(|a, b| a == b) {
        if run.starts_with(&[1; 100]) {
            run[50] = 0;
        }
    }
    let folder = write_files(&files);
    assert_is_damage(&Store::open(&folder).unwrap_err(), "");
    assert!(read_files(folder.path()) == files);
}

#[test]
fn a_store_that_has_lost_its_database_is_not_taken_for_an_empty_one() {
    let folder = used_store(&[0]);
    fs::remove_dir_all(folder.path().join("sled")).unwrap();
    assert!(Store::exists(&folder));
    assert_is_damage(&Store::open(&folder).unwrap_err(), "");
}

#[test]
fn a_folder_that_cannot_be_searched_is_taken_neither_for_empty_nor_for_damaged() {
    // A link to itself fails every user alike, where permissions would not stop root.
    let parent = tempdir().unwrap();
    let folder = parent.path().join("store");
    std::os::unix::fs::symlink(&folder, &folder).unwrap();
    assert!(Store::exists(&folder));
    assert!(matches!(Store::open(&folder), Err(StoreError::Open { .. })));
}

#[test]
fn what_a_failed_open_or_restore_leaves_is_cleared_away() {
    fn move_database(folder: &Path) {
        fs::rename(folder.join("sled"), folder.join("replaced")).unwrap();
    }
    fn add_database(folder: &Path, name: &str) {
        fs::create_dir_all(folder.join(name).parent().unwrap()).unwrap();
        let other = tempdir().unwrap();
        drop(Store::open(&other).unwrap());
        Store::open_as(&other, "a test", StoreAccess::Read).unwrap();
        fs::rename(other.path().join("sled"), folder.join(name)).unwrap();
    }
    const UNFINISHED: &str = "sled/snap.7000000000000000.generating";
    let leftovers: [fn(&Path); 7] = [
        |folder| fs::write(folder.join(UNFINISHED), "").unwrap(),
        |folder| fs::write(folder.join(UNFINISHED), [7; 100]).unwrap(),
        |folder| fs::write(folder.join("sled/conf"), "segment_size: 52").unwrap(),
        |folder| add_database(folder, "restoring/sled"),
        |folder| add_database(folder, "replaced"),
        move_database,
        // Release 0.1 makes an empty database when it finds none.
        |folder| {
            move_database(folder);
            add_database(folder, "sled");
        },
    ];
    let sound = used_store(&[1, 1]);
    let (files, backup) = (read_files(sound.path()), back_up(sound.path()).unwrap());
    let loaded = load(&Store::open(&sound).unwrap()).unwrap();
    for (case, leave) in leftovers.into_iter().enumerate() {
        let folder = write_files(&files);
        leave(folder.path());
        assert!(
            Store::exists(&folder) && back_up(folder.path()).unwrap() == backup,
            "{case}"
        );
        assert!(
            load(&Store::open(&folder).unwrap()).unwrap() == loaded,
            "{case}"
        );
        for name in [UNFINISHED, "restoring", "replaced"] {
            assert!(!folder.path().join(name).exists(), "{case}: {name}");
        }
    }
}

#[test]
fn a_folder_that_only_has_the_name_of_a_leftover_is_kept() {
    let folder = used_store(&[0]);
    let backup = back_up(folder.path()).unwrap();
    for name in ["restoring", "replaced"] {
        let kept = folder.path().join(name).join("seine.backup");
        fs::create_dir(kept.parent().unwrap()).unwrap();
        fs::write(&kept, &backup).unwrap();
        Store::open(&folder).unwrap();
        let refusal = Store::restore(&folder, &*backup, true).unwrap_err();
        assert!(refusal.to_string().contains("seine.backup"), "{refusal}");
        assert!(fs::read(&kept).unwrap() == backup);
        fs::remove_file(kept).unwrap();
        Store::restore(&folder, &*backup, true).unwrap();
    }
}
