//! The changes to a [`ModelHistory`]: adding, rolling back, pinning and stopping. Each is recorded
//! in the promotion log.
//!
//! While that log cannot be read, a change fails before it writes anything. The exceptions are
//! `pin` and `unpin`: by them an operator says what the pin is, so they start a new log.

use seine_store::StoredGeneration;

use super::promotion_log::{LifecycleAction, LifecycleDecision, RequestClass};
use super::stored_log::StoredLog;
use super::{Checkpoint, GenerationEntry, ModelHistory, PromotionLog};
use crate::ModelError;

/// Older generations are removed, unless they serve or are pinned.
const KEPT_GENERATIONS: usize = 10;
const OPERATOR_ASKED: &str = "an operator asked";

impl ModelHistory<'_> {
    /// Stores the next generation and its entry in the promotion log, in one atomic write. Gives
    /// its number.
    pub fn add(
        &self,
        checkpoint: &Checkpoint,
        action: LifecycleAction,
        reason: &str,
    ) -> Result<u64, ModelError> {
        self.kind.check(checkpoint)?;
        let (mut log, note) = self.log_and_note()?;
        let log_bytes = |generation| {
            let mut decision = LifecycleDecision::new(action, Some(generation), reason);
            decision.evaluation = Some(checkpoint.metadata.evaluation.clone());
            log.append(decision);
            log.to_bytes()
        };
        let generation =
            (self.checkpoints).add_with_note(&checkpoint.to_bytes(), &note, log_bytes)?;
        self.prune()?;
        Ok(generation)
    }

    /// Stores a checkpoint from elsewhere. `size` is this graph's vertices and edges. A win on a
    /// graph of another size says nothing of this one, so `auto` does not adopt such a model.
    pub fn import(&self, mut checkpoint: Checkpoint, size: [u64; 2]) -> Result<u64, ModelError> {
        if checkpoint.metadata.graph_size != size {
            checkpoint.metadata.evaluation.clear_wins();
        }
        // That verdict was against a model elsewhere, not the one that serves here.
        checkpoint.metadata.evaluation.named = None;
        self.add(&checkpoint, LifecycleAction::Stored, "it was imported")
    }

    /// Withdraws the generations after `to`, and gives its number. The default is the one before
    /// the newest in use, and 0 withdraws them all. Its stopped plans and partial rollbacks are
    /// lifted.
    pub fn roll_back(&self, to: Option<u64>) -> Result<u64, ModelError> {
        // Nothing may be withdrawn unless the log can then be changed too.
        self.promotion_log()?;
        let target = match to {
            Some(0) => 0,
            Some(_) => self.get(to)?.0,
            None => {
                let newest = self.get(None)?.0;
                let is_earlier = |one: &GenerationEntry| one.generation < newest && one.is_usable();
                let earlier = self.entries()?.into_iter().find(is_earlier);
                earlier
                    .ok_or_else(|| self.missing_model("earlier"))?
                    .generation
            }
        };
        self.checkpoints.roll_back_to(target)?;
        let reason = format!("{OPERATOR_ASKED} to return to this generation");
        self.update_log(
            LifecycleDecision::new(LifecycleAction::RolledBack, Some(target), reason),
            |log| {
                log.pinned = log.pinned.and(Some(target));
                log.reinstate(target);
            },
        )?;
        Ok(target)
    }

    /// Rolls a generation back for one class of requests, which go to the generation before it.
    pub fn roll_back_for(
        &self,
        generation: u64,
        class: RequestClass,
        decision: LifecycleDecision,
    ) -> Result<(), ModelError> {
        let is_kept = self.stored_filter()?;
        self.update_log(decision, |log| {
            log.relieved.retain(|&(number, _)| is_kept(number));
            log.relieved.push((generation, class));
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
            self.checkpoints.set_withdrawn(&[StoredGeneration {
                number,
                is_withdrawn: false,
            }])?;
        }
        let decision =
            LifecycleDecision::new(LifecycleAction::Pinned, Some(number), OPERATOR_ASKED);
        self.set_pin(Some(number), decision)?;
        Ok(number)
    }

    /// Lifts the pin, if there is one.
    pub fn unpin(&self) -> Result<(), ModelError> {
        let pinned = match self.promotion_log() {
            Ok(log) if log.pinned.is_none() => return Ok(()),
            Ok(log) => log.pinned,
            Err(_) => None,
        };
        let decision = LifecycleDecision::new(LifecycleAction::Unpinned, pinned, OPERATOR_ASKED);
        self.set_pin(None, decision)
    }

    /// Stores the pin. If the log cannot be read, starts a new one and leaves that one as it is.
    fn set_pin(
        &self,
        pinned: Option<u64>,
        mut decision: LifecycleDecision,
    ) -> Result<(), ModelError> {
        let stored = StoredLog::read(&self.checkpoints);
        let (Err(cause), Some(note)) = (&stored.log, stored.next_note()) else {
            return self.update_log(decision, |log| log.pinned = pinned);
        };
        decision.reason +=
            &format!("; this starts a new log, as the last cannot be read ({cause})");
        let mut log = PromotionLog::default();
        log.pinned = pinned;
        log.append(decision);
        Ok(self.checkpoints.set_note(&note, &log.to_bytes())?)
    }

    /// Records that one lossy plan of a generation must not be used.
    pub fn stop_plan(&self, generation: u64, plan: &str, reason: String) -> Result<(), ModelError> {
        let decision = LifecycleDecision::new(LifecycleAction::Stopped, Some(generation), reason);
        let is_kept = self.stored_filter()?;
        self.update_log(decision, |log| {
            log.stopped.retain(|&(number, _)| is_kept(number));
            log.stopped.push((generation, plan.to_owned()));
        })
    }

    /// Appends a decision to the promotion log, and changes nothing else.
    pub fn log_decision(&self, decision: LifecycleDecision) -> Result<(), ModelError> {
        self.update_log(decision, |_| {})
    }

    /// A test of whether a generation is still stored, by which the log forgets those that are not.
    fn stored_filter(&self) -> Result<impl Fn(u64) -> bool + use<>, ModelError> {
        let kept = self.checkpoints.list()?;
        Ok(move |number| kept.iter().any(|one| one.number == number))
    }

    /// Removes the generations before the last [`KEPT_GENERATIONS`], except those that serve, and
    /// the pinned one, which does not serve while this release cannot load it.
    pub(super) fn prune(&self) -> Result<(), ModelError> {
        let pinned = self.promotion_log()?.pinned;
        for old in self.entries()?.iter().skip(KEPT_GENERATIONS) {
            if !old.serves() && pinned != Some(old.generation) {
                self.checkpoints.remove(old.generation)?;
            }
        }
        Ok(())
    }
}
