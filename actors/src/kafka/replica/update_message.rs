//! Converts between a [`GraphUpdate`] and the message that carries it on the updates topic.

use seine_engine::{Graph, GraphDecodeError};

use super::chunked::{ChunkedMessage, MessageError, MessageHeader};
use crate::kafka::framing::unframed;
use crate::live::{GraphUpdate, read_batch};
use crate::protocol::QueryError;

/// Why a message of the updates topic gives no update.
pub(super) enum UpdateDecodeError {
    /// It is invalid for every instance, so all skip it.
    Invalid(QueryError),
    /// A later release wrote it, and instances of that release apply it.
    LaterFormat(String),
}

impl UpdateDecodeError {
    fn invalid(cause: impl ToString) -> Self {
        Self::Invalid(QueryError::bad_request(cause.to_string()))
    }
}

pub(super) fn decode_update(
    message: Result<ChunkedMessage, MessageError>,
) -> Result<GraphUpdate, UpdateDecodeError> {
    let ChunkedMessage { header, mut bytes } = message.map_err(|error| match error {
        MessageError::LaterFormat(cause) => UpdateDecodeError::LaterFormat(cause),
        other => UpdateDecodeError::invalid(other),
    })?;
    match header {
        MessageHeader::Batch => {
            let json = unframed(&bytes).map_err(UpdateDecodeError::invalid)?;
            bytes.drain(..bytes.len() - json.len());
            (read_batch(bytes).map(GraphUpdate::Change)).map_err(UpdateDecodeError::Invalid)
        }
        MessageHeader::Graph { graph } => match Graph::read_from(&mut bytes.as_slice()) {
            Ok(read) => Ok(GraphUpdate::Put(graph, Box::new(read))),
            Err(error @ GraphDecodeError::UnknownVersion(1..)) => {
                Err(UpdateDecodeError::LaterFormat(error.to_string()))
            }
            Err(error) => Err(UpdateDecodeError::invalid(error)),
        },
        MessageHeader::Drop { graph } => Ok(GraphUpdate::Remove(graph)),
        MessageHeader::Models { .. } | MessageHeader::Roster => {
            Err(UpdateDecodeError::invalid("it belongs on the models topic"))
        }
    }
}

/// The name of the graph that an update is for, and the message that [`decode_update`] reads.
pub(super) fn encode_update(update: GraphUpdate) -> Result<(String, ChunkedMessage), QueryError> {
    let mut bytes = Vec::new();
    let (graph, header) = match update {
        GraphUpdate::Change(batch) => {
            bytes = batch.json;
            (batch.graph.unwrap_or_default(), MessageHeader::Batch)
        }
        GraphUpdate::Put(graph, content) => {
            content
                .write_to(&mut bytes)
                .map_err(|_| QueryError::internal())?;
            (graph.clone(), MessageHeader::Graph { graph })
        }
        GraphUpdate::Remove(graph) => (graph.clone(), MessageHeader::Drop { graph }),
    };
    Ok((graph, ChunkedMessage { header, bytes }))
}
