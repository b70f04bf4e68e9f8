//! Finds parts of the pattern that no longer bear on each other, so that their counts multiply.

use std::cmp::Reverse;

use super::constraint_graph::connected_component;
use super::state::{SearchProblem, SearchState};
use crate::matcher::mask::BitMask;

impl<const W: usize> SearchState<W> {
    /// If `scope` has several parts, adds them to `parts`, the smallest last. Gives their number.
    pub(super) fn decompose(
        &mut self,
        problem: &SearchProblem<W>,
        scope: BitMask<W>,
        parts: &mut Vec<BitMask<W>>,
    ) -> usize {
        let start = parts.len();
        let mut rest = scope;
        while let Some(seed) = rest.first() {
            let part = self.component_of(problem, seed, rest);
            if part == scope {
                return 1;
            }
            parts.push(part);
            rest = rest - part;
        }
        parts[start..].sort_unstable_by_key(|part| Reverse(part.len()));
        parts.len() - start
    }

    fn component_of(
        &mut self,
        problem: &SearchProblem<W>,
        seed: usize,
        within: BitMask<W>,
    ) -> BitMask<W> {
        let ties = &problem.constraint_graph.nodes;
        let tied = |variable: usize| ties[variable].dependents | ties[variable].ordered;
        let mut part = connected_component(BitMask::singleton(seed), within, tied);
        let mut checked = BitMask::EMPTY;
        while part != within
            && let Some(variable) = (part - checked).first()
        {
            checked.insert(variable);
            for rival in (ties[variable].all_different & within) - part {
                self.work += 1;
                if !part.contains(rival) && self.may_collide(problem, variable, rival) {
                    part |= connected_component(BitMask::singleton(rival), within - part, tied);
                }
            }
        }
        part
    }

    fn may_collide(&self, problem: &SearchProblem<W>, left: usize, right: usize) -> bool {
        let reached = self.domains.reached;
        let (known, other) = if reached.contains(left) {
            (left, right)
        } else {
            (right, left)
        };
        if !reached.contains(known) {
            return true;
        }
        let values = self.domains.values(known);
        if reached.contains(other) {
            return problem
                .query()
                .kernels
                .count_common(values, self.domains.values(other))
                > 0;
        }
        (problem.candidates.testable_set(other))
            .is_none_or(|set| values.iter().any(|&value| set.contains(value)))
    }
}
