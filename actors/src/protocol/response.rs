//! A response, and its serialisation as JSON, whole or in parts.

use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use serde::Serialize;

use super::encode::{write_json, write_key};
use super::{JsonRows, MatchedSubgraph, QueryError, RankArrays, RankEntry, RequestId, UsedModel};

/// How a query ended: the `status` of its response.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum QueryStatus {
    /// There are no other matches or, for a ranked query, none better.
    Complete,
    /// The search stopped at the limit.
    Limit,
    /// A plan that may miss matches ran to its end, or to the limit.
    Approximate,
    /// Time ran out. The response holds what was found until then.
    Timeout,
    /// There is no answer.
    Error(QueryError),
}

impl QueryStatus {
    /// The status as responses spell it.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Complete => "complete",
            Self::Limit => "limit",
            Self::Approximate => "approximate",
            Self::Timeout => "timeout",
            Self::Error(_) => "error",
        }
    }
}

/// What a query cost: the `stats` of its response. Times leave out every wait for a worker.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct QueryStats {
    /// All stages, from reading the request.
    pub total_us: u64,
    /// Finding candidates.
    pub filter_us: u64,
    /// Preparing the search.
    pub order_us: u64,
    /// Searching, and encoding matches.
    pub search_us: u64,
    /// Steps of the search, over all threads.
    pub steps: u64,
    /// The order that the search used, if one began.
    pub order: Option<&'static str>,
    /// The plan that answered a ranked query.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rank: Option<&'static str>,
    /// Questions put to a learned oracle.
    pub oracle_calls: u64,
    /// The most subsearches that were open at once.
    pub threads: usize,
    /// The models that the query was given.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[serde(serialize_with = "super::used_model::serialize_by_kind")]
    pub models: Vec<UsedModel>,
}

/// The results that a response holds beside its count.
#[derive(Debug, Default)]
pub(crate) enum ResponseBody {
    /// None, as for a count or an error.
    #[default]
    Empty,
    /// One JSON object for each match.
    Matches(JsonRows),
    /// The answer to a simulation: vertex ids, and the range of them that belongs to each variable.
    Sets(JsonRows, Vec<(String, Range<usize>)>),
    /// The union of the matches. It is not part of the JSON.
    Subgraph(MatchedSubgraph),
}

impl ResponseBody {
    pub(crate) fn rows(&self) -> Option<&JsonRows> {
        match self {
            Self::Matches(rows) | Self::Sets(rows, _) => Some(rows),
            Self::Empty | Self::Subgraph(_) => None,
        }
    }
}

/// Holds a response's admission permit and result memory, and releases both when it is dropped.
pub type ResourceGuard = Option<Box<dyn Send + Sync>>;

/// The answer to a request.
///
/// It holds its admission permit and its result memory until it is dropped, so a transport keeps it
/// until it is delivered. That is how a slow reader exerts back-pressure.
pub struct Response {
    /// The request's id.
    pub id: RequestId,
    /// The name and version of the graph, if the request got that far.
    pub graph: Option<(Arc<str>, u64)>,
    /// How the query ended.
    pub status: QueryStatus,
    /// The matches found.
    pub count: u64,
    /// What the user may not have meant.
    pub warnings: Vec<String>,
    /// What the query cost.
    pub stats: QueryStats,
    /// The keys of each match. They are not part of the JSON.
    pub columns: Vec<String>,
    pub(crate) body: ResponseBody,
    /// The scores and names beside the matches of a ranked answer.
    pub(crate) ranks: Option<RankArrays>,
    /// The sum of a ranked answer's scores, also if it only counts.
    pub(crate) total_score: Option<f64>,
    pub(crate) resources: ResourceGuard,
}

impl Response {
    pub(crate) fn new(id: RequestId) -> Self {
        Self {
            id,
            graph: None,
            status: QueryStatus::Complete,
            count: 0,
            warnings: Vec::new(),
            stats: QueryStats::default(),
            columns: Vec::new(),
            body: ResponseBody::Empty,
            ranks: None,
            total_score: None,
            resources: None,
        }
    }

    /// The response to a request that is turned away before admission.
    pub fn refusal(id: RequestId, error: QueryError) -> Self {
        let mut response = Self::new(id);
        response.fail(error);
        response
    }

    /// Replaces the answer with an error.
    pub(crate) fn fail(&mut self, error: QueryError) {
        seine_ops::metrics::count_error(error.code.name());
        self.status = QueryStatus::Error(error);
        (self.body, self.ranks) = (ResponseBody::Empty, None);
    }

    /// The JSON object of each match, unless the query only counted.
    pub fn matches(&self) -> Option<impl Iterator<Item = &[u8]>> {
        let ResponseBody::Matches(rows) = &self.body else {
            return None;
        };
        Some((0..rows.len()).map(|row| rows.json(row..row + 1)))
    }

    /// Under simulation, each variable with the JSON string of each of its vertices.
    pub fn sets(&self) -> Option<impl Iterator<Item = (&str, &[u8])>> {
        let ResponseBody::Sets(rows, sets) = &self.body else {
            return None;
        };
        Some(sets.iter().flat_map(move |(variable, members)| {
            members
                .clone()
                .map(move |row| (variable.as_str(), rows.json(row..row + 1)))
        }))
    }

    /// The score, names and missing edges of each match, if this is a ranked answer that lists
    /// matches.
    pub fn ranks(&self) -> Option<impl Iterator<Item = RankEntry<'_>>> {
        self.ranks.as_ref().map(RankArrays::entries)
    }

    /// The subgraph, if one was asked for.
    pub fn subgraph(&self) -> Option<&MatchedSubgraph> {
        let ResponseBody::Subgraph(subgraph) = &self.body else {
            return None;
        };
        Some(subgraph)
    }

    /// Writes one line of JSON, without its line break.
    pub fn write_json(&self, out: &mut impl Write) -> io::Result<()> {
        self.write_part(out, 0..self.row_count(), None, true)
    }

    /// The JSON, and the guard that the caller must keep until the JSON is delivered.
    pub fn into_json(self) -> (Vec<u8>, ResourceGuard) {
        let mut json = Vec::with_capacity(self.memory_bytes() + 512);
        self.write_json(&mut json).expect("a Vec takes any write");
        (json, self.resources)
    }

    /// Every array that has one entry for each row: the matches or set members, and the arrays of a
    /// ranked answer.
    pub(super) fn row_arrays(&self) -> impl Iterator<Item = &JsonRows> {
        let ranks = self.ranks.iter().flat_map(RankArrays::arrays);
        self.body
            .rows()
            .into_iter()
            .chain(ranks.map(|(_, rows)| rows))
    }

    pub(crate) fn memory_bytes(&self) -> usize {
        self.row_arrays().map(JsonRows::memory_bytes).sum()
    }

    pub(super) fn row_count(&self) -> usize {
        self.body.rows().map_or(0, JsonRows::len)
    }

    /// Writes a JSON object with some of the rows. `part` is its number, unless it is the whole
    /// answer. Only the last part has the status, the count, the warnings and the stats.
    pub(super) fn write_part(
        &self,
        out: &mut impl Write,
        rows: Range<usize>,
        part: Option<u32>,
        last: bool,
    ) -> io::Result<()> {
        let mut text = Vec::with_capacity(256);
        text.extend_from_slice(br#"{"id":"#);
        write_json(&mut text, &self.id);
        if let Some((name, version)) = &self.graph {
            write_field(&mut text, "graph", &**name);
            write_field(&mut text, "graph_version", version);
        }
        if let Some(part) = part {
            write_field(&mut text, "part", &part);
            write_field(&mut text, "last", &last);
        }
        if last {
            self.write_status(&mut text);
        }
        out.write_all(&text)?;
        self.write_body(out, rows.clone())?;
        for (key, list) in self.ranks.iter().flat_map(RankArrays::arrays) {
            write_array(out, key, list.json(rows.clone()))?;
        }
        text.clear();
        if last && !self.warnings.is_empty() {
            write_field(&mut text, "warnings", &self.warnings);
        }
        if last && !matches!(self.status, QueryStatus::Error(_)) {
            write_field(&mut text, "stats", &self.stats);
        }
        text.push(b'}');
        out.write_all(&text)
    }

    fn write_status(&self, text: &mut Vec<u8>) {
        write_field(text, "status", self.status.name());
        if let QueryStatus::Error(error) = &self.status {
            text.extend_from_slice(br#","error":{"code":"#);
            write_json(text, error.code.name());
            write_field(text, "message", &error.message);
            text.push(b'}');
        } else {
            write_field(text, "count", &self.count);
        }
    }

    fn write_body(&self, out: &mut impl Write, wanted: Range<usize>) -> io::Result<()> {
        match &self.body {
            ResponseBody::Empty | ResponseBody::Subgraph(_) => Ok(()),
            ResponseBody::Matches(rows) => write_array(out, br#","matches":"#, rows.json(wanted)),
            ResponseBody::Sets(rows, sets) => {
                out.write_all(br#","sets":{"#)?;
                for (index, (variable, members)) in sets.iter().enumerate() {
                    let mut key = Vec::new();
                    write_key(&mut key, index, variable);
                    let common = members.start.max(wanted.start)..members.end.min(wanted.end);
                    write_array(out, &key, rows.json(common))?;
                }
                out.write_all(b"}")
            }
        }
    }
}

/// Appends a key and its value to an object that already has an entry.
fn write_field(text: &mut Vec<u8>, key: &str, value: &(impl Serialize + ?Sized)) {
    write_key(text, 1, key);
    write_json(text, value);
}

fn write_array(out: &mut impl Write, key: &[u8], items: &[u8]) -> io::Result<()> {
    [key, b"[", items, b"]"]
        .into_iter()
        .try_for_each(|bytes| out.write_all(bytes))
}
