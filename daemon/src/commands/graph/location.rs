//! Where `seine graph` finds its graphs: in a store, or with a daemon.

use std::path::{Path, PathBuf};

use anyhow::anyhow;
use seine_engine::Graph;
use seine_store::{GraphInfo, Store, StoreAccess, StoreError};

use crate::context::CommandContext;
use crate::error::CommandError;
use crate::local_store::{self, store_error};
use crate::remote::DaemonClient;
use crate::terminal::spinner;

/// Where the graphs are: in the store at this path, or with a running daemon.
pub(super) enum GraphLocation {
    Store(PathBuf),
    Daemon(DaemonClient),
}

impl GraphLocation {
    pub(super) fn new(context: &CommandContext) -> Result<Self, CommandError> {
        Ok(match context.server()? {
            Some(server) => Self::Daemon(server),
            None => Self::Store(context.store_path().to_owned()),
        })
    }

    pub(super) fn list(&self) -> Result<Vec<GraphInfo>, CommandError> {
        match self {
            Self::Daemon(server) => server.graphs(),
            Self::Store(path) => local_store::list(local_store::open_existing(path)?.as_ref()),
        }
    }

    pub(super) fn get(&self, name: &str) -> Result<(GraphInfo, Graph), CommandError> {
        match self {
            Self::Daemon(server) => server.fetch_graph(Some(name)),
            Self::Store(path) => with_graph(name, path, |store| store.get(name)),
        }
    }

    /// Stores the graph that `read` gives. A bad name, a locked store or a wrong token is reported
    /// first, because reading can take minutes.
    pub(super) fn put(
        &self,
        name: &str,
        read: impl FnOnce() -> Result<Graph, CommandError>,
    ) -> Result<GraphInfo, CommandError> {
        Store::check_name(name).map_err(store_error)?;
        match self {
            Self::Daemon(server) => {
                server.graphs()?;
                server.put_graph(name, &read()?)
            }
            Self::Store(path) => {
                let store = local_store::open_existing_for(path, StoreAccess::Write)?;
                let graph = read()?;
                let store = store.map_or_else(|| local_store::open(path), Ok)?;
                let _spinner = spinner("storing");
                Ok(store.put(name, &graph)?)
            }
        }
    }

    pub(super) fn remove(&self, name: &str) -> Result<(), CommandError> {
        match self {
            Self::Daemon(server) => server.drop_graph(name),
            Self::Store(path) => {
                with_graph(name, path, |store| Ok(store.remove(name)?.then_some(())))
            }
        }
    }
}

/// Runs `action`, which gives `None` if the store lacks the graph.
fn with_graph<T>(
    name: &str,
    store_path: &Path,
    action: impl FnOnce(&Store) -> Result<Option<T>, StoreError>,
) -> Result<T, CommandError> {
    let store = local_store::open_existing(store_path)?;
    if let Some(result) = store.as_ref().map(action).transpose()?.flatten() {
        return Ok(result);
    }
    let held = local_store::describe_contents(&local_store::list(store.as_ref())?, store_path);
    Err(CommandError::input(anyhow!(
        "no graph is named `{name}`; {held}"
    )))
}
