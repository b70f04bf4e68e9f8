//! Dynamic decomposition: splits the unassigned variables into components that no longer affect
//! each other, so that their counts can be found separately and multiplied.

use std::cmp::Reverse;

use super::constraint_graph::connected_component;
use super::state::{SearchProblem, SearchState};
use crate::matcher::mask::BitMask;

impl<const W: usize> SearchState<W> {
    /// Returns the number of components in `scope`. If there are several, they are pushed onto
    /// `components`, the smallest last.
    pub(super) fn decompose(
        &mut self,
        problem: &SearchProblem<W>,
        scope: BitMask<W>,
        components: &mut Vec<BitMask<W>>,
    ) -> usize {
        let start = components.len();
        let mut rest = scope;
        while let Some(seed) = rest.first() {
            let component = self.component_of(problem, seed, rest);
            if component == scope {
                return 1;
            }
            components.push(component);
            rest = rest - component;
        }
        components[start..].sort_unstable_by_key(|component| Reverse(component.len()));
        components.len() - start
    }

    /// The variables of `within` that are connected to `seed`, by constraints or by competing for a
    /// value.
    fn component_of(
        &mut self,
        problem: &SearchProblem<W>,
        seed: usize,
        within: BitMask<W>,
    ) -> BitMask<W> {
        let nodes = &problem.constraint_graph.nodes;
        let linked = |variable: usize| nodes[variable].dependents | nodes[variable].ordered;
        let mut component = connected_component(BitMask::singleton(seed), within, linked);
        let mut checked = BitMask::EMPTY;
        while component != within
            && let Some(variable) = (component - checked).first()
        {
            checked.insert(variable);
            for competitor in (nodes[variable].all_different & within) - component {
                self.work += 1;
                if !component.contains(competitor)
                    && self.may_collide(problem, variable, competitor)
                {
                    component |= connected_component(
                        BitMask::singleton(competitor),
                        within - component,
                        linked,
                    );
                }
            }
        }
        component
    }

    /// False only if two competitors have no possible value in common.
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
