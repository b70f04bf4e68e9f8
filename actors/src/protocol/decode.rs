//! A response read back from its JSON, for a client that prints it as a table.

use serde::Deserialize;
use serde::de::Error as _;
use serde_json::{Map, Value};

use super::{
    ErrorCode, JsonRows, QueryError, QueryStatus, RankArrays, RequestId, Response, ResponseBody,
    write_json,
};

/// The fields of a response's JSON that a client needs to print it.
#[derive(Deserialize)]
#[serde(expecting = "struct Fields")]
struct ResponseFields {
    id: RequestId,
    status: String,
    error: Option<ErrorFields>,
    #[serde(default)]
    count: u64,
    matches: Option<Vec<Map<String, Value>>>,
    scores: Option<Vec<Value>>,
    names: Option<Vec<Value>>,
    missing_edges: Option<Vec<Value>>,
    sets: Option<Map<String, Value>>,
    #[serde(default)]
    warnings: Vec<String>,
}

/// The `error` object of a response's JSON.
#[derive(Deserialize)]
#[serde(expecting = "struct Fault")]
struct ErrorFields {
    code: String,
    message: String,
}

impl Response {
    /// Parses a response, except for its graph and its stats. The column names are taken from the
    /// first match, so they stay empty if there is none.
    pub fn from_json(json: &[u8]) -> serde_json::Result<Self> {
        let fields: ResponseFields = serde_json::from_slice(json)?;
        let mut response = Self::new(fields.id);
        response.status = status(&fields.status, fields.error)?;
        (response.count, response.warnings) = (fields.count, fields.warnings);
        let mut rows = JsonRows::default();
        if let Some(matches) = fields.matches {
            response.columns = matches
                .iter()
                .take(1)
                .flat_map(Map::keys)
                .cloned()
                .collect();
            for row in matches {
                rows.push(|out| write_json(out, &row));
            }
            // A list of another length could not be shown beside the matches.
            let beside = |list: Option<Vec<Value>>| {
                let (mut beside, list) = (JsonRows::default(), list?);
                (list.iter()).for_each(|entry| beside.push(|out| write_json(out, entry)));
                (list.len() == rows.len()).then_some(beside)
            };
            response.ranks = beside(fields.scores).map(|scores| RankArrays {
                scores,
                names: beside(fields.names),
                missing_edges: beside(fields.missing_edges),
            });
            response.body = ResponseBody::Matches(rows);
        } else if let Some(sets) = fields.sets {
            let mut ranges = Vec::new();
            for (variable, members) in sets {
                let start = rows.len();
                for member in Vec::<String>::deserialize(members)? {
                    rows.push(|out| write_json(out, &member));
                }
                ranges.push((variable, start..rows.len()));
            }
            response.body = ResponseBody::Sets(rows, ranges);
        }
        Ok(response)
    }
}

fn status(name: &str, error: Option<ErrorFields>) -> serde_json::Result<QueryStatus> {
    use ErrorCode::*;

    if let Some(ErrorFields { code, message }) = error {
        let codes = [
            BadRequest,
            BadPattern,
            UnknownGraph,
            NoModel,
            TooLarge,
            Overloaded,
            Unavailable,
        ];
        let code = codes.into_iter().find(|known| known.name() == code);
        return Ok(QueryStatus::Error(QueryError::new(
            code.unwrap_or(Internal),
            message,
        )));
    }
    [
        QueryStatus::Complete,
        QueryStatus::Limit,
        QueryStatus::Approximate,
        QueryStatus::Timeout,
    ]
    .into_iter()
    .find(|status| status.name() == name)
    .ok_or_else(|| serde_json::Error::custom(format!("unknown status {name:?}")))
}
