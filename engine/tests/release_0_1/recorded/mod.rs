//! Searches of generated graphs, against the answers and the steps that were recorded for them.
//!
//! `answers.tsv` holds what release 0.1 answered, and is never written again. `steps.tsv` holds the
//! steps that each plan took, which depend on neither the machine's load nor its vector width. They
//! show whether a change that was meant to leave the search alone did so. After a deliberate change
//! to the search, record them again, and read the difference before committing it:
//!
//! ```sh
//! RECORD_STEPS=1 cargo test -p seine-engine --test release_0_1
//! ```

mod generate;

use std::fmt::Write;
use std::sync::Arc;
use std::{env, fs};

use seine_engine::{Filter, Filtering, Graph, Options, Order, Output, Progress, Semantics};

use crate::support::{bind, bind_ranked, options, rows, search, search_ranked, sets_text};

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/release_0_1/recorded");

/// The plans that count each exact pattern, as filter, order and backjumping.
const PLANS: [(Filter, Order, Option<bool>); 8] = [
    (Filter::Auto, Order::Auto, None),
    (Filter::Auto, Order::Auto, Some(false)),
    (Filter::Nlf, Order::Adaptive, None),
    (Filter::Ldf, Order::Ri, Some(true)),
    (Filter::Ldf, Order::Qsi, None),
    (Filter::Nlf, Order::Vf2pp, None),
    (Filter::GraphQl, Order::GraphQl, Some(false)),
    (Filter::Simulation, Order::Veq, None),
];

/// The ways in which each pattern is matched, as semantics and `unique`.
const MODES: [(Semantics, bool); 4] = [
    (Semantics::Subgraph, false),
    (Semantics::Subgraph, true),
    (Semantics::Induced, false),
    (Semantics::Homomorphism, false),
];

/// Where a count stops, and where a listing does. They keep the test quick.
const COUNT_LIMIT: u64 = 1_000_000;
const LISTING_LIMIT: u64 = 2000;

/// The text of the two files, as this build would write them.
struct Recording {
    answers: String,
    steps: String,
}

impl Recording {
    fn new() -> Self {
        let mut steps = "query\tlisting or ranking".to_owned();
        for (filter, order, backjump) in PLANS {
            let backjump = backjump.map_or(String::new(), |on| format!(",backjump={on}"));
            write!(steps, "\t{filter},{order}{backjump}").unwrap();
        }
        Self {
            answers: "query\tcount\tdigest or scores\n".to_owned(),
            steps: steps + "\n",
        }
    }

    /// Lists a pattern under the default plan and counts it under each plan, in every mode.
    fn add_exact(&mut self, graph: &Arc<Graph>, name: &str, text: &str) {
        for (semantics, unique) in MODES {
            let name = format!("{name} {semantics}{}", if unique { " unique" } else { "" });
            let mut options = options(|it| (it.semantics, it.unique) = (semantics, unique));
            options.limit = Some(LISTING_LIMIT);
            let query = bind(graph, text, &options);
            let (listing, matches, end) = search(&query);
            write!(self.steps, "{name}\t{}", listing.steps()).unwrap();

            (options.output, options.limit) = (Output::Count, Some(COUNT_LIMIT));
            let counts = PLANS.map(|plan| {
                (
                    options.plan.filter,
                    options.plan.order,
                    options.plan.backjump,
                ) = plan;
                let (counting, ..) = search(&bind(graph, text, &options));
                write!(self.steps, "\t{}", counting.steps()).unwrap();
                counting.count()
            });
            self.steps.push('\n');
            assert_eq!(counts, [counts[0]; PLANS.len()], "{name}");
            assert_eq!(matches.len() as u64, counts[0].min(LISTING_LIMIT), "{name}");

            // Which matches a limit keeps is not defined, and nor is which `unique` keeps.
            let digest = match end == Progress::Done && !unique && !matches.is_empty() {
                true => digest(&rows(&query, &matches)),
                false => "-".to_owned(),
            };
            writeln!(self.answers, "{name}\t{}\t{digest}", counts[0]).unwrap();
        }
    }

    fn add_simulation(&mut self, graph: &Arc<Graph>, name: &str, text: &str) {
        let options = options(|it| it.semantics = Semantics::Simulation);
        let candidates = Filtering::new(bind(graph, text, &options)).finish();
        let count: usize = candidates.sets().map(|(_, set)| set.len()).sum();
        let digest = digest(&sets_text(graph, candidates.sets()));
        writeln!(self.answers, "{name} simulation\t{count}\t{digest}").unwrap();
    }

    /// Records only the scores, since it is not defined which of the matches that tie are kept.
    fn add_ranked(&mut self, graph: &Arc<Graph>, name: &str, text: &str, options: &Options) {
        let search = search_ranked(&bind_ranked(graph, text, options));
        let matches = search.matches();
        let scores = Vec::from_iter(matches.iter().map(|it| format!("{:.6}", it.score())));
        let scores = if scores.is_empty() {
            "-".to_owned()
        } else {
            scores.join(" ")
        };
        writeln!(self.answers, "{name}\t{}\t{scores}", matches.len()).unwrap();
        writeln!(self.steps, "{name}\t{}", search.steps()).unwrap();
    }
}

/// The 64-bit FNV-1a hash of the lines. The standard library's hashes may change with its version.
fn digest(lines: &[String]) -> String {
    let add = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    let hash = lines.join("\n").bytes().fold(0xcbf2_9ce4_8422_2325, add);
    format!("{hash:016x}")
}

fn record() -> Recording {
    let mut recording = Recording::new();
    for set in generate::exact_sets() {
        for (name, text) in &set.patterns {
            recording.add_exact(&set.graph, name, text);
            // A simulation refuses a condition on several elements.
            if !text.contains("WHERE") {
                recording.add_simulation(&set.graph, name, text);
            }
        }
    }
    let set = generate::ranked_set();
    for (name, text) in &set.patterns {
        for (variant, options) in [
            ("top 5", options(|it| it.top_k = 5)),
            ("strict", options(|it| it.min_similarity = 0.8)),
            ("missing", options(|it| it.max_missing_edges = 1)),
            ("unique", options(|it| it.unique = true)),
            ("induced", options(|it| it.semantics = Semantics::Induced)),
        ] {
            recording.add_ranked(&set.graph, &format!("{name} {variant}"), text, &options);
        }
    }
    recording
}

#[track_caller]
fn assert_recorded(file: &str, actual: &str) {
    let recorded = fs::read_to_string(format!("{FOLDER}/{file}")).unwrap();
    let differences = (recorded.lines().zip(actual.lines()))
        .filter(|(recorded, actual)| recorded != actual)
        .map(|(recorded, actual)| format!("- {recorded}\n+ {actual}\n"));
    let differences = String::from_iter(differences);
    assert!(differences.is_empty(), "{file} differs:\n{differences}");
    assert_eq!(recorded.lines().count(), actual.lines().count(), "{file}");
}

#[test]
fn the_answers_and_the_steps_are_the_recorded_ones() {
    let recording = record();
    assert_recorded("answers.tsv", &recording.answers);
    if env::var_os("RECORD_STEPS").is_some() {
        fs::write(format!("{FOLDER}/steps.tsv"), &recording.steps).unwrap();
    }
    assert_recorded("steps.tsv", &recording.steps);
}
