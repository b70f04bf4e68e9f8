//! The serving record: the models that serve a graph, as bytes that another instance can follow.
//!
//! A record holds the whole state rather than a change to it, so only the one with the latest stamp
//! matters (last writer wins). Its bytes are a magic word, the length of a JSON header, that
//! header, and each checkpoint, oldest first.

use seine_store::StoredGeneration;
use serde::{Deserialize, Serialize};

use super::history::assign_roles;
use super::promotion_log::{
    ChangeStamp, LifecycleAction, LifecycleDecision, PromotionLog, RequestClass, json_format,
};
use super::{Checkpoint, GenerationEntry, ModelHistory};
use crate::ModelError;

const MAGIC: &[u8; 8] = b"SEINEREC";
const FORMAT: u32 = 1;
/// One for each role in which a generation can serve.
const MAX_CHECKPOINTS: usize = 3;
const UNFOLLOWED_PIN_NOTE: &str = "unfollowed-pin";
const NOT_WHOLE: &str = "it is not a whole record of models";

/// The JSON header of a serving record. It has no generation numbers, as each store has its own.
#[derive(Serialize, Deserialize)]
struct ServingRecordHeader {
    format: u32,
    stamp: ChangeStamp,
    /// Whether the record's last checkpoint is pinned or, if it has none, the absence of a model.
    is_pinned: bool,
    /// The length in bytes of each checkpoint.
    lengths: Vec<usize>,
    /// As [`PromotionLog::relieved`], with a checkpoint's position in the record for its
    /// generation.
    relieved: Vec<(usize, RequestClass)>,
}

impl ServingRecordHeader {
    fn empty() -> Self {
        Self {
            format: FORMAT,
            stamp: ChangeStamp::default().next(),
            is_pinned: false,
            lengths: Vec::new(),
            relieved: Vec::new(),
        }
    }

    /// The whole record: this header, then the checkpoints' bytes.
    fn to_bytes_with(&self, checkpoints: &[u8]) -> Vec<u8> {
        let header = serde_json::json!(self).to_string();
        let length = (header.len() as u32).to_le_bytes();
        [MAGIC, &length[..], header.as_bytes(), checkpoints].concat()
    }
}

impl ModelHistory<'_> {
    /// The record of what serves now.
    pub fn to_serving_record(&self) -> Result<Vec<u8>, ModelError> {
        let serving = self
            .entries()?
            .into_iter()
            .rev()
            .filter(GenerationEntry::serves);
        let (log, mut bytes) = (self.promotion_log()?, Vec::new());
        let mut header = ServingRecordHeader {
            stamp: log.stamp,
            is_pinned: log.pinned.is_some(),
            ..ServingRecordHeader::empty()
        };
        for (position, entry) in serving.enumerate() {
            let classes = log.relieved.iter().filter(|it| it.0 == entry.generation);
            (header.relieved).extend(classes.map(|&(_, class)| (position, class)));
            let checkpoint = entry.checkpoint?.to_bytes();
            header.lengths.push(checkpoint.len());
            bytes.extend(checkpoint);
        }
        Ok(header.to_bytes_with(&bytes))
    }

    /// A record, stamped with the present time, which says that no model serves.
    pub fn empty_serving_record() -> Vec<u8> {
        ServingRecordHeader::empty().to_bytes_with(&[])
    }

    /// Makes the record's models serve here, under this store's own generation numbers. If the
    /// record is no later than the last change here, changes nothing and gives false.
    ///
    /// Fails with [`ModelError::UnknownPin`] if a pin may go unheeded: the promotion log or the
    /// record's header cannot be read, or the record pins models that cannot be loaded or stored.
    pub fn follow(&self, record: &[u8]) -> Result<bool, ModelError> {
        let log = self.promotion_log()?;
        let unknown_pin = |cause: String| self.unknown_pin("shared record", &cause);
        let (header, body) = parse_header(record).map_err(unknown_pin)?;
        let is_empty_on_both_sides =
            header.lengths.is_empty() && !header.is_pinned && log.stamp == ChangeStamp::default();
        if header.stamp <= log.stamp || is_empty_on_both_sides {
            return Ok(false);
        }
        match self.apply_record(&header, body, log) {
            Err(error) if header.is_pinned => return Err(unknown_pin(error.to_string())),
            applied => applied?,
        }
        self.prune()?;
        Ok(true)
    }

    /// Stores the record's models if they are new, and changes the log so that they serve.
    fn apply_record(
        &self,
        header: &ServingRecordHeader,
        body: &[u8],
        mut log: PromotionLog,
    ) -> Result<(), ModelError> {
        let checkpoints = self.parse_checkpoints(header, body)?;
        let serving = self.find_or_store(&checkpoints)?;
        let newest = serving.last().copied().unwrap_or(0);
        log.pinned = header.is_pinned.then_some(newest);
        (log.relieved).retain(|(number, _)| !serving.contains(number));
        let class =
            |&(position, class): &(usize, RequestClass)| Some((*serving.get(position)?, class));
        (log.relieved).extend(header.relieved.iter().filter_map(class));
        let withdrawals = self.withdrawals_for(&serving, &log)?;
        self.checkpoints.set_withdrawn(&withdrawals)?;
        let is_kept = |number| withdrawals.iter().any(|one| one.number == number);
        log.relieved.retain(|&(number, _)| is_kept(number));

        // The stamp is stored last, so that after a crash the same record still counts as later,
        // and following it again finishes the change.
        let reason = "another instance changed what serves";
        self.update_log(
            LifecycleDecision::new(LifecycleAction::Followed, Some(newest), reason),
            |it| {
                (it.stamp, it.pinned, it.relieved) = (header.stamp, log.pinned, log.relieved);
            },
        )
    }

    /// Why the last record from another instance may hold a pin that was not followed, if it may.
    pub fn unfollowed_pin(&self) -> Option<String> {
        let note = self.checkpoints.note(UNFOLLOWED_PIN_NOTE);
        if note.as_ref().is_ok_and(Vec::is_empty) {
            return None;
        }
        // The note's presence is what counts. One that cannot be read only loses the cause.
        let note: Option<serde_json::Value> =
            note.ok().and_then(|it| serde_json::from_slice(&it).ok());
        let cause = note.and_then(|note| Some(note["cause"].as_str()?.to_owned()));
        Some(cause.unwrap_or_else(|| self.unknown_pin("shared record", NOT_WHOLE).to_string()))
    }

    /// Stores or clears [`Self::unfollowed_pin`]. After a restart, a daemon could otherwise promote a
    /// model, and so overwrite that record, before it had read the record again.
    pub fn set_unfollowed_pin(&self, cause: Option<&str>) -> Result<(), ModelError> {
        let note = cause.map(|cause| serde_json::json!({"format": 1, "cause": cause}).to_string());
        let note = note.unwrap_or_default();
        Ok((self.checkpoints).set_note(UNFOLLOWED_PIN_NOTE, note.as_bytes())?)
    }

    /// The checkpoints that follow a record's header, if this release can load them all.
    fn parse_checkpoints(
        &self,
        header: &ServingRecordHeader,
        mut body: &[u8],
    ) -> Result<Vec<Checkpoint>, ModelError> {
        let damaged = || ModelError::Damaged(NOT_WHOLE.to_owned());
        if header.lengths.len() > MAX_CHECKPOINTS {
            return Err(damaged());
        }
        let mut checkpoints = Vec::new();
        for &length in &header.lengths {
            let bytes;
            (bytes, body) = body.split_at_checked(length).ok_or_else(damaged)?;
            let checkpoint = Checkpoint::from_bytes(bytes)?;
            self.kind.check(&checkpoint)?;
            checkpoints.push(checkpoint);
        }
        Ok(checkpoints)
    }

    /// Gives each checkpoint's generation, storing it if need be. Roles go to the newest, so the
    /// numbers must rise: a checkpoint that is stored out of order is stored again.
    fn find_or_store(&self, checkpoints: &[Checkpoint]) -> Result<Vec<u64>, ModelError> {
        let (entries, mut numbers) = (self.entries()?, Vec::new());
        for checkpoint in checkpoints {
            let is_same = |entry: &&GenerationEntry| {
                Some(&entry.generation) > numbers.last()
                    && (entry.checkpoint.as_ref()).is_ok_and(|kept| kept == checkpoint)
            };
            numbers.push(match entries.iter().rev().find(is_same) {
                Some(entry) => entry.generation,
                None => self.checkpoints.add(&checkpoint.to_bytes())?,
            });
        }
        Ok(numbers)
    }

    /// Which generations must be withdrawn for exactly `serving` to serve. It withdraws only those
    /// that would take a role from them, so that a rollback here has the others to return to.
    fn withdrawals_for(
        &self,
        serving: &[u64],
        log: &PromotionLog,
    ) -> Result<Vec<StoredGeneration>, ModelError> {
        let mut entries = self.entries()?;
        for entry in &mut entries {
            entry.is_withdrawn &= !serving.contains(&entry.generation);
        }
        loop {
            assign_roles(&mut entries, Some(log));
            let is_unwanted =
                |it: &&mut GenerationEntry| it.serves() && !serving.contains(&it.generation);
            match entries.iter_mut().find(is_unwanted) {
                Some(unwanted) => unwanted.is_withdrawn = true,
                None => break,
            }
        }
        let withdrawal = |entry: &GenerationEntry| StoredGeneration {
            number: entry.generation,
            is_withdrawn: entry.is_withdrawn,
        };
        Ok(entries.iter().map(withdrawal).collect())
    }
}

/// A record's header and the bytes after it, or why the header cannot be read.
fn parse_header(record: &[u8]) -> Result<(ServingRecordHeader, &[u8]), String> {
    let rest = record.strip_prefix(MAGIC).ok_or(NOT_WHOLE)?;
    let (length, rest) = rest.split_first_chunk().ok_or(NOT_WHOLE)?;
    let length = u32::from_le_bytes(*length) as usize;
    let (header, body) = rest.split_at_checked(length).ok_or(NOT_WHOLE)?;
    match json_format(header).map_err(|_| NOT_WHOLE)? {
        FORMAT => Ok((serde_json::from_slice(header).map_err(|_| NOT_WHOLE)?, body)),
        other => Err(format!(
            "it is in format {other}, and this release reads {FORMAT}"
        )),
    }
}
