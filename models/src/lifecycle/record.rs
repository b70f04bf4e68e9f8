//! What serves a graph, as bytes that another instance can follow.
//!
//! A record is the whole state, so only the last one matters. Its bytes are a magic word, the
//! length of a JSON header, that header, and each checkpoint, oldest first.

use seine_store::Generation;
use serde::{Deserialize, Serialize};

use super::history::assign_roles;
use super::ledger::{Action, Decision, Duty, Ledger, Stamp};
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
    /// As [`Ledger::relieved`], by a checkpoint's place in the record.
    relieved: Vec<(usize, Duty)>,
}

impl Header {
    fn empty() -> Self {
        Self {
            format: FORMAT,
            stamp: Stamp::default().next(),
            is_pinned: false,
            lengths: Vec::new(),
            relieved: Vec::new(),
        }
    }

    fn with(&self, checkpoints: &[u8]) -> Vec<u8> {
        let header = serde_json::json!(self).to_string();
        let length = (header.len() as u32).to_le_bytes();
        [MAGIC, &length[..], header.as_bytes(), checkpoints].concat()
    }
}

impl History<'_> {
    /// The record of what serves now.
    pub fn to_record(&self) -> Result<Vec<u8>, ModelError> {
        let serving = self.entries()?.into_iter().rev().filter(Entry::serves);
        let (ledger, mut bytes) = (self.ledger(), Vec::new());
        let mut header = Header {
            stamp: ledger.stamp,
            is_pinned: ledger.pinned.is_some(),
            ..Header::empty()
        };
        for (place, entry) in serving.enumerate() {
            let duties = ledger.relieved.iter().filter(|it| it.0 == entry.generation);
            (header.relieved).extend(duties.map(|&(_, duty)| (place, duty)));
            let checkpoint = entry.checkpoint?.to_bytes();
            header.lengths.push(checkpoint.len());
            bytes.extend(checkpoint);
        }
        Ok(header.with(&bytes))
    }

    /// The record that from now on nothing serves.
    pub fn empty_record() -> Vec<u8> {
        Header::empty().with(&[])
    }

    /// Makes the same models serve here, under this store's own numbers. False, and nothing
    /// changes, unless the record is later than the last change here.
    pub fn follow(&self, record: &[u8]) -> Result<bool, ModelError> {
        let ((header, checkpoints), mut ledger) = (parse(record)?, self.ledger());
        let is_no_news =
            checkpoints.is_empty() && !header.is_pinned && ledger.stamp == Stamp::default();
        if header.stamp <= ledger.stamp || is_no_news {
            return Ok(false);
        }
        checkpoints
            .iter()
            .try_for_each(|one| self.kind.check(one))?;
        let serving = self.keep_in_order(&checkpoints)?;
        let newest = serving.last().copied().unwrap_or(0);
        ledger.pinned = header.is_pinned.then_some(newest);
        (ledger.relieved).retain(|(number, _)| !serving.contains(number));
        let duty = |&(place, duty): &(usize, Duty)| Some((*serving.get(place)?, duty));
        (ledger.relieved).extend(header.relieved.iter().filter_map(duty));
        let marks = self.marks_for(&serving, &ledger)?;
        self.checkpoints.mark(&marks)?;
        let is_kept = |number| marks.iter().any(|one| one.number == number);
        ledger.relieved.retain(|&(number, _)| is_kept(number));

        // The stamp comes last, so that after a crash the same record finishes the change.
        let reason = "another instance changed what serves";
        self.amend(
            Decision::new(Action::Followed, Some(newest), reason),
            |it| {
                (it.stamp, it.pinned, it.relieved) = (header.stamp, ledger.pinned, ledger.relieved);
            },
        )?;
        self.prune()?;
        Ok(true)
    }

    /// Finds or stores each, so that their numbers rise.
    fn keep_in_order(&self, checkpoints: &[Checkpoint]) -> Result<Vec<u64>, ModelError> {
        let (entries, mut numbers) = (self.entries()?, Vec::new());
        for checkpoint in checkpoints {
            let is_same = |entry: &&Entry| {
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
    fn marks_for(&self, serving: &[u64], ledger: &Ledger) -> Result<Vec<Generation>, ModelError> {
        let mut entries = self.entries()?;
        for entry in &mut entries {
            entry.is_withdrawn &= !serving.contains(&entry.generation);
        }
        loop {
            assign_roles(&mut entries, ledger);
            let intrudes = |it: &&mut Entry| it.serves() && !serving.contains(&it.generation);
            match entries.iter_mut().find(intrudes) {
                Some(intruder) => intruder.is_withdrawn = true,
                None => break,
            }
        }
        let mark = |entry: &Entry| Generation {
            number: entry.generation,
            is_withdrawn: entry.is_withdrawn,
        };
        Ok(entries.iter().map(mark).collect())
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
