//! A trained model as bytes, the same in the store and in an exported file.
//!
//! The bytes are a magic word, the format's version, the length of a JSON header, that header,
//! every network's values, the learner's extras, and a CRC-32 of all of it. Numbers are
//! little-endian.

use serde::{Deserialize, Serialize};

use super::ModelEvaluation;
use crate::ModelError;
use crate::neural::{MatrixShape, NetworkWeights};

const MAGIC: &[u8; 8] = b"SEINEMDL";
const FORMAT: u32 = 1;

/// A trained model, with all that is needed to serve it, evaluate it and train it further.
#[derive(Clone, Debug, PartialEq)]
pub struct Checkpoint {
    /// Its kind, settings and evaluation.
    pub metadata: CheckpointMetadata,
    pub(crate) networks: Vec<NetworkWeights>,
    pub(crate) extras: Vec<u8>,
}

/// All that a [`Checkpoint`] holds apart from its weights. It is stored, and served, as JSON.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CheckpointMetadata {
    /// The learner's name.
    pub kind: String,
    /// Rises whenever the learner's inputs change their meaning.
    pub feature_version: u32,
    /// The learner's hyperparameters.
    pub settings: serde_json::Value,
    /// In seconds since 1970.
    pub trained_at: u64,
    /// The vertices and edges of the graph that it was trained and evaluated on.
    pub graph_size: [u64; 2],
    /// How it did on held-out queries.
    pub evaluation: ModelEvaluation,
    /// Whether a daemon trained it on its own traffic, rather than `seine train`.
    #[serde(default)]
    pub online: bool,
}

/// The JSON header of a stored checkpoint.
#[derive(Serialize, Deserialize)]
struct CheckpointHeader {
    about: CheckpointMetadata,
    networks: Vec<NetworkHeader>,
}

/// Describes one network, whose values follow the header.
#[derive(Serialize, Deserialize)]
struct NetworkHeader {
    /// The rows and columns of each matrix.
    shapes: Vec<MatrixShape>,
    /// How many updates the optimiser has made.
    steps: u32,
}

impl Checkpoint {
    /// The stored form.
    pub fn to_bytes(&self) -> Vec<u8> {
        let describe = |weights: &NetworkWeights| NetworkHeader {
            shapes: weights.shapes.clone(),
            steps: weights.optimiser_steps as u32,
        };
        let header = CheckpointHeader {
            about: self.metadata.clone(),
            networks: self.networks.iter().map(describe).collect(),
        };
        let header = serde_json::json!(header).to_string();
        let lengths = [FORMAT, header.len() as u32].map(u32::to_le_bytes);
        let mut bytes = [MAGIC, lengths.as_flattened(), header.as_bytes()].concat();
        let values = self.networks.iter().flat_map(|weights| &weights.values);
        bytes.extend(values.flat_map(|value| value.to_le_bytes()));
        bytes.extend_from_slice(&self.extras);
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// Reads the stored form. The bytes may come from any file, so the checksum, every length and
    /// every weight are checked.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, ModelError> {
        let damaged = |cause: &str| ModelError::Damaged(cause.to_owned());
        let cut_short = || damaged("it is cut short");
        let rest = (bytes.strip_prefix(MAGIC))
            .ok_or_else(|| damaged("it does not start as a Seine model does"))?;
        let (rest, checksum) = rest.split_last_chunk().ok_or_else(cut_short)?;
        if crc32fast::hash(&bytes[..bytes.len() - 4]) != u32::from_le_bytes(*checksum) {
            return Err(damaged("it fails its checksum"));
        }
        let (format, rest) = rest.split_first_chunk().ok_or_else(cut_short)?;
        let format = u32::from_le_bytes(*format);
        if format != FORMAT {
            let cause = format!("it is in format {format}, and this release reads {FORMAT}");
            return Err(ModelError::Incompatible(cause));
        }
        let (length, rest) = rest.split_first_chunk().ok_or_else(cut_short)?;
        let length = u32::from_le_bytes(*length) as usize;
        let (header, mut rest) = rest.split_at_checked(length).ok_or_else(cut_short)?;
        let header: CheckpointHeader =
            serde_json::from_slice(header).map_err(|error| damaged(&error.to_string()))?;

        let mut networks = Vec::new();
        for NetworkHeader { shapes, steps } in header.networks {
            let cells = (shapes.iter()).map(|[rows, columns]| rows.saturating_mul(*columns));
            let length = (cells.fold(0, usize::saturating_add))
                .saturating_mul(NetworkWeights::VALUES_PER_PARAMETER * size_of::<f32>());
            let values;
            (values, rest) = rest.split_at_checked(length).ok_or_else(cut_short)?;
            let values = values.as_chunks().0.iter().copied();
            let values: Vec<f32> = values.map(f32::from_le_bytes).collect();
            if !values.iter().all(|value| value.is_finite()) {
                return Err(damaged("a weight is not a finite number"));
            }
            networks.push(NetworkWeights {
                shapes,
                optimiser_steps: steps as usize,
                values,
            });
        }
        Ok(Self {
            metadata: header.about,
            networks,
            extras: rest.to_vec(),
        })
    }
}
