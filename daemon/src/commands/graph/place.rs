//! Where `seine graph` finds its graphs: in a store, or with a daemon.

use std::path::{Path, PathBuf};

use anyhow::anyhow;
use seine_engine::Graph;
use seine_store::{GraphInfo, Store, StoreError};

use crate::failure::Failure;
use crate::globals::Globals;
use crate::remote::Server;
use crate::stored::{self, store_failure};
use crate::terminal::spinner;

pub(super) enum Place {
    Store(PathBuf),
    Daemon(Server),
}

impl Place {
    pub(super) fn new(globals: &Globals) -> Result<Self, Failure> {
        Ok(match globals.server()? {
            Some(server) => Self::Daemon(server),
            None => Self::Store(globals.store_path()?),
        })
    }

    pub(super) fn list(&self) -> Result<Vec<GraphInfo>, Failure> {
        match self {
            Self::Daemon(server) => server.graphs(),
            Self::Store(path) => stored::list(stored::open_existing(path)?.as_ref()),
        }
    }

    pub(super) fn get(&self, name: &str) -> Result<(GraphInfo, Graph), Failure> {
        match self {
            Self::Daemon(server) => server.fetch_graph(Some(name)),
            Self::Store(path) => with_graph(name, path, |store| store.get(name)),
        }
    }

    /// A bad name, a held store or a wrong token is reported before the long `read`.
    pub(super) fn put(
        &self,
        name: &str,
        read: impl FnOnce() -> Result<Graph, Failure>,
    ) -> Result<GraphInfo, Failure> {
        Store::check_name(name).map_err(store_failure)?;
        match self {
            Self::Daemon(server) => {
                server.graphs()?;
                server.put_graph(name, &read()?)
            }
            Self::Store(path) => {
                let store = stored::open_existing(path)?;
                let graph = read()?;
                let store = store.map_or_else(|| stored::open(path), Ok)?;
                let _spinner = spinner("storing");
                Ok(store.put(name, &graph)?)
            }
        }
    }

    pub(super) fn remove(&self, name: &str) -> Result<(), Failure> {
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
) -> Result<T, Failure> {
    let store = stored::open_existing(store_path)?;
    if let Some(result) = store.as_ref().map(action).transpose()?.flatten() {
        return Ok(result);
    }
    let held = stored::listing(&stored::list(store.as_ref())?, store_path);
    Err(Failure::input(anyhow!(
        "no graph is named `{name}`; {held}"
    )))
}
