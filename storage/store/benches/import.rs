//! Imports a generated CSV edge table, then opens it from the store.
//!
//!     cargo bench -p seine-store --bench import [-- EDGES VERTICES]
//!
//! Each phase runs in a process of its own, as it does for a user, so neither is timed with the
//! other's caches or charged for the other's memory. Memory is read from Linux's `/proc`.

use std::error::Error;
use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::{Command, ExitCode};
use std::time::Instant;

use rand::{RngExt, SeedableRng};
use seine_engine::Graph;
use seine_formats::{ReadOptions, read_graph};
use seine_store::Store;
use serde::{Deserialize, Serialize};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const RUNS: usize = 3;

/// The time and memory of one run of one phase, import or open, as its process reports them.
#[derive(Serialize, Deserialize)]
struct PhaseMeasurement {
    seconds: f64,
    resident_bytes: Option<f64>,
    peak_bytes: Option<f64>,
    fingerprint: u64,
}

fn main() -> Result<ExitCode> {
    let arguments: Vec<String> = std::env::args()
        .skip(1)
        .filter(|word| word != "--bench")
        .collect();
    match &arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [phase @ ("import" | "open"), folder] => measure(phase, Path::new(folder)),
        [edges, vertices] => compare(edges.parse()?, vertices.parse()?),
        [] => compare(10_000_000, 1_000_000),
        _ => Err("expected no arguments, or EDGES VERTICES".into()),
    }
}

fn compare(edges: u64, vertices: u64) -> Result<ExitCode> {
    let folder = tempfile::tempdir()?;
    let expected = generate(&folder.path().join("edges.csv"), edges, vertices)?;
    let run = |phase: &str| -> Result<PhaseMeasurement> {
        let output = Command::new(std::env::current_exe()?)
            .arg(phase)
            .arg(folder.path())
            .output()?;
        std::io::stderr().write_all(&output.stderr)?;
        let measured: PhaseMeasurement = serde_json::from_slice(&output.stdout)?;
        assert_eq!(measured.fingerprint, expected, "{phase} gave another graph");
        Ok(measured)
    };
    let (mut imports, mut opens) = (Vec::new(), Vec::new());
    for _ in 0..RUNS {
        imports.push(run("import")?);
        opens.push(run("open")?);
        fs::remove_dir_all(folder.path().join("store"))?;
    }
    let [import, open] = [imports, opens].map(|mut runs| {
        runs.sort_by(|left, right| left.seconds.total_cmp(&right.seconds));
        runs.swap_remove(RUNS / 2)
    });

    println!("{edges} uniformly random edges among {vertices} vertices; median of {RUNS} runs");
    println!("step    seconds  million edges/s  resident bytes/edge  peak bytes/edge");
    let per_edge = |bytes: Option<f64>| bytes.unwrap_or(f64::NAN) / edges as f64;
    let rate = |phase: &PhaseMeasurement| edges as f64 / phase.seconds / 1e6;
    for (name, phase) in [("import", &import), ("open", &open)] {
        let (resident, peak) = (per_edge(phase.resident_bytes), per_edge(phase.peak_bytes));
        println!(
            "{name:6} {:8.2} {:16.2} {resident:20.1} {peak:16.1}",
            phase.seconds,
            rate(phase)
        );
    }
    let ratio = import.seconds / open.seconds;
    println!("opening is {ratio:.1} times as fast as importing");
    let resident = per_edge(import.resident_bytes).max(per_edge(open.resident_bytes));
    let targets = [
        ("import at 1 million edges a second", rate(&import) >= 1.0),
        ("at most 40 resident bytes an edge", resident <= 40.0),
        ("open 5 times as fast", ratio >= 5.0),
    ];
    for (target, is_met) in targets {
        println!("{}: {target}", if is_met { "met" } else { "MISSED" });
    }
    Ok(ExitCode::from(u8::from(
        targets.iter().any(|(_, is_met)| !is_met),
    )))
}

/// Writes a table of random edges, and returns its fingerprint. Random order is the hard case,
/// since no look-up of an id then hits the CPU's cache.
fn generate(path: &Path, edges: u64, vertices: u64) -> Result<u64> {
    let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(1);
    let mut file = BufWriter::new(File::create(path)?);
    let mut fingerprint = 0_u64;
    writeln!(file, "source,target")?;
    for _ in 0..edges {
        let [source, target] =
            [(); 2].map(|()| format!("acc-{}", random.random_range(0..vertices)));
        writeln!(file, "{source},{target}")?;
        fingerprint = fingerprint.wrapping_add(hash(&source, &target));
    }
    file.into_inner()?.sync_all()?;
    Ok(fingerprint)
}

fn measure(phase: &str, folder: &Path) -> Result<ExitCode> {
    let started = Instant::now();
    let store = Store::open(folder.join("store"))?;
    let graph = if phase == "import" {
        let graph = read_graph(&[folder.join("edges.csv")], &ReadOptions::default())?.graph;
        store.put("generated", &graph)?;
        graph
    } else {
        store.get("generated")?.ok_or("the graph is not stored")?.1
    };
    let measured = PhaseMeasurement {
        seconds: started.elapsed().as_secs_f64(),
        resident_bytes: memory("VmRSS:"),
        peak_bytes: memory("VmHWM:"),
        fingerprint: fingerprint(&graph),
    };
    println!("{}", serde_json::to_string(&measured)?);
    Ok(ExitCode::SUCCESS)
}

fn memory(field: &str) -> Option<f64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.split_once(field)?.1.split_whitespace().next()?;
    Some(kibibytes.parse::<f64>().ok()? * 1024.0)
}

/// A hash of the graph's edges that does not depend on their order.
fn fingerprint(graph: &Graph) -> u64 {
    (graph.edges())
        .map(|edge| {
            hash(
                graph.vertex_id(edge.source()),
                graph.vertex_id(edge.target()),
            )
        })
        .fold(0, u64::wrapping_add)
}

fn hash(source: &str, target: &str) -> u64 {
    let mut hasher = DefaultHasher::new();
    (source, target).hash(&mut hasher);
    hasher.finish()
}
