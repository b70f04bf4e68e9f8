//! Finds parts of the pattern that no longer bear on each other, so that their counts multiply.

use std::cmp::Reverse;

use super::state::{Problem, State};
use super::ties::closure;
use crate::matcher::mask::Mask;

impl<const W: usize> State<W> {
    /// If `scope` has several parts, adds them to `parts`, the smallest last. Gives their number.
    pub(super) fn divide(
        &mut self,
        problem: &Problem<W>,
        scope: Mask<W>,
        parts: &mut Vec<Mask<W>>,
    ) -> usize {
        let start = parts.len();
        let mut rest = scope;
        while let Some(seed) = rest.first() {
            let part = self.part_around(problem, seed, rest);
            if part == scope {
                return 1;
            }
            parts.push(part);
            rest = rest - part;
        }
        parts[start..].sort_unstable_by_key(|part| Reverse(part.len()));
        parts.len() - start
    }

    fn part_around(&mut self, problem: &Problem<W>, seed: usize, within: Mask<W>) -> Mask<W> {
        let ties = &problem.ties.of;
        let tied = |variable: usize| ties[variable].bound | ties[variable].ordered;
        let mut part = closure(Mask::only(seed), within, tied);
        let mut checked = Mask::EMPTY;
        while part != within
            && let Some(variable) = (part - checked).first()
        {
            checked.insert(variable);
            for rival in (ties[variable].rivals & within) - part {
                self.work += 1;
                if !part.contains(rival) && self.may_collide(problem, variable, rival) {
                    part |= closure(Mask::only(rival), within - part, tied);
                }
            }
        }
        part
    }

    fn may_collide(&self, problem: &Problem<W>, left: usize, right: usize) -> bool {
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
                .common(values, self.domains.values(other))
                > 0;
        }
        (problem.candidates.testable_set(other))
            .is_none_or(|set| values.iter().any(|&value| set.contains(value)))
    }
}
