//! The main loop of the search: depth-first backtracking on an explicit stack.
//!
//! A step restores the top frame's savepoint and starts its next child. The child is either solved
//! at once, or pushes a frame of its own. A result is handed down the stack through every frame
//! that it finishes. A step that goes far past the budget is paused, and the next run finishes it.

mod descent;
mod restart;

use std::sync::Arc;

use super::constraint_graph::ConstraintGraph;
use super::counter::FactorisedCounter;
use super::deferred_filter::{DeferredFilter, MAX_USUAL_TURN};
use super::frame::{FrameKind, ProductFrame, SearchFrame, SubtreeResult};
use super::restart_policy::{POLL_WORK, RestartPolicy};
use super::state::{SearchProblem, SearchState};
use super::variable_order::VariableSelector;
use crate::matcher::filter::Candidates;
use crate::matcher::mask::BitMask;
use crate::matcher::matches::Matches;
use crate::options::Output;
use crate::progress::{Progress, allowed_overrun};

/// Where a step was paused, with the arguments that the rest of it needs.
#[derive(Clone, Copy, Debug)]
enum PausedStep<const W: usize> {
    /// While propagating a value of `variable`, which is no longer in `scope`.
    Assigning {
        variable: usize,
        scope: BitMask<W>,
        cap: u64,
    },
    /// While counting `scope`, or choosing a variable of it.
    Choosing {
        scope: BitMask<W>,
        cap: u64,
        decomposes: bool,
    },
    /// While narrowing the first domain of `variable`, which has been chosen from `scope`.
    ReachingRoot {
        variable: usize,
        scope: BitMask<W>,
        cap: u64,
    },
    /// While a restart was undoing the frames above this one.
    Reopening { depth: usize },
}

/// One search in progress, for a query of at most `64 * W` variables.
#[derive(Clone, Debug)]
pub(super) struct Backtracker<const W: usize> {
    pub(super) problem: SearchProblem<W>,
    pub(super) state: SearchState<W>,
    pub(super) selector: VariableSelector,
    pub(super) frames: Vec<SearchFrame<W>>,
    /// The components that the product frames on the stack have yet to start, the next one last.
    pending_components: Vec<BitMask<W>>,
    /// The step that is under way, if the budget ran out within it.
    paused: Option<PausedStep<W>>,
    pub(super) restarts: RestartPolicy,
    deferred_filter: DeferredFilter,
    counter: FactorisedCounter,
    /// Rises when the search learns something that would have changed its choice of variables. A
    /// branch from an earlier epoch chooses again for the values that it has left.
    epoch: u32,
    /// Whether to count independent components separately. It is off until the first match, because
    /// the search could otherwise spend long on one component while another has no match.
    decomposes: bool,
    pub(super) backjumps: bool,
    limit: u64,
    /// The count, once the stack is empty.
    result: u64,
    /// How many values have been tried.
    pub(super) steps: u64,
}

impl<const W: usize> Backtracker<W> {
    pub(super) fn new(candidates: Candidates, selector: VariableSelector) -> Self {
        let query = &*candidates.query;
        let variables = query.variable_count();
        let mut backtracker = Self {
            state: SearchState::new(variables),
            selector,
            frames: Vec::with_capacity(variables + 2),
            pending_components: vec![(0..variables).collect()],
            paused: None,
            restarts: RestartPolicy::new(variables),
            deferred_filter: DeferredFilter::default(),
            counter: FactorisedCounter::default(),
            epoch: 0,
            decomposes: false,
            backjumps: query.plan.backjump.unwrap_or(true),
            limit: query.limit().unwrap_or(u64::MAX),
            result: 0,
            steps: 0,
            problem: SearchProblem {
                constraint_graph: Arc::new(ConstraintGraph::new(query)),
                prunes_twins: query.allows_twin_pruning(),
                candidates,
            },
        };
        if backtracker.limit > 0
            && !backtracker.problem.candidates.is_unsatisfiable()
            && backtracker.reach_selective_seeks()
        {
            backtracker.push(
                backtracker.limit,
                BitMask::EMPTY,
                FrameKind::Product(ProductFrame::of(1)),
            );
        }
        backtracker
    }

    /// Gives a domain to each query vertex with a selective index seek, which is as good a next
    /// choice as any neighbour of an assigned vertex. Returns false if one is empty.
    fn reach_selective_seeks(&mut self) -> bool {
        let query = self.problem.query();
        (0..query.vertex_count())
            .filter(|&vertex| query.vertices[vertex].has_selective_seek())
            .all(|vertex| self.state.reach_root(&self.problem, vertex).is_ok())
    }

    /// Searches until there is nothing left, or about `work` more has been done.
    pub(super) fn run(&mut self, work: u64, matches: &mut Matches) -> Progress {
        let until = self.grant(work);
        self.run_until(until, matches);
        self.progress()
    }

    /// Starts a budget of `work`, and returns the value of the work counter at which it ends.
    pub(super) fn grant(&mut self, work: u64) -> u64 {
        let until = self.state.work.saturating_add(work);
        self.state.pause_at = until.saturating_add(allowed_overrun(work));
        until
    }

    /// Searches until the stack is empty or the work counter reaches `until`, stopping to poll.
    ///
    /// If a step is paused, it works on that one alone. The caller then gets the search between two
    /// steps, where it can be split, even if every step is long.
    pub(super) fn run_until(&mut self, mut until: u64, matches: &mut Matches) {
        if self.is_paused() {
            return self.resume_step(matches);
        }
        while !self.frames.is_empty() && !self.is_paused() && self.state.work < until {
            let pause = until.min(self.restarts.next_poll);
            if self.state.work < pause {
                self.step_until(pause, 0, matches);
            }
            until = until.saturating_sub(self.poll_if_due());
        }
    }

    pub(super) fn is_paused(&self) -> bool {
        self.paused.is_some()
    }

    /// Pauses the step under way. The work has passed the budget, so the loops above end too.
    #[cold]
    fn pause(&mut self, step: PausedStep<W>) -> Option<SubtreeResult<W>> {
        self.paused = Some(step);
        None
    }

    /// Goes on with the paused step, until it ends or is paused again.
    #[cold]
    pub(super) fn resume_step(&mut self, matches: &mut Matches) {
        let Some(step) = self.paused.take() else {
            return;
        };
        let assigned = match step {
            PausedStep::Assigning { variable, .. } => Some(variable),
            _ => None,
        };
        let result = match (self.state.resume_propagation(&self.problem, assigned), step) {
            (Err(conflict), _) => Some(SubtreeResult::Failure(conflict)),
            _ if self.state.is_out_of_budget() => self.pause(step),
            (_, PausedStep::Assigning { scope, cap, .. }) => {
                self.enter(scope, cap, self.decomposes, matches)
            }
            (
                _,
                PausedStep::Choosing {
                    scope,
                    cap,
                    decomposes,
                },
            ) => self.choose(scope, cap, decomposes, matches),
            (
                _,
                PausedStep::ReachingRoot {
                    variable,
                    scope,
                    cap,
                },
            ) => {
                self.branch_on(variable, scope, cap);
                None
            }
            (_, PausedStep::Reopening { depth }) => {
                self.reopen(depth);
                None
            }
        };
        self.state.collect_work();
        if let Some(result) = result {
            self.backtrack(result);
        }
    }

    /// Takes one step, and then more until the work done reaches `pause` or only `floor` frames are
    /// left. It is the only caller of [`Self::step`], so that the whole step is inlined here.
    #[inline(never)]
    pub(super) fn step_until(&mut self, pause: u64, floor: usize, matches: &mut Matches) {
        while self.step(matches) && self.state.work < pause && self.frames.len() > floor {}
    }

    /// Polls, if that is due and no step is under way. Returns the work by which the deferred filter
    /// overran its turn, which comes out of the search's budget.
    pub(super) fn poll_if_due(&mut self) -> u64 {
        if self.state.work < self.restarts.next_poll || self.is_paused() {
            return 0;
        }
        let usual = self.deferred_filter.work() + MAX_USUAL_TURN;
        self.poll();
        self.deferred_filter.work().saturating_sub(usual)
    }

    /// Between steps, gives the deferred filter a turn, and restarts if that has brought better
    /// candidates or a restart is due. Only the adaptive order is polled.
    fn poll(&mut self) {
        if !self.selector.is_adaptive() || self.frames.is_empty() {
            self.restarts.next_poll = u64::MAX;
            return;
        }
        let is_finding = self.restarts.has_recent_match(self.state.work);
        let candidates = &mut self.problem.candidates;
        let has_new_candidates = self.deferred_filter.take_turn(candidates, is_finding);
        if has_new_candidates && candidates.is_unsatisfiable() {
            self.frames.clear();
        } else if has_new_candidates {
            self.epoch += 1;
            self.restart();
        } else if self.restarts.is_due(self.state.work, self.state.failures) {
            self.restart();
        }
        self.restarts.next_poll = self.state.work + POLL_WORK;
    }

    pub(super) fn progress(&self) -> Progress {
        match self.frames.is_empty() {
            false => Progress::More,
            true if self.result >= self.limit => Progress::Limit,
            true => Progress::Done,
        }
    }

    /// The work of the search and of its deferred filter together.
    pub(super) fn work(&self) -> u64 {
        self.state.work + self.deferred_filter.work()
    }

    pub(super) fn memory_bytes(&self) -> usize {
        self.unshared_bytes() + self.problem.candidates.memory_bytes()
    }

    /// The memory that a clone copies.
    pub(super) fn unshared_bytes(&self) -> usize {
        self.state.domains.memory_bytes() + self.deferred_filter.memory_bytes()
    }

    /// The matches found so far, including those of unfinished frames.
    pub(super) fn count(&self) -> u64 {
        let count = (self.frames.iter().rev()).fold(self.result, |child, frame| frame.count(child));
        count.min(self.limit)
    }

    /// Starts the next child of the top frame. Returns false if the stack is empty.
    #[inline]
    fn step(&mut self, matches: &mut Matches) -> bool {
        let Some(frame) = self.frames.last_mut() else {
            return false;
        };
        if !self.state.try_restore(&frame.savepoint) {
            return true;
        }
        let cap = frame.cap - frame.total;
        let counts = self.problem.query().output() == Output::Count;
        let result = match &mut frame.kind {
            FrameKind::Branch(branch)
                if branch.epoch != self.epoch && branch.next + branch.stride < branch.end =>
            {
                self.reopen(self.frames.len() - 1);
                None
            }
            FrameKind::Branch(branch) => {
                let (variable, scope) = (branch.variable, branch.scope);
                let value = self.state.domains.values(variable)[branch.position(branch.next)];
                self.state
                    .prefetch_neighbours(&self.problem, variable, branch.upcoming());
                branch.next += branch.stride;
                // Twin pruning: a twin of the last value has the same count, or the same failure.
                // Its matches differ, though, so a query that lists them must search again.
                let is_reusable =
                    |last: &SubtreeResult<W>| counts || matches!(last, SubtreeResult::Failure(_));
                let known = branch
                    .last_result
                    .filter(is_reusable)
                    .filter(|_| !frame.is_shared);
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
            FrameKind::Product(product) => {
                product.pending -= 1;
                let cap = cap.div_ceil(product.product);
                let decomposes = self.decomposes && !product.is_decomposed;
                let scope = self.pending_components.pop().unwrap_or(BitMask::EMPTY);
                self.enter(scope, cap, decomposes, matches)
            }
        };
        self.state.collect_work();
        if let Some(result) = result {
            self.backtrack(result);
        }
        true
    }

    /// Assigns a value and goes on to the rest of the scope. `None` means that a frame was pushed,
    /// or that the step was paused.
    #[inline]
    fn try_value(
        &mut self,
        variable: usize,
        value: u32,
        scope: BitMask<W>,
        cap: u64,
        matches: &mut Matches,
    ) -> Option<SubtreeResult<W>> {
        self.steps += 1;
        match self.state.assign(&self.problem, variable, value, scope) {
            Ok(()) if self.state.is_out_of_budget() => self.pause(PausedStep::Assigning {
                variable,
                scope,
                cap,
            }),
            Ok(()) => self.enter(scope, cap, self.decomposes, matches),
            Err(conflict) => Some(SubtreeResult::Failure(conflict)),
        }
    }

    #[inline]
    fn push(&mut self, cap: u64, conflict: BitMask<W>, kind: FrameKind<W>) {
        let savepoint = self.state.savepoint();
        self.frames.push(SearchFrame {
            savepoint,
            cap,
            total: 0,
            conflict,
            is_shared: false,
            kind,
        });
    }

    /// Gives a subtree's result to the top frame, and pops every frame that this finishes.
    #[inline]
    pub(super) fn backtrack(&mut self, mut result: SubtreeResult<W>) {
        if let SubtreeResult::Matches(_) = result {
            self.restarts.last_match = self.state.work;
            self.state.failures = 0;
            if !self.decomposes
                && self.problem.query().output() == Output::Count
                && self.selector.is_adaptive()
            {
                self.decomposes = true;
                self.epoch += 1;
            }
        } else {
            self.state.failures += 1;
        }
        while let Some(frame) = self.frames.last_mut() {
            if !frame.add_result(result, self.backjumps) {
                return;
            }
            result = frame.result();
            self.drop_frames(self.frames.len() - 1);
        }
        if let SubtreeResult::Matches(count) = result {
            self.result = count;
        }
    }

    /// Pops all but the lowest `depth` frames, with their pending components.
    #[inline]
    pub(super) fn drop_frames(&mut self, depth: usize) {
        for frame in self.frames.drain(depth..) {
            if let FrameKind::Product(product) = frame.kind {
                self.pending_components
                    .truncate(self.pending_components.len() - product.pending);
            }
        }
    }
}
