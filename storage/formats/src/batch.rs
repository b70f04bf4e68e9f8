//! Parses and validates a batch of changes, the JSON in which clients add and delete vertices and
//! edges.
//!
//! The store's log and the Kafka updates topic keep batches exactly as they were sent, so JSON that
//! one release accepts must be accepted by every later one.

use std::fmt;

use seine_engine::{EdgeKey, GraphChange, Value};
use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

/// Changes to one graph, which are applied whole or not at all.
#[derive(Debug)]
pub struct ChangeBatch {
    /// The graph to change, if the JSON names one.
    pub graph: Option<String>,
    /// The changes, in the order in which they are applied.
    pub changes: Vec<GraphChange>,
    /// The JSON that the changes were parsed from. It is what the store logs.
    pub json: Vec<u8>,
}

/// Why a batch is invalid, with the JSON path of the fault if it has one.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct BatchError(String);

impl ChangeBatch {
    /// Parses a batch, and validates every change in it.
    pub fn parse(mut json: Vec<u8>) -> Result<Self, BatchError> {
        const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

        if json.starts_with(BYTE_ORDER_MARK) {
            json.drain(..BYTE_ORDER_MARK.len());
        }
        // Serde would also accept a JSON array, and take its items for the fields in order.
        if !json.trim_ascii_start().starts_with(b"{") {
            let expected = r#"a batch is a JSON object, such as {"graph":"g","changes":[…]}"#;
            return Err(BatchError(expected.into()));
        }
        let BatchJson { graph, changes } =
            serde_json::from_slice(&json).map_err(|error| error_with_path(&json, &error))?;
        Ok(Self {
            graph,
            changes: changes.into_iter().map(|change| change.0).collect(),
            json,
        })
    }

    /// Makes the batch, and its JSON, name this graph. Fails if it already names another.
    pub fn assign_graph(&mut self, name: &str) -> Result<(), BatchError> {
        match &self.graph {
            Some(named) if named == name => return Ok(()),
            Some(named) => {
                return Err(BatchError(format!(
                    "the batch is for {named:?}, not {name:?}"
                )));
            }
            None => self.graph = Some(name.to_owned()),
        }
        let inside = self.json.len() - self.json.trim_ascii_start().len() + 1;
        let field = format!(r#""graph":{},"#, serde_json::Value::from(name));
        self.json.splice(inside..inside, field.bytes());
        Ok(())
    }
}

/// Adds the JSON path to a parse error. Tracking the path is slow, so it is done in a second parse,
/// and only after the first has failed.
fn error_with_path(json: &[u8], error: &serde_json::Error) -> BatchError {
    let mut reader = serde_json::Deserializer::from_slice(json);
    match serde_path_to_error::deserialize::<_, BatchJson>(&mut reader) {
        Err(located) if error.is_data() => BatchError(located.to_string()),
        _ => BatchError(format!("the batch is not valid JSON: {error}")),
    }
}

/// The top-level JSON object of a batch.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct BatchJson {
    /// May be absent, but not null: `assign_graph` inserts the field, and must not make a
    /// duplicate.
    #[serde(default, deserialize_with = "non_null_string")]
    graph: Option<String>,
    changes: Vec<ValidatedChange>,
}

fn non_null_string<'de, D: Deserializer<'de>>(from: D) -> Result<Option<String>, D::Error> {
    String::deserialize(from).map(Some)
}

/// A change that has exactly the fields that its `op` needs.
#[derive(Deserialize)]
#[serde(try_from = "ChangeJson")]
struct ValidatedChange(GraphChange);

/// One change as it is written, with the fields of every operation.
///
/// This is not a tagged enum because serde buffers those, and an error would lose its position.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a change, as an object")]
struct ChangeJson {
    op: ChangeOperation,
    id: Option<String>,
    labels: Option<Vec<String>>,
    source: Option<String>,
    target: Option<String>,
    r#type: Option<String>,
    properties: Option<PropertiesJson>,
}

/// The `op` field of a change.
#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum ChangeOperation {
    PutVertex,
    PutEdge,
    DeleteVertex,
    DeleteEdge,
}

impl TryFrom<ChangeJson> for ValidatedChange {
    type Error = String;

    fn try_from(mut fields: ChangeJson) -> Result<Self, String> {
        let change = match fields.op {
            ChangeOperation::PutVertex => GraphChange::PutVertex {
                id: required(&mut fields.id, "id")?,
                labels: (fields.labels.take().into_iter().flatten())
                    .map(|label| required(&mut Some(label), "labels[]"))
                    .collect::<Result<_, _>>()?,
                properties: fields.properties.take().unwrap_or_default().0,
            },
            ChangeOperation::PutEdge => {
                let properties = fields.properties.take().unwrap_or_default().0;
                GraphChange::PutEdge(fields.take_edge()?, properties)
            }
            ChangeOperation::DeleteVertex => {
                GraphChange::DeleteVertex(required(&mut fields.id, "id")?)
            }
            ChangeOperation::DeleteEdge => GraphChange::DeleteEdge(fields.take_edge()?),
        };
        let unused = [
            ("labels", fields.labels.is_some()),
            ("source", fields.source.is_some()),
            ("target", fields.target.is_some()),
            ("type", fields.r#type.is_some()),
            ("properties", fields.properties.is_some()),
        ];
        match unused.iter().find(|(_, is_given)| *is_given) {
            Some((name, _)) => Err(format!("this `op` takes no `{name}`")),
            None => Ok(Self(change)),
        }
    }
}

impl ChangeJson {
    fn take_edge(&mut self) -> Result<EdgeKey, String> {
        Ok(EdgeKey {
            source: required(&mut self.source, "source")?,
            target: required(&mut self.target, "target")?,
            edge_type: optional(&mut self.r#type, "type")?,
            id: optional(&mut self.id, "id")?,
        })
    }
}

/// Takes a field that may be absent, but not empty.
fn optional(field: &mut Option<String>, name: &str) -> Result<Option<String>, String> {
    match field.take() {
        Some(text) if text.is_empty() => Err(format!("`{name}` is empty")),
        text => Ok(text),
    }
}

/// Takes a field that may be neither absent nor empty.
fn required(field: &mut Option<String>, name: &str) -> Result<String, String> {
    optional(field, name)?.ok_or_else(|| format!("`{name}` is missing"))
}

/// The `properties` object of a change. A property whose value is null is left out.
#[derive(Default)]
struct PropertiesJson(Vec<(String, Value)>);

impl<'de> Deserialize<'de> for PropertiesJson {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for PropertiesJson {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object of properties")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        use serde_json::Value as Json;

        while let Some((key, json)) = map.next_entry::<String, Json>()? {
            let wrong = |how| de::Error::custom(format!("the property {key:?} {how}"));
            let value = match json {
                _ if key.is_empty() => return Err(wrong("has no name")),
                Json::Null => continue,
                Json::Bool(boolean) => Value::Boolean(boolean),
                Json::String(text) => Value::Text(text),
                Json::Number(number) => match (number.as_i64(), number.as_f64()) {
                    (Some(integer), _) => Value::Integer(integer),
                    (None, Some(float)) if number.is_f64() => Value::Float(float),
                    _ => return Err(wrong("is too large for a 64-bit integer")),
                },
                Json::Array(_) | Json::Object(_) => {
                    return Err(wrong("is not a string, a number or a boolean"));
                }
            };
            self.0.push((key, value));
        }
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    //! Tests of parsing batches, and of their error messages.

    use super::*;

    fn parse(changes: &str) -> Result<ChangeBatch, BatchError> {
        let good = r#"{"op":"delete_vertex","id":"z"}"#;
        ChangeBatch::parse(format!(r#" {{"changes":[{good},{changes}]}}"#).into())
    }

    #[test]
    fn values_keep_their_kind_and_null_is_no_property() {
        let change =
            r#"{"op":"put_vertex","id":"01","properties":{"i":1,"f":1.0,"n":null,"t":"1"}}"#;
        let properties = [
            ("i", Value::Integer(1)),
            ("f", Value::Float(1.0)),
            ("t", Value::Text("1".into())),
        ];
        let expected = GraphChange::PutVertex {
            id: "01".into(),
            labels: Vec::new(),
            properties: properties.map(|(key, value)| (key.into(), value)).into(),
        };
        assert_eq!(parse(change).unwrap().changes[1], expected);
    }

    #[test]
    fn an_error_names_the_change_and_the_cause() {
        for (change, cause) in [
            (r#"{"op":"move"}"#, "put_vertex"),
            (r#"{"id":"a"}"#, "missing field `op`"),
            (r#"{"op":"put_edge","source":"a"}"#, "`target` is missing"),
            (r#"{"op":"put_vertex","id":""}"#, "`id` is empty"),
            (r#"{"op":"put_vertex","id":7}"#, "expected a string"),
            (r#"{"op":"put_vertex","id":"a","label":"A"}"#, "`label`"),
            (r#"{"op":"delete_vertex","id":"a","type":"T"}"#, "no `type`"),
            (
                r#"{"op":"put_vertex","id":"a","properties":{"k":[1]}}"#,
                "\"k\" is not",
            ),
            (
                r#"{"op":"put_vertex","id":"a","properties":{"k":9223372036854775808}}"#,
                "too large",
            ),
        ] {
            let message = parse(change).unwrap_err().to_string();
            assert!(
                message.starts_with("changes[1]") && message.contains(cause),
                "{message}"
            );
        }
        assert!(
            parse("{")
                .unwrap_err()
                .to_string()
                .contains("not valid JSON")
        );
    }

    #[test]
    fn a_batch_without_a_graph_can_be_given_one() {
        let mut batch = parse(r#"{"op":"delete_vertex","id":"y"}"#).unwrap();
        batch.assign_graph("b\"ank").unwrap();
        assert!(batch.assign_graph("other").is_err());
        let read_again = ChangeBatch::parse(batch.json).unwrap();
        assert_eq!(read_again.graph.as_deref(), Some("b\"ank"));
        assert_eq!(read_again.changes, batch.changes);
    }
}
