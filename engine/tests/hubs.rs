//! The cost of changes beside a hub, in counted work and in allocated bytes, at two degrees.
//!
//! The allocator counts for the whole process, so this is a test program of its own with one test.

use std::sync::Arc;

use itertools::iproduct;
use peak_alloc::PeakAlloc;
use seine_engine::{Direction, EdgeKey, Graph, GraphBuilder, GraphChange, Value};

#[global_allocator]
static ALLOCATOR: PeakAlloc = PeakAlloc;

const LOW_DEGREE: usize = 1000;
const HIGH_DEGREE: usize = 40_000;

/// A graph in which every edge is at the vertex `hub`.
#[derive(Clone, Copy, Debug)]
struct HubGraph {
    direction: Direction,
    /// Whether all the edges lead to one vertex.
    is_parallel: bool,
    /// Whether the edges are in the base. If not, changes added them.
    is_in_base: bool,
    has_ids: bool,
}

impl HubGraph {
    /// The key of the edge with this number.
    fn key(self, number: usize) -> EdgeKey {
        EdgeKey {
            source: "hub".into(),
            target: (if self.is_parallel { 0 } else { number }).to_string(),
            edge_type: Some("PAID".into()),
            id: self.has_ids.then(|| number.to_string()),
        }
    }

    fn build(self, degree: usize) -> Arc<Graph> {
        let mut builder = GraphBuilder::new();
        let mut changes = Vec::new();
        for key in (0..degree).map(|number| self.key(number)) {
            if self.is_in_base {
                let edge = builder.edge_by_ids(&key.source, &key.target, key.edge_type.as_deref());
                (key.id.iter()).for_each(|id| builder.set_edge_id(edge.unwrap(), id));
            } else {
                changes.push(GraphChange::PutEdge(key, Vec::new()));
            }
        }
        let base = Arc::new(builder.build(self.direction));
        Arc::new(base.apply(&changes).unwrap())
    }

    /// Changes of every kind, each of which adds, alters or deletes one vertex or edge.
    fn changes(self, degree: usize) -> Vec<GraphChange> {
        let properties = |amount| vec![("amount".to_owned(), Value::Integer(amount))];
        let vertex = |id: &str, label: &str, amount| GraphChange::PutVertex {
            id: id.into(),
            labels: vec![label.into()],
            properties: properties(amount),
        };
        let old = self.key(degree / 2);
        let with = |edge_type: &str, id: Option<&str>| EdgeKey {
            edge_type: Some(edge_type.into()),
            id: id.map(str::to_owned),
            ..old.clone()
        };
        let mut keys = vec![with("PAID", Some("new")), with("OWES", None)];
        // Parallel edges without ids have one key, and a change to it would alter them all.
        keys.extend((self.has_ids || !self.is_parallel).then(|| old.clone()));
        let mut changes = vec![
            vertex("hub", "A", 1),
            vertex("hub", "A", 2),
            vertex("hub", "B", 2),
            vertex(&old.target, "B", 1),
        ];
        for key in keys {
            changes.extend([
                GraphChange::PutEdge(key.clone(), properties(1)),
                GraphChange::PutEdge(key.clone(), properties(2)),
                GraphChange::DeleteEdge(key.clone()),
                GraphChange::DeleteEdge(key),
            ]);
        }
        changes
    }

    /// The work and the bytes of each of [`Self::changes`], as a batch of its own.
    fn costs(self, graph: &Arc<Graph>, degree: usize) -> Vec<(u64, usize)> {
        let mut graph = Arc::clone(graph);
        let apply = |change: &GraphChange| {
            let cost;
            (graph, cost) = apply(&graph, change);
            // A query's copy of the hub's list must not be copied again by the next change.
            graph.neighbour_at(graph.find_vertex("hub").unwrap(), 0);
            cost
        };
        self.changes(degree).iter().map(apply).collect()
    }
}

/// The next snapshot, the work that it took, and the most bytes that it had allocated at once.
fn apply(graph: &Arc<Graph>, change: &GraphChange) -> (Arc<Graph>, (u64, usize)) {
    ALLOCATOR.reset_peak_usage();
    let before = ALLOCATOR.current_usage();
    let next = Arc::new(graph.apply([change]).unwrap());
    let bytes = ALLOCATOR.peak_usage().saturating_sub(before);
    let work = next.overlay_work() - graph.overlay_work();
    (next, (work, bytes))
}

#[test]
fn a_change_costs_no_more_beside_a_larger_hub() {
    let (directions, both) = ([Direction::Directed, Direction::Undirected], [false, true]);
    for (direction, is_parallel, is_in_base, has_ids) in iproduct!(directions, both, both, both) {
        // No change can make two edges with one key.
        if is_parallel && !is_in_base && !has_ids {
            continue;
        }
        let hub = HubGraph {
            direction,
            is_parallel,
            is_in_base,
            has_ids,
        };
        let graph = hub.build(HIGH_DEGREE);
        let low = hub.costs(&hub.build(LOW_DEGREE), LOW_DEGREE);
        let high = hub.costs(&graph, HIGH_DEGREE);
        for ((low, high), change) in low.iter().zip(high).zip(hub.changes(HIGH_DEGREE)) {
            // The trees are a level or two deeper. A copy of the hub's neighbours would be 160 kB.
            assert!(
                high.0 <= low.0 + 10 && high.1 <= low.1 + (40 << 10),
                "{hub:?}, {change:?}: {low:?} and {high:?}"
            );
        }

        let (rest, (work, bytes)) = apply(&graph, &GraphChange::DeleteVertex("hub".into()));
        assert_eq!(rest.edge_count(), 0);
        assert!(
            work < 30 * HIGH_DEGREE as u64 && bytes < 40 * HIGH_DEGREE,
            "{hub:?}: {work} and {bytes}"
        );

        if is_parallel && !has_ids {
            // The index still has the deleted edges, which a later change must not read one by one.
            let other = |id: usize| EdgeKey {
                id: Some(id.to_string()),
                ..hub.key(0)
            };
            let delete = GraphChange::DeleteEdge(hub.key(0));
            let mut changes = vec![delete.clone()];
            changes.extend((0..100).map(|id| GraphChange::PutEdge(other(id), Vec::new())));
            let (rest, (work, _)) = apply(&Arc::new(graph.apply(&changes).unwrap()), &delete);
            assert!(rest.edge_count() == 100 && work < 1000, "{hub:?}: {work}");
        }
    }
}
