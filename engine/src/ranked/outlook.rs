//! The most that a branch of the tree can score below a given vertex.
//!
//! Forgetting that vertices must differ and cycles close makes the branches independent. So each
//! is worked out once for each vertex, however many paths lead there, and a join never enters a
//! branch that cannot repay it.

use foldhash::HashMap;

use super::field::Field;
use super::scan::Scan;
use super::tree::Tree;
use super::{DEAD, RankedQuery, Sliced};
use crate::ranked::similarity::Score;

/// A few megabytes. Forgetting costs time, never a match.
const MOST_REMEMBERED: usize = 200_000;
/// A branch that took less is worked out again as quickly as it would be found.
const WORTH_REMEMBERING: u64 = 12;

#[derive(Clone, Debug)]
pub(super) struct Outlook {
    /// By pattern vertex and its parent's vertex.
    remembered: HashMap<(u32, u32), Score>,
    /// By pattern vertex: where the budget ran out.
    paused: Vec<Option<Probe>>,
    /// By pattern vertex: its branch's bound below the vertex last tried for its parent.
    pub(super) promised: Vec<Score>,
    /// Until there are enough matches any will do, so a branch need only prove possible.
    is_rough: bool,
}

/// The search for one branch's best.
#[derive(Clone, Debug)]
struct Probe {
    scan: Scan,
    best: Score,
    trial: Option<Trial>,
    started: u64,
}

/// A vertex whose children's branches are being bounded.
#[derive(Clone, Copy, Debug)]
pub(super) struct Trial {
    pub(super) vertex: u32,
    /// What it scores itself, with each child's bound or else its cap.
    pub(super) sum: Score,
    child: usize,
}

impl Trial {
    pub(super) fn new(tree: &Tree, subject: usize, vertex: u32, own: Score) -> Self {
        Self {
            vertex,
            sum: own + tree.nodes[subject].below,
            child: 0,
        }
    }
}

impl Outlook {
    pub(super) fn new(vertices: usize) -> Self {
        Self {
            remembered: HashMap::default(),
            paused: vec![None; vertices],
            promised: vec![0; vertices],
            is_rough: true,
        }
    }

    pub(super) fn memory_bytes(&self) -> usize {
        self.remembered.capacity() * size_of::<((u32, u32), Score)>()
    }

    pub(super) fn is_rough(&self) -> bool {
        self.is_rough
    }

    /// From now on, finds each branch's best.
    pub(super) fn sharpen(&mut self) {
        self.is_rough = false;
        self.remembered.retain(|_, bound| *bound == DEAD);
        self.paused.fill(None);
    }

    /// Bounds a trial's children. Its sum is then below `need`, or has all their bounds.
    #[inline]
    pub(super) fn extend(
        &mut self,
        (query, tree): (&RankedQuery, &Tree),
        field: &mut Field,
        subject: usize,
        trial: &mut Trial,
        need: Score,
    ) -> Sliced<()> {
        while let Some(&child) = tree.nodes[subject].children.get(trial.child) {
            // Another star may have raised `need` while this child's probe was paused.
            if trial.sum < need && self.paused[child].is_none() {
                break;
            }
            self.promised[child] = self.branch((query, tree), field, child, trial.vertex)?;
            trial.sum += self.promised[child] - tree.nodes[child].branch;
            trial.child += 1;
        }
        Ok(())
    }

    /// [`DEAD`] if the branch would spoil a match even with all else at its cap. That does not
    /// depend on the path, and stays true as caps fall and the need rises.
    fn branch(
        &mut self,
        (query, tree): (&RankedQuery, &Tree),
        field: &mut Field,
        subject: usize,
        from: u32,
    ) -> Sliced<Score> {
        let node = &tree.nodes[subject];
        let key = (subject as u32, node.parent.map_or(0, |_| from));
        // A pivot is joined once, so what is below it will not be asked for again.
        let may_recur = node.parent != Some(tree.order[0]);
        let least = node.branch - (tree.caps.total - field.best.need());
        let mut probe = match self.paused[subject].take() {
            Some(probe) => probe,
            None if may_recur && let Some(&bound) = self.remembered.get(&key) => {
                field.scorer.work += 2;
                return Ok(bound);
            }
            None => Probe {
                scan: match node.parent {
                    Some(_) => {
                        let hop = (node.links[0], subject, from);
                        Scan::along(query, field, &tree.caps, hop, least - node.below)
                    }
                    None => Scan::anywhere(field, subject),
                },
                best: DEAD,
                trial: None,
                started: field.scorer.work,
            },
        };
        if let Err(paused) = self.probe((query, tree), field, subject, &mut probe, least) {
            self.paused[subject] = Some(probe);
            return Err(paused);
        }
        if may_recur && field.scorer.work - probe.started >= WORTH_REMEMBERING {
            if self.remembered.len() == MOST_REMEMBERED {
                self.remembered.clear();
            }
            self.remembered.insert(key, probe.best);
            field.scorer.work += 4;
        }
        Ok(probe.best)
    }

    #[inline]
    fn probe(
        &mut self,
        (query, tree): (&RankedQuery, &Tree),
        field: &mut Field,
        subject: usize,
        probe: &mut Probe,
        least: Score,
    ) -> Sliced<()> {
        let node = &tree.nodes[subject];
        loop {
            let need = least.max(probe.best + 1).max(0);
            if let Some(trial) = &mut probe.trial {
                self.extend((query, tree), field, subject, trial, need)?;
                if trial.sum >= need {
                    probe.best = if self.is_rough {
                        node.branch
                    } else {
                        trial.sum
                    };
                }
                probe.trial = None;
            } else if need > node.branch {
                return Ok(());
            } else {
                let next = (probe.scan).next(query, field, &tree.caps, need - node.below)?;
                let Some((vertex, own)) = next else {
                    return Ok(());
                };
                probe.trial = Some(Trial::new(tree, subject, vertex, own));
            }
        }
    }
}
