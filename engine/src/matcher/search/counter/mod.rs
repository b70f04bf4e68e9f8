//! Factorised counting: counts the ways to assign a scope of closed variables, without listing
//! them.
//!
//! Closed variables constrain each other only in having to differ, or to ascend. Groups that do not
//! compete multiply. A group of two or three is counted by inclusion and exclusion, and a larger or
//! ordered one by [`SdrCounter`].

mod sdr;

use sdr::{SdrCounter, VariableClass};

use super::constraint_graph::connected_component;
use super::frame::SubtreeResult;
use super::state::{SearchProblem, SearchState};
use crate::matcher::mask::BitMask;
use crate::progress::scan_work;

/// Counts the assignments of closed variables. It holds only scratch memory.
#[derive(Clone, Debug, Default)]
pub(super) struct FactorisedCounter {
    classes: Vec<VariableClass>,
    /// One variable of each class, whose domain is the class's.
    representatives: Vec<usize>,
    sdr: SdrCounter,
    common: Vec<u32>,
}

impl FactorisedCounter {
    /// Counts the assignments of `scope`, whose variables must all be closed. `None` if that would
    /// cost too much or their ordering constraints are too irregular, so that one must be assigned
    /// first.
    #[inline]
    pub(super) fn count<const W: usize>(
        &mut self,
        problem: &SearchProblem<W>,
        state: &mut SearchState<W>,
        scope: BitMask<W>,
    ) -> Option<SubtreeResult<W>> {
        let nodes = &problem.constraint_graph.nodes;
        let (mut product, mut rest) = (1_u64, scope);
        while let Some(first) = rest.first() {
            let group = connected_component(BitMask::singleton(first), rest, |variable| {
                nodes[variable].all_different | nodes[variable].ordered
            });
            rest = rest - group;
            let count = if group == BitMask::singleton(first) {
                state.domains.len(first) as u64
            } else {
                self.count_all_different(problem, state, group)?
            };
            if count == 0 {
                group
                    .into_iter()
                    .for_each(|variable| state.weights[variable] += 1.0);
                return Some(SubtreeResult::Failure(state.domains.reasons(group)));
            }
            product = product.saturating_mul(count);
        }
        Some(SubtreeResult::Matches(product))
    }

    /// Counts the ways to give different values to a connected group of competitors.
    fn count_all_different<const W: usize>(
        &mut self,
        problem: &SearchProblem<W>,
        state: &mut SearchState<W>,
        group: BitMask<W>,
    ) -> Option<u64> {
        let (query, nodes) = (problem.query(), &problem.constraint_graph.nodes);
        let domains = &state.domains;
        state.work += (group.into_iter())
            .map(|variable| scan_work(4 * domains.len(variable)))
            .sum::<u64>();
        let is_ordered = group
            .into_iter()
            .any(|variable| nodes[variable].ordered.intersects(group));
        let mut lists = group.into_iter().map(|variable| domains.values(variable));
        let size = |list: &[u32]| list.len() as u128;
        let common = |left, right| query.kernels.count_common(left, right) as u128;
        // Inclusion and exclusion.
        let count = match (
            is_ordered,
            lists.next(),
            lists.next(),
            lists.next(),
            lists.next(),
        ) {
            (false, Some(a), Some(b), None, _) => size(a) * size(b) - common(a, b),
            (false, Some(a), Some(b), Some(c), None) => {
                self.common.resize(self.common.len().max(a.len()), 0);
                let both = query.kernels.intersect(a, b, &mut self.common);
                let all = query.kernels.count_common(&self.common[..both], c) as u128;
                size(a) * size(b) * size(c) + 2 * all
                    - both as u128 * size(c)
                    - common(a, c) * size(b)
                    - common(b, c) * size(a)
            }
            _ => {
                self.group_by_domain(problem, state, group)?;
                let list = |class: usize| state.domains.values(self.representatives[class]);
                return self
                    .sdr
                    .count(query.kernels, &self.classes, list, &mut state.work);
            }
        };
        Some(u64::try_from(count).unwrap_or(u64::MAX))
    }

    /// Sorts the group into classes of variables with the same domain. Variables that symmetry
    /// breaking orders must form a whole class, totally ordered, so that each choice of values has
    /// just one arrangement. `None` if they do not.
    fn group_by_domain<const W: usize>(
        &mut self,
        problem: &SearchProblem<W>,
        state: &SearchState<W>,
        group: BitMask<W>,
    ) -> Option<()> {
        let ordered = |variable: usize| problem.constraint_graph.nodes[variable].ordered & group;
        self.classes.clear();
        self.representatives.clear();
        let mut rest = group;
        while let Some(first) = rest.first() {
            let has_same_domain =
                |&other: &usize| state.domains.values(other) == state.domains.values(first);
            let is_arranged = ordered(first).is_empty();
            let class = if is_arranged {
                rest.into_iter()
                    .filter(|&other| ordered(other).is_empty())
                    .filter(has_same_domain)
                    .collect()
            } else {
                let chain = ordered(first).with(first);
                let is_whole = chain
                    .into_iter()
                    .all(|other| has_same_domain(&other) && ordered(other).with(other) == chain);
                is_whole.then_some(chain)?
            };
            self.classes.push(VariableClass {
                picks: class.len(),
                is_arranged,
            });
            self.representatives.push(first);
            rest = rest - class;
        }
        Some(())
    }
}
