//! The fields of a request, as the flags of `seine query`.

use clap::Args;
use seine_actors::{BackjumpSetting, PlanRequest, Request, RequestId};
use seine_engine::{Filter, OracleMode, Order, Output, RankMode, Semantics};
use serde_json::Value;

/// The flags that set the fields of a request.
#[derive(Debug, Args)]
#[command(next_help_heading = "Request")]
pub(crate) struct RequestFlags {
    /// The value of $NAME: JSON if it reads as JSON, else text
    #[arg(long = "param", value_name = "NAME=VALUE", value_parser = parameter)]
    params: Vec<(String, Value)>,
    /// Count the matches, and list none
    #[arg(long, conflicts_with = "output")]
    count: bool,
    /// What to answer with [default: matches]
    #[arg(long, value_parser = Output::ALL.map(Output::name))]
    output: Option<String>,
    /// The most matches [default: 1000 when listing, none when counting]
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
    /// What counts as a match [default: subgraph]
    #[arg(long, value_parser = Semantics::ALL.map(Semantics::name))]
    semantics: Option<String>,
    /// Keep one of the matches that differ only by a symmetry of the pattern
    #[arg(long)]
    unique: bool,
    /// The time allowed [default: 10000]
    #[arg(long, value_name = "MS")]
    timeout_ms: Option<u64>,
    /// The most threads that the search may use [default: one a core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// The id that the JSON response echoes
    #[arg(long)]
    id: Option<String>,
    /// For a ranked query: how many of the best matches to give [default: 10]
    #[arg(long, value_name = "N")]
    top_k: Option<u64>,
    /// For a ranked query: the score that a fuzzy term must reach [default: 0.5]
    #[arg(long, value_name = "SCORE")]
    min_similarity: Option<f64>,
    /// For a ranked query: how many edges a match may lack [default: 0]
    #[arg(long, value_name = "N")]
    max_missing_edges: Option<u64>,
    /// Permit a learned plan that may miss matches
    #[arg(long)]
    approximate: bool,
    /// With --server: wait for every update that Kafka has acknowledged
    #[arg(long)]
    fresh: bool,
    #[command(flatten)]
    plan: PlanFlags,
}

/// The flags that set a request's `plan`.
#[derive(Debug, Args)]
#[command(next_help_heading = "Plan (each is auto by default)")]
struct PlanFlags {
    /// How candidates are filtered
    #[arg(long, value_parser = Filter::ALL.map(Filter::name))]
    filter: Option<String>,
    /// The order in which pattern vertices are matched
    #[arg(long, value_parser = Order::ALL.map(Order::name))]
    order: Option<String>,
    /// Whether the search jumps back over irrelevant choices
    #[arg(long, value_parser = ["auto", "true", "false"])]
    backjump: Option<String>,
    /// How a learned oracle prunes or steers
    #[arg(long, value_parser = OracleMode::ALL.map(OracleMode::name))]
    oracle: Option<String>,
    /// How a ranked query is answered
    #[arg(long, value_parser = RankMode::ALL.map(RankMode::name))]
    rank: Option<String>,
}

impl RequestFlags {
    /// The request, still without its pattern.
    pub(crate) fn into_request(self) -> Request {
        let PlanFlags {
            filter,
            order,
            backjump,
            oracle,
            rank,
        } = self.plan;
        Request {
            id: self.id.map(RequestId::Text),
            params: Some(self.params.into_iter().collect()),
            semantics: self.semantics,
            unique: Some(self.unique),
            output: self
                .output
                .or(self.count.then(|| Output::Count.name().into())),
            limit: self.limit,
            timeout_ms: self.timeout_ms,
            threads: self.threads,
            top_k: self.top_k,
            min_similarity: self.min_similarity,
            max_missing_edges: self.max_missing_edges,
            approximate: Some(self.approximate),
            // It is left out unless it is set, because a daemon of release 0.1 would refuse it.
            fresh: self.fresh.then_some(true),
            plan: Some(PlanRequest {
                filter,
                order,
                backjump: backjump.map(BackjumpSetting::Named),
                oracle,
                rank,
            }),
            ..Request::default()
        }
    }
}

fn parameter(flag: &str) -> Result<(String, Value), &'static str> {
    let (name, value) = flag.split_once('=').ok_or("expected NAME=VALUE")?;
    let value = serde_json::from_str(value).unwrap_or_else(|_| value.into());
    Ok((name.strip_prefix('$').unwrap_or(name).to_owned(), value))
}
