//! Opens the store in this process, for a command that is not sent to a daemon, and finds the
//! graphs in it.

use std::path::Path;
use std::sync::OnceLock;

use anyhow::anyhow;
use seine_engine::Graph;
use seine_store::{GraphInfo, Store, StoreAccess, StoreError, TemporaryFolder};

use crate::error::CommandError;

static LOCK_HOLDER: OnceLock<String> = OnceLock::new();

/// Sets the name under which this process holds the store's lock, which other processes print when
/// they find it taken. The command's arguments are left out, since they may hold secrets.
pub(crate) fn set_lock_holder(command: &str) {
    LOCK_HOLDER.get_or_init(|| format!("`seine {command}`"));
}

/// Opens the store for writing, creating it if need be.
pub(crate) fn open(path: &Path) -> Result<Store, CommandError> {
    // A daemon that has a store makes no temporary one, which is when they are otherwise removed.
    TemporaryFolder::remove_abandoned();
    open_for(path, StoreAccess::Write)
}

/// `None` if there is no store yet: a command that only reads leaves no folder behind. A store on a
/// full or read-only disk opens too, and only its writes fail.
pub(crate) fn open_existing(path: &Path) -> Result<Option<Store>, CommandError> {
    open_existing_for(path, StoreAccess::WriteIfPossible)
}

/// As [`open_existing`], for this `access`.
pub(crate) fn open_existing_for(
    path: &Path,
    access: StoreAccess,
) -> Result<Option<Store>, CommandError> {
    (Store::exists(path).then(|| open_for(path, access))).transpose()
}

fn open_for(path: &Path, access: StoreAccess) -> Result<Store, CommandError> {
    let holder = LOCK_HOLDER.get().map_or("`seine`", String::as_str);
    Store::open_as(path, holder, access).map_err(store_error)
}

/// A bad graph name is the user's error; any other is the store's.
pub(crate) fn store_error(error: StoreError) -> CommandError {
    match error {
        StoreError::BadName(_) => CommandError::input(error),
        error => error.into(),
    }
}

/// The graphs in the store, if there is one.
pub(crate) fn list(store: Option<&Store>) -> Result<Vec<GraphInfo>, CommandError> {
    Ok(store.map(Store::list).transpose()?.unwrap_or_default())
}

/// Reads a graph that the store has listed.
pub(crate) fn get(store: &Store, name: &str) -> Result<(GraphInfo, Graph), CommandError> {
    Ok((store.get(name)?).ok_or_else(|| anyhow!("`{name}` left the store"))?)
}

/// The store, and its graph of this name or, with no name, its only graph. If the store lacks that
/// name, `unknown` makes the error from the name and from [`describe_contents`].
pub(crate) fn find(
    name: Option<&str>,
    store_path: &Path,
    unknown: impl FnOnce(&str, &str) -> anyhow::Error,
) -> Result<(Store, GraphInfo), CommandError> {
    let store = open_existing(store_path)?;
    let graphs = list(store.as_ref())?;
    let found = match name {
        Some(name) => graphs.iter().find(|info| info.name == name),
        None => graphs.first().filter(|_| graphs.len() == 1),
    };
    store.zip(found.cloned()).ok_or_else(|| {
        let held = describe_contents(&graphs, store_path);
        CommandError::input(match name {
            Some(name) => unknown(name, &held),
            None => anyhow!("name a graph with -g; {held}"),
        })
    })
}

/// What a store holds, for a message.
pub(crate) fn describe_contents(graphs: &[GraphInfo], store_path: &Path) -> String {
    let names: Vec<&str> = graphs.iter().map(|info| info.name.as_str()).collect();
    let held = if names.is_empty() {
        "no graph".to_owned()
    } else {
        names.join(", ")
    };
    format!("the store {} holds {held}", store_path.display())
}
