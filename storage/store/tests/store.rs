//! Tests of the store through its public interface. Those that need its raw keys are beside its
//! code.

use seine_engine::Graph;
use seine_formats::{ReadOptions, read_graph, write_graphml};
use seine_store::{Store, StoreAccess, StoreError};

/// The graph in a file with this name and text.
fn read(name: &str, text: &str) -> Graph {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, text).unwrap();
    read_graph(&[path], &ReadOptions::default()).unwrap().graph
}

/// Everything in a graph, as text that can be compared.
fn describe(graph: &Graph) -> String {
    let mut graphml = Vec::new();
    write_graphml(graph, &mut graphml).unwrap();
    String::from_utf8(graphml).unwrap()
}

#[test]
fn graphs_outlive_the_process_and_versions_never_repeat() {
    let folder = tempfile::tempdir().unwrap();
    let first = read("e.csv", "from,to,w\na,b,1\n");
    let second = read("g.graph", "v 0 1\n");
    assert!(!Store::exists(&folder));
    let store = Store::open(&folder).unwrap();
    store.put("b", &first).unwrap();
    store.put("a", &first).unwrap();
    let replaced = store.put("b", &second).unwrap();
    assert_eq!(
        (replaced.version, replaced.directed, replaced.vertices),
        (2, false, 1)
    );
    drop(store);

    assert!(Store::exists(&folder));
    let store = Store::open(&folder).unwrap();
    let names: Vec<String> = store
        .list()
        .unwrap()
        .into_iter()
        .map(|info| info.name)
        .collect();
    assert_eq!(names, ["a", "b"]);
    let (info, graph) = store.get("b").unwrap().unwrap();
    assert_eq!((info, describe(&graph)), (replaced, describe(&second)));

    assert!(store.remove("b").unwrap() && !store.remove("b").unwrap());
    assert!(store.get("b").unwrap().is_none());
    assert_eq!(store.put("b", &second).unwrap().version, 3);
    assert_eq!(
        describe(&store.get("a").unwrap().unwrap().1),
        describe(&first)
    );
}

#[test]
fn a_second_holder_is_told_of_the_first() {
    let folder = tempfile::tempdir().unwrap();
    let _first = Store::open_as(&folder, "the daemon", StoreAccess::Write).unwrap();
    let message = Store::open(&folder).unwrap_err().to_string();
    let holder = format!("held by the daemon (process {})", std::process::id());
    assert!(message.contains(&holder), "{message}");
}

#[test]
fn names_are_plain_words() {
    for name in ["", ".", "-a", "a/b", "a b", "a\n", &"a".repeat(101)] {
        assert!(
            matches!(Store::check_name(name), Err(StoreError::BadName(_))),
            "{name}"
        );
    }
    assert!(Store::check_name("Bücher_2.0-x").is_ok());
}

#[test]
fn a_damaged_log_is_an_error_and_not_an_earlier_state() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(&folder).unwrap();
    for text in ["v first 1\n", "v second 1\n"] {
        store.put("g", &read("g.graph", text)).unwrap();
    }
    drop(store);
    let log = folder.path().join("sled/db");
    let mut bytes = std::fs::read(&log).unwrap();
    let at = bytes
        .windows(6)
        .position(|window| window == b"second")
        .unwrap();
    bytes[at] ^= 1;
    std::fs::write(log, bytes).unwrap();

    let message = Store::open(&folder).unwrap_err().to_string();
    assert!(
        message.starts_with("the store is damaged (it has lost 1 of its 2 changes"),
        "{message}"
    );
    std::fs::remove_file(folder.path().join("seine.changes")).unwrap();
    let (_, graph) = Store::open(&folder).unwrap().get("g").unwrap().unwrap();
    assert_eq!(describe(&graph), describe(&read("g.graph", "v first 1\n")));
}
