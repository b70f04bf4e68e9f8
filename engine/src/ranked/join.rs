//! Extends one pivot to its best matches: depth first, best first, and within bounds.
//!
//! When a vertex has no candidate left, the join returns to the latest vertex that had a part in
//! that, or that cost score. The ties in between would all fail in the same way.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::checks::{Assignment, Refusal};
use super::field::{Caps, Field};
use super::outlook::{Outlook, Trial};
use super::scan::{Scan, degree};
use super::settling::Settling;
use super::tree::Tree;
use super::{RankedQuery, Sliced, Vertices, only};
use crate::ranked::similarity::Score;

#[derive(Clone, Debug)]
pub(super) struct Join {
    tree: Tree,
    outlook: Outlook,
    assignment: Assignment,
    /// Beside the tree's order.
    frames: Vec<Frame>,
    /// The choice of edges for a whole assignment, and the vertices that cost it score.
    settling: Option<(Settling, Vertices)>,
    pivot: u32,
}

/// The choice for one pattern vertex.
#[derive(Clone, Debug)]
struct Frame {
    /// The most that a match can score, given the earlier choices.
    bound: Score,
    /// The same without this vertex's links and branch.
    rest: Score,
    /// With the link that it follows.
    scan: Option<(Scan, Option<usize>)>,
    /// Candidates that cannot keep the bound wait until the scan is over. The rest are tried at
    /// once, so that ties end a search before a hub's neighbours are all read.
    deferred: BinaryHeap<(Score, Reverse<u32>)>,
    trial: Option<Trial>,
    /// The earlier vertices whose choice moved the bound.
    costly: Vertices,
    /// The earlier vertices that had a part in a candidate's failure.
    blamed: Vertices,
}

impl Join {
    pub(super) fn new(query: &RankedQuery, tree: Tree) -> Self {
        Self {
            outlook: Outlook::new(query.vertex_count()),
            assignment: Assignment::new(query),
            frames: Vec::with_capacity(query.vertex_count()),
            settling: None,
            pivot: 0,
            tree,
        }
    }

    pub(super) fn memory_bytes(&self) -> usize {
        let deferred = self.frames.iter().map(|frame| frame.deferred.capacity());
        deferred.sum::<usize>() * size_of::<(Score, u32)>() + self.outlook.memory_bytes()
    }

    pub(super) fn start(
        &mut self,
        query: &RankedQuery,
        field: &mut Field,
        caps: &Caps,
        pivot: u32,
    ) {
        if field.best.is_full() && self.outlook.is_rough() {
            self.outlook.sharpen();
        }
        self.tree.adopt(caps);
        (self.pivot, self.settling) = (pivot, None);
        self.frames.clear();
        self.assignment.values[query.vertex_count()..].fill(0);
        let centre = self.tree.order[0];
        let node = &self.tree.nodes[centre];
        let rest = caps.total - node.branch - node.closing;
        let need = field.best.need() - (caps.total - caps.vertices[centre]);
        if let Some(own) = field.vertex(centre, pivot, need)
            && let Ok(links) = (self.assignment).admit(query, field, &self.tree, (0, pivot), None)
        {
            self.frames.push(Frame {
                trial: Some(Trial::new(&self.tree, centre, pivot, own + links)),
                ..Frame::new(caps.total, rest, 0)
            });
        }
    }

    /// Ends when every match of the pivot that is good enough has been offered.
    pub(super) fn run(
        &mut self,
        query: &RankedQuery,
        field: &mut Field,
        caps: &Caps,
    ) -> Sliced<()> {
        while let Some(depth) = self.frames.len().checked_sub(1) {
            field.tick()?;
            if caps.total < field.best.need() {
                // The search is over, and will not come back to this join.
                break;
            } else if field.best.is_full() && self.outlook.is_rough() {
                // The open frames rest on rough bounds, which would prune too little.
                self.start(query, field, caps, self.pivot);
            } else if let Some((settling, costly)) = &mut self.settling {
                let is_match = settling.run(query, field, &mut self.assignment)?;
                let blamed = match is_match {
                    true => Vertices::MAX,
                    false => query.entangled_vertices | *costly,
                };
                self.settling = None;
                self.return_to(blamed);
            } else if self.frames[depth].trial.is_some() {
                self.try_candidate(query, field, depth)?;
            } else {
                self.find_candidate(query, field, depth)?;
            }
        }
        Ok(())
    }

    fn find_candidate(
        &mut self,
        query: &RankedQuery,
        field: &mut Field,
        depth: usize,
    ) -> Sliced<()> {
        let (tree, frame) = (&self.tree, &mut self.frames[depth]);
        let (subject, costly) = (tree.order[depth], frame.costly);
        let node = &tree.nodes[subject];
        if frame.bound < field.best.need() {
            self.frames.pop();
            self.return_to(costly);
            return Ok(());
        }
        let need = field.best.need() - frame.rest - node.below;
        while let Some((scan, followed)) = &mut frame.scan {
            let others = node.links.iter().filter(|&&link| Some(link) != *followed);
            let others: Score = others.map(|&link| tree.caps.links[link]).sum();
            let Some((vertex, own)) = scan.next(query, field, &tree.caps, need - others)? else {
                frame.scan = None;
                break;
            };
            let own = match (self.assignment).admit(query, field, tree, (depth, vertex), *followed)
            {
                Ok(links) => own + links,
                Err(Refusal(blamed)) => {
                    frame.blamed |= blamed;
                    continue;
                }
            };
            if followed.is_none() || frame.rest + own + node.below >= frame.bound {
                frame.trial = Some(Trial::new(tree, subject, vertex, own));
                return Ok(());
            } else if own >= need {
                field.scorer.work += 2;
                frame.deferred.push((own, Reverse(vertex)));
            }
        }
        match frame.deferred.pop().filter(|&(own, _)| own >= need) {
            Some((own, Reverse(vertex))) => {
                frame.trial = Some(Trial::new(tree, subject, vertex, own))
            }
            None => {
                let costly = if field.best.is_full() { costly } else { 0 };
                let blamed = frame.blamed | node.neighbours | costly;
                self.frames.pop();
                self.return_to(blamed);
            }
        }
        Ok(())
    }

    fn try_candidate(
        &mut self,
        query: &RankedQuery,
        field: &mut Field,
        depth: usize,
    ) -> Sliced<()> {
        let (tree, frame) = (&self.tree, &mut self.frames[depth]);
        let (subject, need) = (tree.order[depth], field.best.need() - frame.rest);
        if let Some(trial) = &mut frame.trial {
            (self.outlook).extend((query, tree), field, subject, trial, need.max(0))?;
        }
        let Some(trial) = frame.trial.take().filter(|trial| trial.sum >= need.max(0)) else {
            return Ok(());
        };
        self.assignment.values[subject] = trial.vertex;
        let bound = frame.rest + trial.sum;
        let costly = frame.costly
            | if bound == frame.bound {
                0
            } else {
                only(subject)
            };
        match tree.order.get(depth + 1) {
            Some(&next) => self.descend(query, field, next, bound, costly),
            None => {
                let settling = Settling::new(query, field, &self.assignment, bound);
                self.settling = Some((settling, costly));
            }
        }
        Ok(())
    }

    fn descend(
        &mut self,
        query: &RankedQuery,
        field: &mut Field,
        subject: usize,
        bound: Score,
        costly: Vertices,
    ) {
        let (node, caps) = (&self.tree.nodes[subject], &self.tree.caps);
        let rest = bound - self.outlook.promised[subject] - node.closing;
        let hops = node.links.iter().filter_map(|&link| {
            let other = query.links[link].other_end(subject);
            (other != subject).then(|| (link, other, self.assignment.values[other]))
        });
        let shortest = hops.min_by_key(|&(link, other, from)| {
            degree(query, query.links[link].sides_from(other), from)
        });
        let scan = match shortest {
            Some((link, _, from)) => {
                let own = node.branch - node.below + node.closing;
                let others = own - caps.vertices[subject] - caps.links[link];
                let need = field.best.need() - rest - node.below - others;
                let scan = Scan::along(query, field, caps, (link, subject, from), need);
                (scan, Some(link))
            }
            None => (Scan::anywhere(field, subject), None),
        };
        field.scorer.work += 3 + node.links.len() as u64;
        self.frames.push(Frame {
            scan: Some(scan),
            ..Frame::new(bound, rest, costly)
        });
    }

    /// Drops the frames after the last that is to blame.
    fn return_to(&mut self, blamed: Vertices) {
        let open = &self.tree.order[..self.frames.len()];
        let last = open.iter().rposition(|&vertex| blamed & only(vertex) != 0);
        self.frames.truncate(last.map_or(0, |depth| depth + 1));
        if let Some(frame) = self.frames.last_mut() {
            frame.blamed |= blamed;
        }
    }
}

impl Frame {
    fn new(bound: Score, rest: Score, costly: Vertices) -> Self {
        Self {
            bound,
            rest,
            scan: None,
            deferred: BinaryHeap::new(),
            trial: None,
            costly,
            blamed: 0,
        }
    }
}
