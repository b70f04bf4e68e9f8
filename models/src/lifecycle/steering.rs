//! The changes to a [`History`]. Each is written in its ledger.

use seine_store::Generation;

use super::history::LEDGER;
use super::ledger::{Action, Decision, Duty};
use super::{Checkpoint, Entry, History};
use crate::ModelError;

/// Older generations are removed, unless one is serving.
const KEPT_GENERATIONS: usize = 10;
const ASKED: &str = "an operator asked";

impl History<'_> {
    /// Stores the next generation with its line in the ledger, both or neither. Gives its number.
    pub fn add(
        &self,
        checkpoint: &Checkpoint,
        action: Action,
        reason: &str,
    ) -> Result<u64, ModelError> {
        self.kind.check(checkpoint)?;
        let mut ledger = self.ledger();
        let note = |generation| {
            let mut decision = Decision::new(action, Some(generation), reason);
            decision.evaluation = Some(checkpoint.about.evaluation.clone());
            ledger.record(decision);
            ledger.to_bytes()
        };
        let generation = (self.checkpoints).add_with_note(&checkpoint.to_bytes(), LEDGER, note)?;
        self.prune()?;
        Ok(generation)
    }

    /// Stores a checkpoint from elsewhere, for a graph of so many vertices and edges. A win on a
    /// graph of another size says nothing of this one, so `auto` does not adopt such a model.
    pub fn import(&self, mut checkpoint: Checkpoint, size: [u64; 2]) -> Result<u64, ModelError> {
        if checkpoint.about.graph_size != size {
            checkpoint.about.evaluation.annul();
        }
        // Its rival is not the model that serves here.
        checkpoint.about.evaluation.named = None;
        self.add(&checkpoint, Action::Stored, "it was imported")
    }

    /// Withdraws the generations after `to`, and gives its number. The default is the one before
    /// the newest in use, and 0 withdraws them all. It regains all that the daemon took from it.
    pub fn roll_back(&self, to: Option<u64>) -> Result<u64, ModelError> {
        let target = match to {
            Some(0) => 0,
            Some(_) => self.get(to)?.0,
            None => {
                let newest = self.get(None)?.0;
                let is_earlier = |one: &Entry| one.generation < newest && one.is_usable();
                let earlier = self.entries()?.into_iter().find(is_earlier);
                earlier.ok_or_else(|| self.lacks("earlier"))?.generation
            }
        };
        self.checkpoints.return_to(target)?;
        let reason = format!("{ASKED} to return to this generation");
        self.amend(
            Decision::new(Action::RolledBack, Some(target), reason),
            |ledger| {
                ledger.pinned = ledger.pinned.and(Some(target));
                ledger.pardon(target);
            },
        )?;
        Ok(target)
    }

    /// Takes a duty from a generation, which gives it back to the one before.
    pub fn relieve(
        &self,
        generation: u64,
        duty: Duty,
        decision: Decision,
    ) -> Result<(), ModelError> {
        let is_kept = self.kept()?;
        self.amend(decision, |ledger| {
            ledger.relieved.retain(|&(number, _)| is_kept(number));
            ledger.relieved.push((generation, duty));
        })
    }

    /// Keeps any later generation from serving, and the daemon from training or rolling back.
    /// The default is the newest in use, and 0 is none. Gives the number.
    pub fn pin(&self, generation: Option<u64>) -> Result<u64, ModelError> {
        let number = match generation {
            Some(0) => 0,
            Some(_) => self.get(generation)?.0,
            None => self.in_service()?.newest().map_or(0, |one| one.generation),
        };
        if number > 0 {
            self.checkpoints.mark(&[Generation {
                number,
                is_withdrawn: false,
            }])?;
        }
        let decision = Decision::new(Action::Pinned, Some(number), ASKED);
        self.amend(decision, |ledger| ledger.pinned = Some(number))?;
        Ok(number)
    }

    /// Lifts the pin, if there is one.
    pub fn unpin(&self) -> Result<(), ModelError> {
        let Some(pinned) = self.ledger().pinned else {
            return Ok(());
        };
        let decision = Decision::new(Action::Unpinned, Some(pinned), ASKED);
        self.amend(decision, |ledger| ledger.pinned = None)
    }

    /// Notes that a generation's lossy plan is not to serve.
    pub fn stop(&self, generation: u64, plan: &str, reason: String) -> Result<(), ModelError> {
        let decision = Decision::new(Action::Stopped, Some(generation), reason);
        let is_kept = self.kept()?;
        self.amend(decision, |ledger| {
            ledger.stopped.retain(|&(number, _)| is_kept(number));
            ledger.stopped.push((generation, plan.to_owned()));
        })
    }

    /// Writes a decision in the ledger.
    pub fn record(&self, decision: Decision) -> Result<(), ModelError> {
        self.amend(decision, |_| {})
    }

    /// Tells whether a generation is still stored, so that the ledger can forget the others.
    fn kept(&self) -> Result<impl Fn(u64) -> bool + use<>, ModelError> {
        let kept = self.checkpoints.list()?;
        Ok(move |number| kept.iter().any(|one| one.number == number))
    }

    pub(super) fn prune(&self) -> Result<(), ModelError> {
        for old in self.entries()?.iter().skip(KEPT_GENERATIONS) {
            if !old.serves() {
                self.checkpoints.remove(old.generation)?;
            }
        }
        Ok(())
    }
}
