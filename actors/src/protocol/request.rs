//! A request as clients write it, and its parsing from JSON.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, de};
use serde_json::{Map, Number, Value};

use super::QueryError;

/// A client's query request, not yet validated. An absent field and a `null` both take the default.
#[derive(Clone, Debug, Default, Deserialize, PartialEq, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Request {
    /// Echoed in the response.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<RequestId>,
    /// The graph's name; not needed if there is only one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub graph: Option<String>,
    /// What to find.
    pub pattern: String,
    /// The values of the pattern's `$parameters`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub params: Option<Map<String, Value>>,
    /// What counts as a match.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub semantics: Option<String>,
    /// Keeps one of the matches that differ only by a symmetry of the pattern.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unique: Option<bool>,
    /// `matches` or `count`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub output: Option<String>,
    /// The most matches to list or count.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub limit: Option<u64>,
    /// The time allowed, from the start of filtering.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timeout_ms: Option<u64>,
    /// The most workers that the search may use at once.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub threads: Option<usize>,
    /// How many of the best matches a ranked query gives.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub top_k: Option<u64>,
    /// The score that a fuzzy term must reach.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_similarity: Option<f64>,
    /// How many edges a ranked match may lack.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_missing_edges: Option<u64>,
    /// Permits a plan that may miss matches.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub approximate: Option<bool>,
    /// Overrides the choice of algorithms.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub plan: Option<PlanRequest>,
    /// Waits for every update that Kafka has acknowledged.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fresh: Option<bool>,
}

/// The `plan` object of a request: the algorithms that it names. Each defaults to `auto`.
#[derive(Clone, Debug, Default, Deserialize, PartialEq, Serialize)]
#[serde(deny_unknown_fields, expecting = "an object")]
pub struct PlanRequest {
    /// How candidates are filtered.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub filter: Option<String>,
    /// The order in which pattern vertices are matched.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub order: Option<String>,
    /// Whether the search jumps back over irrelevant choices.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub backjump: Option<BackjumpSetting>,
    /// How a learned oracle prunes or steers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub oracle: Option<String>,
    /// How a ranked query is answered.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rank: Option<String>,
}

/// The value of `plan.backjump` as it was written: `true`, `false` or `"auto"`.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[serde(untagged, expecting = "expected true, false or \"auto\"")]
pub enum BackjumpSetting {
    /// On or off.
    Set(bool),
    /// The same as text, or `auto`.
    Named(String),
}

/// The id of a request, echoed with the JSON type that it came with.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
pub enum RequestId {
    /// A string.
    Text(String),
    /// A number.
    Number(Number),
}

impl RequestId {
    /// The longest text id. It is bounded because an id is also a Kafka record's key, and is
    /// repeated in every part of an answer.
    pub(crate) const MAX_BYTES: usize = 1024;
}

impl<'de> Deserialize<'de> for RequestId {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        match Value::deserialize(from)? {
            Value::String(text) if text.len() <= Self::MAX_BYTES => Ok(Self::Text(text)),
            Value::Number(number) if !number.is_f64() => Ok(Self::Number(number)),
            _ => Err(de::Error::custom(format_args!(
                "expected a 64-bit integer or a string of at most {} bytes",
                Self::MAX_BYTES
            ))),
        }
    }
}

impl fmt::Display for RequestId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(text) => text.fmt(formatter),
            Self::Number(number) => number.fmt(formatter),
        }
    }
}

impl Request {
    /// Reads one JSON object. An error names the field at fault.
    pub fn from_json(json: &[u8]) -> Result<Self, QueryError> {
        let json = strip_to_object(json)
            .ok_or_else(|| QueryError::bad_request("a request is a JSON object"))?;
        serde_json::from_slice(json).map_err(|error| {
            // Tracking the path costs an allocation a field, so only a failure pays for it.
            let mut again = serde_json::Deserializer::from_slice(json);
            match serde_path_to_error::deserialize::<_, Self>(&mut again) {
                Err(located) if error.is_data() => QueryError::bad_request(located.to_string()),
                _ => QueryError::bad_request(format!("the request is not valid JSON: {error}")),
            }
        })
    }

    /// Extracts the id from a request that is otherwise invalid, so that its sender can recognise
    /// the error response.
    pub fn salvage_id(json: &[u8]) -> Option<RequestId> {
        /// A request of which only the id is read.
        #[derive(Deserialize)]
        struct OnlyId {
            id: RequestId,
        }
        serde_json::from_slice(strip_to_object(json)?)
            .ok()
            .map(|OnlyId { id }| id)
    }
}

/// Strips a byte order mark, and returns `None` unless the JSON starts as an object. Without this
/// check, serde would also read a struct from an array, by position.
fn strip_to_object(json: &[u8]) -> Option<&[u8]> {
    let json = json.strip_prefix("\u{feff}".as_bytes()).unwrap_or(json);
    json.trim_ascii_start().starts_with(b"{").then_some(json)
}

#[cfg(test)]
mod tests {
    //! Parsing requests, and the messages for invalid ones.

    use super::*;

    #[test]
    fn a_refusal_names_its_cause() {
        for (json, cause) in [
            (r#"{"pattern":"(a)","limt":1}"#, "limt"),
            (r#"{"pattern":"(a)","limit":-1}"#, "limit"),
            (r#"{"pattern":"(a)","limit":1,"limit":2}"#, "duplicate"),
            (r#"{"pattern":"(a)","plan":{"ordr":"ri"}}"#, "ordr"),
            (
                r#"{"pattern":"(a)","plan":{"backjump":3}}"#,
                "plan.backjump",
            ),
            (r#"{"pattern":"(a)","id":[]}"#, "id"),
            (r#"{"id":"q"}"#, "pattern"),
            (r#"{"pattern":"(a)"} x"#, "not valid JSON"),
            (r#"["q",null,"(a)"]"#, "JSON object"),
            ("", "JSON object"),
        ] {
            let message = Request::from_json(json.as_bytes()).unwrap_err().message;
            assert!(message.contains(cause), "{json}: {message}");
        }
    }

    #[test]
    fn a_request_is_written_as_it_was_read() {
        let json = r#"{"id":7,"pattern":"(a)","params":{"x":[1]},"plan":{"backjump":false}}"#;
        let request = Request::from_json(format!("\u{feff} {json}\r\n").as_bytes()).unwrap();
        assert_eq!(serde_json::to_string(&request).unwrap(), json);
    }

    #[test]
    fn the_id_of_a_wrong_request_is_kept() {
        assert_eq!(
            Request::salvage_id(br#"{"nope":1,"id":"q"}"#),
            Some(RequestId::Text("q".into()))
        );
    }
}
