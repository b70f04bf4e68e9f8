//! Where a command's graph comes from: the store, or files.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::anyhow;
use clap::Args;
use seine_engine::Graph;
use seine_formats::GraphFormat;
use seine_store::{GraphInfo, Store};

use crate::context::CommandContext;
use crate::error::CommandError;
use crate::graph_files::FileFlags;
use crate::local_store;
use crate::models::{self, GraphModels};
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
    pub(crate) models: GraphModels,
}

impl GraphSource {
    /// Whether `-g` is given.
    pub(crate) fn is_given(&self) -> bool {
        !self.graph.is_empty()
    }

    /// The graph that `-g` names, or else the only stored graph.
    pub(crate) fn load(&self, store_path: &Path) -> Result<NamedGraph, CommandError> {
        if self.is_files(store_path) {
            return Ok(NamedGraph {
                graph: Arc::new(self.flags.read(&self.graph)?),
                name: stem(&self.graph[0]),
                version: 1,
                models: GraphModels::new(),
            });
        }
        let name = self.graph.first().map(|name| name.to_string_lossy());
        let (store, info) = local_store::find(name.as_deref(), store_path, |name, held| {
            anyhow!("`{name}` is neither a file nor a stored graph; {held}")
        })?;
        self.refuse_file_flags()?;
        load_named(&store, &info.name)
    }

    /// The graph that `-g` names, or else every stored graph. Does not keep or create the store.
    pub(crate) fn load_all(&self, store_path: &Path) -> Result<Vec<NamedGraph>, CommandError> {
        if self.is_given() {
            return Ok(vec![self.load(store_path)?]);
        }
        self.refuse_file_flags()?;
        local_store::open_existing(store_path)?.map_or(Ok(Vec::new()), |store| load_stored(&store))
    }

    /// With `--server`, `-g` is the name of one of the daemon's graphs.
    pub(crate) fn served_name(&self) -> Result<Option<String>, CommandError> {
        self.refuse_file_flags()?;
        let name = self.graph.first().map(|name| name.to_string_lossy());
        if self.graph.len() > 1
            || name
                .as_ref()
                .is_some_and(|name| Store::check_name(name).is_err())
        {
            return Err(CommandError::input(anyhow!(
                "with --server, -g names one of the daemon's graphs; \
                 `seine graph import --server` sends it files"
            )));
        }
        Ok(name.map(Into::into))
    }

    /// As [`load`](Self::load), but with `--server` a copy of the daemon's graph, without models.
    pub(crate) fn load_or_fetch(
        &self,
        context: &CommandContext,
    ) -> Result<NamedGraph, CommandError> {
        let Some(server) = context.server()? else {
            return self.load(context.store_path());
        };
        let (info, graph) = server.fetch_graph(self.served_name()?.as_deref())?;
        Ok(NamedGraph {
            name: info.name,
            version: info.version,
            graph: Arc::new(graph),
            models: Default::default(),
        })
    }

    /// Whether `-g` names files and not a stored graph. A word that is both means the stored graph:
    /// after `seine graph import bank bank/`, `bank` is the stored graph and `bank/` the folder.
    fn is_files(&self, store_path: &Path) -> bool {
        let [path] = &self.graph[..] else {
            return self.is_given();
        };
        let name = path.to_string_lossy();
        if Store::check_name(&name).is_err() {
            return true;
        }
        if !path.exists() || GraphFormat::of_path(path).is_some() || self.flags.is_given() {
            return path.exists();
        }
        match local_store::open_existing(store_path)
            .and_then(|store| local_store::list(store.as_ref()))
        {
            Ok(graphs) => !graphs.iter().any(|info| info.name == name),
            Err(_) => {
                warn(&format!(
                    "the store cannot be opened, so `{name}` is read as ./{name}"
                ));
                true
            }
        }
    }

    fn refuse_file_flags(&self) -> Result<(), CommandError> {
        if self.flags.is_given() {
            return Err(CommandError::input(anyhow!(
                "--undirected and the other flags for graph files do not apply to a stored graph; \
                 give them to `seine graph import`"
            )));
        }
        Ok(())
    }
}

/// Every graph in the store.
pub(crate) fn load_stored(store: &Store) -> Result<Vec<NamedGraph>, CommandError> {
    let load = |info: &GraphInfo| load_named(store, &info.name);
    store.list()?.iter().map(load).collect()
}

fn load_named(store: &Store, name: &str) -> Result<NamedGraph, CommandError> {
    let (info, graph) = local_store::get(store, name)?;
    Ok(NamedGraph {
        models: models::load(store, &info)?,
        name: info.name,
        version: info.version,
        graph: Arc::new(graph),
    })
}

/// The name of a graph that is read from files: `yeast` for `data/yeast.graph.gz`, and a folder's
/// own name for `.`.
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
