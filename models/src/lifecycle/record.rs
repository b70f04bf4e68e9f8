//! What serves a graph, as bytes that another instance can follow.
//!
//! A record is the whole state, so only the last one matters. Its bytes are a magic word, the
//! length of a JSON header, that header, and each checkpoint, oldest first.

use seine_storage::Generation;
use serde::{Deserialize, Serialize};

use super::ledger::{Action, Decision, Stamp};
use super::{Checkpoint, Entry, History};
use crate::ModelError;

const MAGIC: &[u8; 8] = b"SEINEREC";
const FORMAT: u32 = 1;
/// One for each role.
const MOST_CHECKPOINTS: usize = 3;

#[derive(Serialize, Deserialize)]
struct Header {
    format: u32,
    stamp: Stamp,
    is_pinned: bool,
    lengths: Vec<usize>,
}

impl History<'_> {
    /// The record of what serves now.
    pub fn to_record(&self) -> Result<Vec<u8>, ModelError> {
        let serving = self.entries()?.into_iter().rev().filter(Entry::serves);
        let checkpoints = serving.map(|entry| Ok(entry.checkpoint?.to_bytes()));
        let checkpoints = checkpoints.collect::<Result<Vec<_>, ModelError>>()?;
        let ledger = self.ledger();
        let header = serde_json::json!(Header {
            format: FORMAT,
            stamp: ledger.stamp,
            is_pinned: ledger.pinned.is_some(),
            lengths: checkpoints.iter().map(Vec::len).collect(),
        });
        let header = header.to_string();
        let length = (header.len() as u32).to_le_bytes();
        Ok([MAGIC, &length[..], header.as_bytes(), &checkpoints.concat()].concat())
    }

    /// Makes the same models serve here, under this store's own numbers. False, and nothing
    /// changes, unless the record is later than the last change here.
    pub fn follow(&self, record: &[u8]) -> Result<bool, ModelError> {
        let (header, checkpoints) = parse(record)?;
        if header.stamp <= self.ledger().stamp {
            return Ok(false);
        }
        checkpoints
            .iter()
            .try_for_each(|one| self.kind.check(one))?;
        let (entries, mut serving) = (self.entries()?, Vec::new());
        for checkpoint in &checkpoints {
            let is_same = |entry: &&Entry| {
                Some(&entry.generation) > serving.last()
                    && (entry.checkpoint.as_ref()).is_ok_and(|kept| kept == checkpoint)
            };
            serving.push(match entries.iter().rev().find(is_same) {
                Some(entry) => entry.generation,
                None => self.checkpoints.add(&checkpoint.to_bytes())?,
            });
        }
        let mark = |Generation { number, .. }| Generation {
            number,
            is_withdrawn: !serving.contains(&number),
        };
        let marks: Vec<_> = self.checkpoints.list()?.into_iter().map(mark).collect();
        self.checkpoints.mark(&marks)?;
        // The stamp comes last, so that after a crash the same record finishes the change.
        let newest = serving.last().copied().unwrap_or(0);
        let reason = "another instance changed what serves";
        self.amend(
            Decision::new(Action::Followed, Some(newest), reason),
            |ledger| {
                (ledger.stamp, ledger.pinned) = (header.stamp, header.is_pinned.then_some(newest));
            },
        )?;
        self.prune()?;
        Ok(true)
    }
}

fn parse(record: &[u8]) -> Result<(Header, Vec<Checkpoint>), ModelError> {
    let damaged = || ModelError::Damaged("it is not a whole record of models".to_owned());
    let rest = record.strip_prefix(MAGIC).ok_or_else(damaged)?;
    let (length, rest) = rest.split_first_chunk().ok_or_else(damaged)?;
    let length = u32::from_le_bytes(*length) as usize;
    let (header, mut rest) = rest.split_at_checked(length).ok_or_else(damaged)?;
    let header: Header = serde_json::from_slice(header).map_err(|_| damaged())?;
    if header.format != FORMAT {
        let cause = format!("its record is in format {}, not {FORMAT}", header.format);
        return Err(ModelError::Incompatible(cause));
    }
    if header.lengths.len() > MOST_CHECKPOINTS {
        return Err(damaged());
    }
    let mut checkpoints = Vec::new();
    for &length in &header.lengths {
        let bytes;
        (bytes, rest) = rest.split_at_checked(length).ok_or_else(damaged)?;
        checkpoints.push(Checkpoint::from_bytes(bytes)?);
    }
    Ok((header, checkpoints))
}
