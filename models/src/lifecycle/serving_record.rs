//! What serves a graph, as bytes that another instance can follow.
//!
//! A record is the whole state, so only the last one matters. Its bytes are a magic word, the
//! length of a JSON header, that header, and each checkpoint, oldest first.

use seine_store::StoredGeneration;
use serde::{Deserialize, Serialize};

use super::history::assign_roles;
use super::promotion_log::{
    ChangeStamp, LifecycleAction, LifecycleDecision, PromotionLog, RequestClass,
};
use super::{Checkpoint, GenerationEntry, ModelHistory};
use crate::ModelError;

const MAGIC: &[u8; 8] = b"SEINEREC";
const FORMAT: u32 = 1;
/// One for each role.
const MAX_CHECKPOINTS: usize = 3;

#[derive(Serialize, Deserialize)]
struct ServingRecordHeader {
    format: u32,
    stamp: ChangeStamp,
    is_pinned: bool,
    lengths: Vec<usize>,
    /// As [`PromotionLog::relieved`], by a checkpoint's place in the record.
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
        let (ledger, mut bytes) = (self.promotion_log(), Vec::new());
        let mut header = ServingRecordHeader {
            stamp: ledger.stamp,
            is_pinned: ledger.pinned.is_some(),
            ..ServingRecordHeader::empty()
        };
        for (place, entry) in serving.enumerate() {
            let duties = ledger.relieved.iter().filter(|it| it.0 == entry.generation);
            (header.relieved).extend(duties.map(|&(_, duty)| (place, duty)));
            let checkpoint = entry.checkpoint?.to_bytes();
            header.lengths.push(checkpoint.len());
            bytes.extend(checkpoint);
        }
        Ok(header.to_bytes_with(&bytes))
    }

    /// The record that from now on nothing serves.
    pub fn empty_serving_record() -> Vec<u8> {
        ServingRecordHeader::empty().to_bytes_with(&[])
    }

    /// Makes the same models serve here, under this store's own numbers. False, and nothing
    /// changes, unless the record is later than the last change here.
    pub fn follow(&self, record: &[u8]) -> Result<bool, ModelError> {
        let ((header, checkpoints), mut ledger) = (parse(record)?, self.promotion_log());
        let is_no_news =
            checkpoints.is_empty() && !header.is_pinned && ledger.stamp == ChangeStamp::default();
        if header.stamp <= ledger.stamp || is_no_news {
            return Ok(false);
        }
        checkpoints
            .iter()
            .try_for_each(|one| self.kind.check(one))?;
        let serving = self.find_or_store(&checkpoints)?;
        let newest = serving.last().copied().unwrap_or(0);
        ledger.pinned = header.is_pinned.then_some(newest);
        (ledger.relieved).retain(|(number, _)| !serving.contains(number));
        let duty = |&(place, duty): &(usize, RequestClass)| Some((*serving.get(place)?, duty));
        (ledger.relieved).extend(header.relieved.iter().filter_map(duty));
        let marks = self.withdrawals_for(&serving, &ledger)?;
        self.checkpoints.set_withdrawn(&marks)?;
        let is_kept = |number| marks.iter().any(|one| one.number == number);
        ledger.relieved.retain(|&(number, _)| is_kept(number));

        // The stamp comes last, so that after a crash the same record finishes the change.
        let reason = "another instance changed what serves";
        self.update_log(
            LifecycleDecision::new(LifecycleAction::Followed, Some(newest), reason),
            |it| {
                (it.stamp, it.pinned, it.relieved) = (header.stamp, ledger.pinned, ledger.relieved);
            },
        )?;
        self.prune()?;
        Ok(true)
    }

    /// Finds or stores each, so that their numbers rise.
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

    /// Withdraws only those that would serve in place of `serving`, so that a rollback here has
    /// the others to return to.
    fn withdrawals_for(
        &self,
        serving: &[u64],
        ledger: &PromotionLog,
    ) -> Result<Vec<StoredGeneration>, ModelError> {
        let mut entries = self.entries()?;
        for entry in &mut entries {
            entry.is_withdrawn &= !serving.contains(&entry.generation);
        }
        loop {
            assign_roles(&mut entries, ledger);
            let intrudes =
                |it: &&mut GenerationEntry| it.serves() && !serving.contains(&it.generation);
            match entries.iter_mut().find(intrudes) {
                Some(intruder) => intruder.is_withdrawn = true,
                None => break,
            }
        }
        let mark = |entry: &GenerationEntry| StoredGeneration {
            number: entry.generation,
            is_withdrawn: entry.is_withdrawn,
        };
        Ok(entries.iter().map(mark).collect())
    }
}

fn parse(record: &[u8]) -> Result<(ServingRecordHeader, Vec<Checkpoint>), ModelError> {
    let damaged = || ModelError::Damaged("it is not a whole record of models".to_owned());
    let rest = record.strip_prefix(MAGIC).ok_or_else(damaged)?;
    let (length, rest) = rest.split_first_chunk().ok_or_else(damaged)?;
    let length = u32::from_le_bytes(*length) as usize;
    let (header, mut rest) = rest.split_at_checked(length).ok_or_else(damaged)?;
    let header: ServingRecordHeader = serde_json::from_slice(header).map_err(|_| damaged())?;
    if header.format != FORMAT {
        let cause = format!("its record is in format {}, not {FORMAT}", header.format);
        return Err(ModelError::Incompatible(cause));
    }
    if header.lengths.len() > MAX_CHECKPOINTS {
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
