//! The search's loop.

use std::sync::Arc;

use super::consultation::Consultation;
use super::escalation::Escalation;
use super::frame::{Frame, Kind, Outcome, Product};
use super::restart::Patience;
use super::selection::Selector;
use super::state::{Problem, State};
use super::tally::Tally;
use super::ties::Ties;
use crate::matcher::filter::Candidates;
use crate::matcher::mask::Mask;
use crate::matcher::matches::Matches;
use crate::options::Output;
use crate::progress::Progress;

#[derive(Clone, Debug)]
pub(super) struct Walk<const W: usize> {
    pub(super) problem: Problem<W>,
    pub(super) state: State<W>,
    pub(super) selector: Selector,
    pub(super) frames: Vec<Frame<W>>,
    /// The parts that the products on the stack have yet to start.
    pub(super) waiting: Vec<Mask<W>>,
    pub(super) patience: Patience,
    pub(super) escalation: Escalation,
    pub(super) tally: Tally,
    /// Rises when the search learns something that would change its earlier choices.
    pub(super) epoch: u32,
    /// Whether to count independent parts separately. Before the first match it could spend long on
    /// one part while another has no match.
    pub(super) divides: bool,
    pub(super) backjumps: bool,
    limit: u64,
    /// The count, once the stack is empty.
    result: u64,
    pub(super) steps: u64,
    pub(super) consultation: Option<Box<Consultation>>,
}

impl<const W: usize> Walk<W> {
    pub(super) fn new(candidates: Candidates, selector: Selector) -> Self {
        let query = &*candidates.query;
        let variables = query.variable_count();
        let mut walk = Self {
            state: State::new(variables),
            selector,
            frames: Vec::with_capacity(variables + 2),
            waiting: vec![(0..variables).collect()],
            patience: Patience::new(variables),
            escalation: Escalation::default(),
            tally: Tally::default(),
            epoch: 0,
            divides: false,
            backjumps: query.plan.backjump.unwrap_or(true),
            limit: query.limit().unwrap_or(u64::MAX),
            result: 0,
            steps: 0,
            consultation: None,
            problem: Problem {
                ties: Arc::new(Ties::new(query)),
                candidates,
            },
        };
        if walk.limit > 0 && !walk.problem.candidates.rule_out_a_match() && walk.reach_anchors() {
            walk.push(walk.limit, Mask::EMPTY, Kind::Product(Product::of(1)));
        }
        walk
    }

    /// A vertex that an index has narrowed down is as good a next choice as any neighbour.
    fn reach_anchors(&mut self) -> bool {
        let query = self.problem.query();
        (0..query.vertex_count())
            .filter(|&vertex| query.vertex_tests[vertex].is_narrowly_anchored())
            .all(|vertex| self.state.reach_root(&self.problem, vertex).is_ok())
    }

    pub(super) fn run(&mut self, work: u64, matches: &mut Matches) -> Progress {
        let until = self.state.work.saturating_add(work);
        match self.consultation.take() {
            None => self.run_alone(until, matches),
            Some(mut consultation) => {
                self.run_consulting(&mut consultation, until, matches);
                self.consultation = Some(consultation);
            }
        }
        match self.frames.is_empty() {
            false => Progress::More,
            true if self.result >= self.limit => Progress::Limit,
            true => Progress::Done,
        }
    }

    pub(super) fn run_alone(&mut self, until: u64, matches: &mut Matches) {
        while !self.frames.is_empty() && self.state.work < until {
            let pause = until.min(self.patience.next_review);
            if self.state.work < pause {
                self.step_until(pause, 0, matches);
            }
            if self.state.work >= self.patience.next_review {
                self.review();
            }
        }
    }

    /// Steps once, and on until the reading `pause` or until only `floor` frames are left. As the
    /// only caller of [`Self::step`], it has that inlined whole.
    #[inline(never)]
    pub(super) fn step_until(&mut self, pause: u64, floor: usize, matches: &mut Matches) {
        while self.step(matches) && self.state.work < pause && self.frames.len() > floor {}
    }

    pub(super) fn count(&self) -> u64 {
        let count = (self.frames.iter().rev()).fold(self.result, |child, frame| frame.count(child));
        count.min(self.limit)
    }

    /// Starts the next child of the topmost frame. False if there is no frame.
    #[inline]
    fn step(&mut self, matches: &mut Matches) -> bool {
        let Some(frame) = self.frames.last_mut() else {
            return false;
        };
        self.state.restore(&frame.checkpoint);
        let cap = frame.cap - frame.total;
        let counts = self.problem.query().output() == Output::Count;
        let outcome = match &mut frame.kind {
            Kind::Branch(branch)
                if branch.epoch != self.epoch && branch.next + branch.stride < branch.end =>
            {
                self.reopen(self.frames.len() - 1);
                None
            }
            Kind::Branch(branch) => {
                let (variable, scope) = (branch.variable, branch.scope);
                let value = self.state.domains.values(variable)[branch.place(branch.next)];
                self.state
                    .look_ahead(&self.problem, variable, branch.upcoming());
                branch.next += branch.stride;
                // Matches have to be listed again, but a count or a failure is the same.
                let is_reusable = |last: &Outcome<W>| counts || matches!(last, Outcome::None(_));
                let known = branch.last.filter(is_reusable).filter(|_| !frame.is_shared);
                if known.is_some()
                    && self
                        .state
                        .is_twin_of_last_value(&self.problem, variable, value, scope)
                {
                    known
                } else {
                    self.try_value(variable, value, scope, cap, matches)
                }
            }
            Kind::Product(parts) => {
                parts.waiting -= 1;
                let cap = cap.div_ceil(parts.product);
                let divides = self.divides && !parts.is_divided;
                let scope = self.waiting.pop().unwrap_or(Mask::EMPTY);
                self.enter(scope, cap, divides, matches)
            }
        };
        self.state.work += std::mem::take(&mut self.state.scratch.checks.work);
        if let Some(outcome) = outcome {
            self.deliver(outcome);
        }
        true
    }

    #[inline]
    fn try_value(
        &mut self,
        variable: usize,
        value: u32,
        scope: Mask<W>,
        cap: u64,
        matches: &mut Matches,
    ) -> Option<Outcome<W>> {
        self.steps += 1;
        match self.state.assign(&self.problem, variable, value, scope) {
            Ok(()) => self.enter(scope, cap, self.divides, matches),
            Err(conflict) => Some(Outcome::None(conflict)),
        }
    }

    #[inline]
    pub(super) fn push(&mut self, cap: u64, conflict: Mask<W>, kind: Kind<W>) {
        let checkpoint = self.state.checkpoint();
        self.frames.push(Frame {
            checkpoint,
            cap,
            total: 0,
            conflict,
            is_shared: false,
            kind,
        });
    }

    /// Hands an outcome up the stack, through every frame that it finishes.
    #[inline]
    pub(super) fn deliver(&mut self, mut outcome: Outcome<W>) {
        if let Outcome::Matches(_) = outcome {
            self.patience.last_match = self.state.work;
            self.state.failures = 0;
            if !self.divides
                && self.problem.query().output() == Output::Count
                && self.selector.is_adaptive()
            {
                self.divides = true;
                self.epoch += 1;
            }
        } else {
            self.state.failures += 1;
        }
        while let Some(frame) = self.frames.last_mut() {
            if !frame.absorb(outcome, self.backjumps) {
                return;
            }
            outcome = frame.outcome();
            self.drop_frames(self.frames.len() - 1);
        }
        if let Outcome::Matches(count) = outcome {
            self.result = count;
        }
    }

    /// Keeps the lowest `depth` frames.
    #[inline]
    pub(super) fn drop_frames(&mut self, depth: usize) {
        for frame in self.frames.drain(depth..) {
            if let Kind::Product(parts) = frame.kind {
                self.waiting.truncate(self.waiting.len() - parts.waiting);
            }
        }
    }
}
