//! The changes that an operator can make to a model. The HTTP routes and the commands that work
//! directly on a store both apply them through this module.

use seine_models::{Checkpoint, LifecycleAction, ModelError, ModelHistory};
use serde::{Deserialize, Serialize};

/// An operator's request to change which generations serve.
#[derive(Debug)]
pub enum ModelAdminAction {
    /// Return to this generation, or to the one before the newest.
    RollBack(Option<u64>),
    /// Pin this generation, or the newest in use.
    Pin(Option<u64>),
    /// Lift the pin.
    Unpin,
    /// Store a model that was just trained on this graph as the next generation.
    Store(Box<Checkpoint>),
    /// Store a model from anywhere as the next generation.
    Import(Box<Checkpoint>),
}

/// The reply to a [`ModelAdminAction`].
#[derive(Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ModelAdminReport {
    /// The generation that was returned to, pinned or stored; after unpinning, the newest in use.
    /// 0 is none.
    pub generation: u64,
    /// What was done, in words.
    pub message: String,
}

impl ModelAdminAction {
    /// Makes the change. `size` is the graph's vertices and edges, which an import is checked
    /// against.
    pub fn apply(
        self,
        history: &ModelHistory<'_>,
        size: [u64; 2],
    ) -> Result<ModelAdminReport, ModelError> {
        let stored = |verb, generation| {
            let (_, checkpoint) = history.get(Some(generation))?;
            let verdict = match checkpoint.metadata.evaluation.won_any() {
                _ if history.promotion_log()?.pinned.is_some() => "keeps to the pinned one",
                true => "adopts it",
                false => "does not adopt it, since it has not won on this graph",
            };
            let message = format!("{verb} generation {generation}; `auto` {verdict}");
            Ok::<_, ModelError>((generation, message))
        };
        let (generation, message) = match self {
            Self::RollBack(to) => match history.roll_back(to)? {
                0 => (0, "withdrew every generation".to_owned()),
                number => (number, format!("rolled back to generation {number}")),
            },
            Self::Pin(generation) => match history.pin(generation)? {
                0 => (0, "pinned, with no model in service".to_owned()),
                number => (number, format!("pinned generation {number}")),
            },
            Self::Unpin => {
                history.unpin()?;
                let newest = (history.in_service()?.newest()).map_or(0, |it| it.generation);
                (newest, "unpinned".to_owned())
            }
            Self::Store(checkpoint) => {
                let reason = "`seine train` made it";
                stored(
                    "stored",
                    history.add(&checkpoint, LifecycleAction::Stored, reason)?,
                )?
            }
            Self::Import(checkpoint) => stored("imported", history.import(*checkpoint, size)?)?,
        };
        Ok(ModelAdminReport {
            generation,
            message,
        })
    }
}
