//! Finds the edges that a change names, without scanning all the edges between their ends.
//!
//! Most pairs of vertices have few edges, so the first few between a pair are scanned, and only the
//! later ones are indexed. A new edge goes after its parallel ones, so an edge that is among the
//! first few stays among them. A graph without long runs of parallel edges has an empty index.

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::quality::RandomState;

use crate::graph::elements::Edge;
use crate::graph::properties::VersionedColumn;
use crate::graph::topology::Topology;
use crate::graph::value::ValueRef;

/// How many of the edges between two vertices are scanned. The unit tests use few, so that small
/// graphs need the index.
const SCANNED_EDGES: usize = if cfg!(test) { 2 } else { 16 };

/// What a change knows an edge by. Only a graph that was read from a file has edges that share one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::graph) struct EdgeIdentity<'a> {
    /// The source and the target, in their stored order.
    pub(in crate::graph) ends: (u32, u32),
    pub(in crate::graph) edge_type: u32,
    pub(in crate::graph) id: Option<&'a str>,
}

impl<'a> EdgeIdentity<'a> {
    fn of(edge: Edge, ids: &'a VersionedColumn) -> Self {
        Self {
            ends: (edge.source, edge.target),
            edge_type: edge.edge_type,
            id: ids.get(edge.number).and_then(ValueRef::as_text),
        }
    }
}

/// A hash index of edges by their identity. An entry has the hash in its high 32 bits and the
/// edge's number in the low 32.
#[derive(Clone, Debug)]
pub(in crate::graph) struct EdgeIdentityIndex {
    hasher: RandomState,
    /// The sorted entries of the base's edges, deleted ones too.
    base: Arc<Vec<u64>>,
    /// The entries of later edges. One stays if its edge went with a deleted vertex, whose number no
    /// change can name again.
    added: imbl::OrdSet<u64>,
}

impl EdgeIdentityIndex {
    /// Indexes a base that has this many vertices.
    pub(in crate::graph) fn new(topology: &Topology, ids: &VersionedColumn, vertices: u32) -> Self {
        let mut index = Self {
            hasher: RandomState::default(),
            base: Arc::default(),
            added: imbl::OrdSet::new(),
        };
        let mut entries = Vec::new();
        for source in (0..vertices).take_while(|_| topology.has_parallel_edges) {
            let forward = topology.forward(source);
            for at in SCANNED_EDGES..forward.targets.len() {
                if forward.targets[at] == forward.targets[at - SCANNED_EDGES] {
                    let edge = forward.edge(at);
                    entries.push(index.entry(EdgeIdentity::of(edge, ids), edge.number));
                }
            }
        }
        entries.sort_unstable();
        entries.shrink_to_fit();
        index.base = Arc::new(entries);
        index
    }

    fn entry(&self, identity: EdgeIdentity<'_>, number: u32) -> u64 {
        self.hasher.hash_one(identity) << 32 | u64::from(number)
    }

    /// The edges with this identity, in ascending order. Adds to `examined` how many edges it read.
    pub(in crate::graph) fn find(
        &self,
        topology: &Topology,
        ids: &VersionedColumn,
        identity: EdgeIdentity<'_>,
        examined: &mut u64,
    ) -> Vec<Edge> {
        let mut is_named = |&edge: &Edge| {
            *examined += 1;
            edge.edge_type == identity.edge_type && EdgeIdentity::of(edge, ids) == identity
        };
        let mut parallel = topology.parallel_edges(identity.ends);
        let scanned = parallel.by_ref().take(SCANNED_EDGES);
        let mut found = Vec::from_iter(scanned.filter(&mut is_named));
        if parallel.next().is_none() {
            return found;
        }
        let (first, last) = (self.entry(identity, 0), self.entry(identity, u32::MAX));
        let edge = |&entry: &u64| topology.edge(entry as u32);
        let in_base = self.base[self.base.partition_point(|&entry| entry < first)..].iter();
        let in_base = in_base.take_while(|&&entry| entry <= last).map(edge);
        // Edges that share an identity are deleted together, so the first speaks for all.
        let mut in_base = in_base.filter(&mut is_named).peekable();
        if in_base.peek().is_some_and(|&edge| topology.contains(edge)) {
            found.extend(in_base);
        }
        found.extend(self.added.range(first..=last).map(edge).filter(is_named));
        found.sort_unstable();
        found.dedup();
        found
    }

    /// Notes an edge that has just been added to `topology`. Returns whether that took an entry.
    pub(in crate::graph) fn add(
        &mut self,
        topology: &Topology,
        identity: EdgeIdentity<'_>,
        number: u32,
    ) -> bool {
        let needs_entry = topology.has_parallel_edges
            && (topology.parallel_edges(identity.ends).nth(SCANNED_EDGES)).is_some();
        if needs_entry {
            self.added.insert(self.entry(identity, number));
        }
        needs_entry
    }

    /// Notes that an edge has been deleted, as have all others with its identity.
    pub(in crate::graph) fn remove(&mut self, identity: EdgeIdentity<'_>, number: u32) {
        let entry = self.entry(identity, number);
        // Even a removal that finds nothing would copy a path of the shared tree.
        if self.added.contains(&entry) {
            self.added.remove(&entry);
        }
    }

    /// The memory of the base's entries.
    pub(in crate::graph) fn memory_bytes(&self) -> usize {
        size_of_val(self.base.as_slice())
    }
}
