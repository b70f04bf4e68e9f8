//! Measures each kind of change beside a hub, at a low and a high degree, and the time to open the
//! store afterwards.
//!
//! A change's time is a mean, since a median would hide a slow first change. It is the thread's CPU
//! time, so that one pre-emption does not outweigh hundreds of changes.

use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use cpu_time::ThreadTime;
use itertools::iproduct;
use seine_engine::{Direction, EdgeKey, Graph, GraphBuilder, GraphChange};
use seine_formats::ChangeBatch;
use seine_models::workload::format_seconds;
use seine_store::{AppliedBatches, Store};
use serde::Serialize;
use serde_json::{Value, json};

use crate::report::{MarkdownTable, ReportWriter, ratio_text};

/// How often each kind of change is made, each time in a batch of its own.
const REPEATS: usize = 200;
const LARGE_BATCH: usize = 1000;

/// Measure each kind of change at a vertex with many neighbours, and with many parallel edges
#[derive(Debug, clap::Args)]
pub struct HubsBenchmark {
    /// The hub's low degree
    #[arg(long, default_value_t = 1000, value_parser = clap::value_parser!(u32).range(REPEATS as i64..))]
    low: u32,
    /// Its high degree
    #[arg(long, default_value_t = 1_000_000, value_parser = clap::value_parser!(u32).range(REPEATS as i64..))]
    high: u32,
    #[command(flatten)]
    report: ReportWriter,
}

/// A graph in which every edge is a payment from the vertex `hub`, with an id.
#[derive(Clone, Copy, Serialize)]
struct HubGraph {
    degree: usize,
    /// Whether all the edges lead to one vertex.
    is_parallel: bool,
    is_directed: bool,
    /// Whether the edges are in the base. If not, changes added them.
    is_in_base: bool,
}

/// The mean seconds of each thing that was timed on one graph.
#[derive(Serialize)]
struct HubTimes {
    graph: HubGraph,
    seconds: Vec<(&'static str, f64)>,
}

impl HubsBenchmark {
    /// Runs the benchmark. It fails if the store gives back another graph than the changes made.
    pub fn run(self) -> Result<()> {
        let (degrees, both) = ([self.low, self.high].map(|it| it as usize), [false, true]);
        let graphs = iproduct!(degrees, both, both, [true, false]).map(
            |(degree, is_parallel, is_directed, is_in_base)| HubGraph {
                degree,
                is_parallel,
                is_directed,
                is_in_base,
            },
        );
        let measured = graphs.map(HubGraph::measure).collect::<Result<Vec<_>>>()?;

        let mut header = vec![String::new()];
        for shape in ["neighbours", "parallel edges"] {
            header.extend(degrees.map(|degree| format!("{degree} {shape}")));
            header.push("Ratio".into());
        }
        let mut table = MarkdownTable::new(&header);
        for (row, &(name, _)) in measured[0].seconds.iter().enumerate() {
            let mut cells = vec![name.to_owned()];
            for is_parallel in both {
                // The slowest of: directed or not, and with the edges in the base or not.
                let [low, high] = degrees.map(|degree| {
                    (measured.iter())
                        .filter(|it| {
                            (it.graph.degree, it.graph.is_parallel) == (degree, is_parallel)
                        })
                        .filter_map(|it| it.seconds.get(row))
                        .fold(0.0, |slowest, &(_, seconds)| seconds.max(slowest))
                });
                cells.extend([low, high].map(format_seconds));
                cells.push(ratio_text(high / low));
            }
            table.row(&cells);
        }
        self.report.publish("hubs", &table, &measured)
    }
}

impl HubGraph {
    fn target(self, edge: usize) -> String {
        (if self.is_parallel { 0 } else { edge }).to_string()
    }

    fn build(self) -> Result<Arc<Graph>> {
        let (mut builder, mut changes) = (GraphBuilder::new(), Vec::new());
        for edge in 0..self.degree {
            let (target, id) = (self.target(edge), format!("t{edge}"));
            if self.is_in_base {
                let edge = builder.edge_by_ids("hub", &target, Some("PAID"))?;
                builder.set_edge_id(edge, &id);
            } else {
                let key = EdgeKey {
                    source: "hub".into(),
                    target,
                    edge_type: Some("PAID".into()),
                    id: Some(id),
                };
                changes.push(GraphChange::PutEdge(key, Vec::new()));
            }
        }
        let base = Arc::new(builder.build(match self.is_directed {
            true => Direction::Directed,
            false => Direction::Undirected,
        }));
        Ok(match self.is_in_base {
            true => base,
            false => Arc::new(base.apply(&changes)?),
        })
    }

    /// The batches of each kind of change, to be applied in this order.
    fn batches(self) -> Vec<(&'static str, Vec<Vec<Value>>)> {
        // The changes are spread over the hub's whole list.
        let spread = |step: usize| step % REPEATS * (self.degree / REPEATS);
        let vertex = |id: &str, label: usize, step: usize| {
            let (labels, properties) = ([["A", "B"][label % 2]], json!({"risk": step}));
            json!({"op": "put_vertex", "id": id, "labels": labels, "properties": properties})
        };
        let edge = |op: &str, step: usize, edge_type: &str, id: Option<String>| {
            let target = self.target(spread(step));
            let mut change =
                json!({"op": op, "source": "hub", "target": target, "type": edge_type});
            (id.into_iter()).for_each(|id| change["id"] = id.into());
            if op == "put_edge" {
                change["properties"] = json!({"amount": step});
            }
            change
        };
        let old = |op, step| edge(op, step, "PAID", Some(format!("t{}", spread(step))));
        let new = |prefix, step| edge("put_edge", step, "PAID", Some(format!("{prefix}{step}")));
        // Parallel edges without ids differ only by their types.
        let without_id = |op, step| edge(op, step, &format!("T{step}"), None);
        let singly = |change: &dyn Fn(usize) -> Value| {
            Vec::from_iter((0..REPEATS).map(|step| vec![change(step)]))
        };
        let large = |batch: usize| {
            Vec::from_iter((0..LARGE_BATCH).map(|step| new("b", batch * LARGE_BATCH + step)))
        };
        let neighbour = |step| vertex(&self.target(spread(step)), step, 0);
        vec![
            ("Relabel the hub", singly(&|it| vertex("hub", it, 0))),
            ("Put its properties", singly(&|it| vertex("hub", 1, it))),
            ("Relabel a neighbour", singly(&neighbour)),
            ("Add an edge", singly(&|it| new("n", it))),
            ("Replace an edge", singly(&|it| old("put_edge", it))),
            ("Delete an edge", singly(&|it| old("delete_edge", it))),
            (
                "Add one with no id",
                singly(&|it| without_id("put_edge", it)),
            ),
            (
                "Delete one with no id",
                singly(&|it| without_id("delete_edge", it)),
            ),
            ("Add 1,000 in a batch", (0..5).map(large).collect()),
        ]
    }

    fn measure(self) -> Result<HubTimes> {
        let first = self.build()?;
        let (mut graph, mut seconds, mut log) = (Arc::clone(&first), Vec::new(), Vec::new());
        for (name, batches) in self.batches() {
            let parse =
                |changes| ChangeBatch::parse(json!({"changes": changes}).to_string().into());
            let batches = batches.into_iter().map(parse);
            let batches = batches.collect::<Result<Vec<_>, _>>()?;
            let start = ThreadTime::now();
            for batch in &batches {
                graph = Arc::new(graph.apply(&batch.changes)?);
            }
            seconds.push((name, start.elapsed().as_secs_f64() / batches.len() as f64));
            log.extend(batches.into_iter().map(Arc::new));
        }

        let hub = graph.find_vertex("hub").context("the hub is gone")?;
        let (_, reading) = timed(|| graph.neighbour_at(hub, 0));
        seconds.push(("First read of the hub's list afterwards", reading));
        let (rest, deleting) = timed(|| graph.apply([&GraphChange::DeleteVertex("hub".into())]));
        ensure!(rest?.edge_count() == 0, "an edge outlived the hub");
        seconds.push(("Delete the hub", deleting));
        if self.is_in_base {
            seconds.extend(open_store(&first, &log, &graph)?);
        }
        Ok(HubTimes {
            graph: self,
            seconds,
        })
    }
}

/// The times to open a store and load `base`, before and after the batches that make `changed` are
/// logged.
fn open_store(
    base: &Graph,
    batches: &[Arc<ChangeBatch>],
    changed: &Graph,
) -> Result<[(&'static str, f64); 2]> {
    let folder = tempfile::tempdir()?;
    let open = |expected: &Graph| -> Result<f64> {
        let start = Instant::now();
        let store = Store::open(&folder)?;
        let (_, graph) = store.get("g")?.context("the graph left the store")?;
        let seconds = start.elapsed().as_secs_f64();
        ensure!(
            graph.edge_count() == expected.edge_count(),
            "the store has {graph:?}, and not {expected:?}"
        );
        Ok(seconds)
    };
    Store::open(&folder)?.put("g", base)?;
    let without_log = open(base)?;
    let applied = AppliedBatches {
        name: "g",
        batches,
        graph: changed,
        work: changed.overlay_work(),
    };
    Store::open(&folder)?.append(&[applied], None)?;
    Ok([
        ("Open the store before the changes", without_log),
        ("Open it with them in its log", open(changed)?),
    ])
}

fn timed<T>(run: impl FnOnce() -> T) -> (T, f64) {
    let start = ThreadTime::now();
    (run(), start.elapsed().as_secs_f64())
}
