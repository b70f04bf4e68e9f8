//! Where a command's graph comes from: the store, or files.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::anyhow;
use clap::{Args, CommandFactory};
use seine_engine::Graph;
use seine_storage::{Format, Store, StoreError};

use crate::commands::{Cli, Globals};
use crate::failure::Failure;
use crate::graph_files::FileFlags;
use crate::models::{self, StoredModels};
use crate::terminal::warn;

/// `-g`, and the flags for reading files.
#[derive(Debug, Args)]
pub(crate) struct GraphSource {
    /// A stored graph's name, a file (repeatable) or a folder of files
    #[arg(short, long, value_name = "GRAPH")]
    graph: Vec<PathBuf>,
    #[command(flatten)]
    flags: FileFlags,
}

/// A graph, with the name and version that responses give it.
#[derive(Clone, Debug)]
pub(crate) struct NamedGraph {
    pub(crate) name: String,
    pub(crate) version: u64,
    pub(crate) graph: Arc<Graph>,
    pub(crate) models: StoredModels,
}

impl GraphSource {
    /// Whether `-g` is given.
    pub(crate) fn is_given(&self) -> bool {
        !self.graph.is_empty()
    }

    /// The graph that `-g` names, or else the only stored graph.
    pub(crate) fn load(&self, store_path: &Path) -> Result<NamedGraph, Failure> {
        if self.is_files(store_path) {
            return Ok(NamedGraph {
                graph: Arc::new(self.flags.read(&self.graph)?),
                name: stem(&self.graph[0]),
                version: 1,
                models: StoredModels::new(),
            });
        }
        let store = open_existing_store(store_path)?;
        let names = stored_names(store.as_ref())?;
        let name = match (self.graph.first(), &names[..]) {
            (Some(name), _) => name.to_string_lossy(),
            (None, [only]) => only.into(),
            (None, _) => {
                let stored = listing(&names, store_path);
                return Err(Failure::input(anyhow!("name a graph with -g; {stored}")));
            }
        };
        let Some(store) = store.filter(|_| names.iter().any(|stored| *stored == name)) else {
            let stored = listing(&names, store_path);
            let cause = anyhow!("`{name}` is neither a file nor a stored graph; {stored}");
            return Err(Failure::input(cause));
        };
        self.refuse_file_flags()?;
        load_named(&store, &name)
    }

    /// The graph that `-g` names, or else every stored graph. Does not keep or create the store.
    pub(crate) fn load_all(&self, store_path: &Path) -> Result<Vec<NamedGraph>, Failure> {
        if self.is_given() {
            return Ok(vec![self.load(store_path)?]);
        }
        self.refuse_file_flags()?;
        open_existing_store(store_path)?.map_or(Ok(Vec::new()), |store| load_stored(&store))
    }

    /// With `--server`, `-g` is the name of one of the daemon's graphs.
    pub(crate) fn served_name(&self) -> Result<Option<String>, Failure> {
        self.refuse_file_flags()?;
        let name = self.graph.first().map(|name| name.to_string_lossy());
        if self.graph.len() > 1
            || name
                .as_ref()
                .is_some_and(|name| Store::check_name(name).is_err())
        {
            return Err(Failure::input(anyhow!(
                "with --server, -g names one of the daemon's graphs; \
                 `seine graph import --server` sends it files"
            )));
        }
        Ok(name.map(Into::into))
    }

    /// As [`load`](Self::load), but with `--server` a copy of the daemon's graph, without models.
    pub(crate) fn load_or_fetch(&self, globals: &Globals) -> Result<NamedGraph, Failure> {
        let Some(server) = globals.server()? else {
            return self.load(&globals.store_path()?);
        };
        let (info, graph) = server.fetch_graph(self.served_name()?.as_deref())?;
        Ok(NamedGraph {
            name: info.name,
            version: info.version,
            graph: Arc::new(graph),
            models: Default::default(),
        })
    }

    /// After `seine graph import bank bank/`, `bank` is the stored graph and `bank/` the folder.
    fn is_files(&self, store_path: &Path) -> bool {
        let [path] = &self.graph[..] else {
            return self.is_given();
        };
        let name = path.to_string_lossy();
        if Store::check_name(&name).is_err() {
            return true;
        }
        if !path.exists() || Format::of_path(path).is_some() || self.flags.is_given() {
            return path.exists();
        }
        match open_existing_store(store_path).and_then(|store| stored_names(store.as_ref())) {
            Ok(names) => !names.iter().any(|stored| *stored == name),
            Err(_) => {
                warn(&format!(
                    "the store cannot be opened, so `{name}` is read as ./{name}"
                ));
                true
            }
        }
    }

    fn refuse_file_flags(&self) -> Result<(), Failure> {
        if self.flags.is_given() {
            return Err(Failure::input(anyhow!(
                "--undirected and the other flags for graph files do not apply to a stored graph; \
                 give them to `seine graph import`"
            )));
        }
        Ok(())
    }
}

/// Opens the store, creating it if need be. Other processes are told which command holds it.
pub(crate) fn open_store(path: &Path) -> Result<Store, Failure> {
    // Only the command's name: its arguments may hold secrets.
    let matches = Cli::command().try_get_matches().unwrap_or_default();
    let holder = format!("`seine {}`", matches.subcommand_name().unwrap_or_default());
    Store::open_as(path, &holder).map_err(store_failure)
}

/// `None` if there is no store yet: a command that only reads leaves no folder behind.
pub(crate) fn open_existing_store(path: &Path) -> Result<Option<Store>, Failure> {
    Store::exists(path).then(|| open_store(path)).transpose()
}

pub(crate) fn store_failure(error: StoreError) -> Failure {
    match error {
        StoreError::BadName(_) => Failure::input(error),
        error => error.into(),
    }
}

/// The store, and the name in it that was given or else the only one.
pub(crate) fn stored_graph(
    name: Option<&str>,
    store_path: &Path,
) -> Result<(Store, String), Failure> {
    let store = open_existing_store(store_path)?;
    let names = stored_names(store.as_ref())?;
    let found = match name {
        Some(name) => names.iter().find(|stored| *stored == name),
        None => names.first().filter(|_| names.len() == 1),
    };
    store.zip(found.cloned()).ok_or_else(|| {
        let stored = listing(&names, store_path);
        Failure::input(match name {
            Some(name) => anyhow!(
                "no stored graph is named `{name}`; {stored}, and `seine graph import` adds one"
            ),
            None => anyhow!("name a graph with -g; {stored}"),
        })
    })
}

/// Every graph in the store.
pub(crate) fn load_stored(store: &Store) -> Result<Vec<NamedGraph>, Failure> {
    let names = stored_names(Some(store))?;
    names.iter().map(|name| load_named(store, name)).collect()
}

fn load_named(store: &Store, name: &str) -> Result<NamedGraph, Failure> {
    let (info, graph) = (store.get(name)?).ok_or_else(|| anyhow!("`{name}` left the store"))?;
    Ok(NamedGraph {
        models: models::load(store, &info)?,
        name: info.name,
        version: info.version,
        graph: Arc::new(graph),
    })
}

pub(crate) fn stored_names(store: Option<&Store>) -> Result<Vec<String>, Failure> {
    let graphs = store.map(Store::list).transpose()?.unwrap_or_default();
    Ok(graphs.into_iter().map(|info| info.name).collect())
}

/// What a store holds, for a message.
pub(crate) fn listing(names: &[String], store_path: &Path) -> String {
    let held = if names.is_empty() {
        "no graph".to_owned()
    } else {
        names.join(", ")
    };
    format!("the store {} holds {held}", store_path.display())
}

/// `yeast` for `data/yeast.graph.gz`, and a folder's own name for `.`.
fn stem(path: &Path) -> String {
    let whole = path
        .canonicalize()
        .ok()
        .filter(|_| path.file_name().is_none());
    let path = whole.as_deref().unwrap_or(path);
    let name = path
        .file_name()
        .unwrap_or("graph".as_ref())
        .to_string_lossy();
    let unzipped = name.strip_suffix(".gz").unwrap_or(&name);
    match unzipped.rsplit_once('.') {
        Some((stem, _)) if !stem.is_empty() && !path.is_dir() => stem.to_owned(),
        _ => unzipped.to_owned(),
    }
}
