//! The demo's first part: a few example queries with their answers, then a stream of small ones
//! with their latency.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use seine_actors::Response;
use serde_json::{Value, json};

use super::bank::{self, ACCOUNTS, LARGE_AMOUNT};
use super::client::DemoClient;
use crate::{output, terminal};

const STREAMED: usize = 2_000;

/// How many streamed queries are unanswered at a time.
const WINDOW: usize = 32;

pub(super) fn run(client: &DemoClient) -> anyhow::Result<()> {
    // The daemon takes a few seconds to join its consumer group, which is no query's latency.
    client.ask(&json!({"pattern": "(a)", "limit": 1}))?;
    let questions = [
        (
            "Where does a large sum go round three accounts, in order, and come home?",
            json!({
                "pattern": "\
MATCH (a:Account)-[p:PAID]->(b)-[q:PAID]->(c)-[r:PAID]->(a)
WHERE p.amount > $large AND q.amount > $large AND r.amount > $large
  AND p.day < q.day AND q.day < r.day
RETURN a, a.name AS name, b, c, p.amount AS sent, r.amount AS returned",
                "params": {"large": LARGE_AMOUNT},
            }),
        ),
        (
            "Who pays a large sum to an account that is run from the same device?",
            json!({
                "pattern": "\
MATCH (a)-[p:PAID]->(b), (a)-[:USES]->(d:Device)<-[:USES]-(b)
WHERE p.amount > $large
RETURN a AS payer, b AS payee, d AS device, p.amount AS amount",
                "params": {"large": LARGE_AMOUNT},
            }),
        ),
        (
            "How many circles of three payments are there, of any size and order?",
            json!({
                "pattern": "MATCH (a)-[:PAID]->(b)-[:PAID]->(c)-[:PAID]->(a) RETURN count(*)",
                "unique": true,
            }),
        ),
        (
            "How many chains of three payments are there?",
            json!({
                "pattern": "MATCH (a)-[:PAID]->(b)-[:PAID]->(c)-[:PAID]->(d) RETURN count(*)",
            }),
        ),
        (
            "Did a business called something like \"Harbor Bakry\" pay one like \"Falcon Freigth\"?",
            json!({
                "pattern": "\
MATCH (a ~'Harbor Bakry')-[p ~'payd']->(b ~'Falcon Freigth')
RETURN a, b, p.amount AS amount",
                "top_k": 5,
            }),
        ),
    ];
    for (question, request) in questions {
        show(client, question, &request)?;
    }
    stream(client)
}

fn show(client: &DemoClient, question: &str, request: &Value) -> anyhow::Result<()> {
    let (response, round_trip) = client.ask(request)?;
    let mut out = io::stdout().lock();
    writeln!(out, "\n{question}\n")?;
    for line in request["pattern"].as_str().unwrap_or_default().lines() {
        writeln!(out, "    {line}")?;
    }
    writeln!(out)?;
    if response["matches"][0].is_object() {
        output::write_table(
            &mut out,
            &Response::from_json(response.to_string().as_bytes())?,
        )?;
    }
    let (count, status) = (
        &response["count"],
        output::cell_for_people(&response["status"]),
    );
    let work = work_time(&response);
    Ok(writeln!(
        out,
        "{count} matches ({status}): {work:.1?} of work, {round_trip:.1?} there and back"
    )?)
}

fn stream(client: &DemoClient) -> anyhow::Result<()> {
    let pattern = "MATCH (a)-[:PAID]->(b)-[:PAID]->(c) WHERE id(a) = $account RETURN count(*)";
    let mut out = io::stdout().lock();
    writeln!(
        out,
        "\nWhere can an account's money be after two payments? Asked of {STREAMED} accounts:\n\n    {pattern}\n"
    )?;
    let start = Instant::now();
    let (mut sent, mut work, mut round_trips) = (Vec::new(), Vec::new(), Vec::new());
    while round_trips.len() < STREAMED {
        for id in sent.len()..STREAMED.min(round_trips.len() + WINDOW) {
            sent.push(Instant::now());
            client.send(&json!({"id": id, "pattern": pattern, "params": {"account": bank::account_id(id % ACCOUNTS)}}))?;
        }
        let response = client.receive()?;
        // Anyone on this machine can write to the broker, so an answer may be another's.
        if let Some(sent) = response["id"].as_u64().and_then(|id| sent.get(id as usize)) {
            round_trips.push(sent.elapsed());
            work.push(work_time(&response));
        }
    }
    let elapsed = start.elapsed();
    let rows = [
        percentiles("work", work),
        percentiles("there and back", round_trips),
    ];
    terminal::write_table(&mut out, &["time", "median", "99th percentile"], &rows)?;
    Ok(writeln!(
        out,
        "{STREAMED} answers in {elapsed:.1?}, {WINDOW} queries in flight at a time"
    )?)
}

pub(super) fn work_time(response: &Value) -> Duration {
    Duration::from_micros(response["stats"]["total_us"].as_u64().unwrap_or_default())
}

pub(super) fn percentiles(name: &str, mut times: Vec<Duration>) -> Vec<String> {
    times.sort();
    let at = |percent: usize| format!("{:.1?}", times[times.len() * percent / 100]);
    vec![name.to_owned(), at(50), at(99)]
}
