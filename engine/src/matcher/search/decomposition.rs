//! Dynamic decomposition: splits the unassigned variables into components that no longer affect
//! each other, so that their counts can be found separately and multiplied.

use std::cmp::Reverse;

use super::constraint_graph::connected_component;
use super::state::{SearchProblem, SearchState};
use crate::matcher::mask::BitMask;
use crate::progress::scan_work;

/// The most values that one decomposition reads to show that competitors cannot collide. Any that
/// are left are assumed to, which is always safe.
const MAX_VALUES_READ: usize = 1 << 21;
/// Reading up to this many is covered by the charge for each pair of competitors.
const FREE_VALUES_READ: usize = 1 << 14;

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
        let (mut rest, mut read) = (scope, 0);
        while let Some(seed) = rest.first() {
            let component = self.component_of(problem, seed, rest, &mut read);
            rest = rest - component;
            if component != scope {
                components.push(component);
            }
        }
        if read > FREE_VALUES_READ {
            self.work += scan_work(read);
        }
        components[start..].sort_unstable_by_key(|component| Reverse(component.len()));
        (components.len() - start).max(1)
    }

    /// The variables of `within` that are connected to `seed`, by constraints or by competing for a
    /// value.
    fn component_of(
        &mut self,
        problem: &SearchProblem<W>,
        seed: usize,
        within: BitMask<W>,
        read: &mut usize,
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
                    && self.may_collide(problem, variable, competitor, read)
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

    /// False only if two competitors have no possible value in common. The values that it reads are
    /// added to `read`.
    fn may_collide(
        &self,
        problem: &SearchProblem<W>,
        left: usize,
        right: usize,
        read: &mut usize,
    ) -> bool {
        let reached = self.domains.reached;
        let (known, other) = if reached.contains(left) {
            (left, right)
        } else {
            (right, left)
        };
        if !reached.contains(known) || *read >= MAX_VALUES_READ {
            return true;
        }
        let values = self.domains.values(known);
        if reached.contains(other) {
            *read += values.len().min(self.domains.len(other));
            return problem
                .query()
                .kernels
                .count_common(values, self.domains.values(other))
                > 0;
        }
        (problem.candidates.testable_set(other)).is_none_or(|set| {
            let common = values.iter().position(|&value| set.contains(value));
            *read += common.unwrap_or(values.len());
            common.is_some()
        })
    }
}
