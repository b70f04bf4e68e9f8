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
use crate::progress::{BudgetExhausted, Budgeted, scan_work};

/// Counts the assignments of closed variables. It holds scratch memory, and the place of a count
/// that was paused.
#[derive(Clone, Debug, Default)]
pub(super) struct FactorisedCounter {
    classes: Vec<VariableClass>,
    /// One variable of each class, whose domain is the class's.
    representatives: Vec<usize>,
    sdr: SdrCounter,
    common: Vec<u32>,
    /// The first variable of the group at which a count was paused, and the product of the groups
    /// before it.
    paused: Option<(usize, u64)>,
    /// How many of the current group's variables have had their domains compared.
    compared: usize,
    /// Those of them whose domains differ from all before.
    distinct: Vec<usize>,
    /// For each of them, by variable, the one of `distinct` that has the same domain.
    alike: Vec<usize>,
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
    ) -> Budgeted<Option<SubtreeResult<W>>> {
        let nodes = &problem.constraint_graph.nodes;
        let (start, mut product) = self.paused.take().unwrap_or((0, 1));
        let mut rest = scope;
        while let Some(first) = rest.first() {
            let group = connected_component(BitMask::singleton(first), rest, |variable| {
                nodes[variable].all_different | nodes[variable].ordered
            });
            rest = rest - group;
            let count = if first < start {
                continue;
            } else if group == BitMask::singleton(first) {
                state.domains.len(first) as u64
            } else {
                let counted = self.count_all_different(problem, state, group);
                match counted.inspect_err(|_| self.paused = Some((first, product)))? {
                    Some(count) => count,
                    None => return Ok(None),
                }
            };
            if count == 0 {
                group
                    .into_iter()
                    .for_each(|variable| state.weights[variable] += 1.0);
                return Ok(Some(SubtreeResult::Failure(state.domains.reasons(group))));
            }
            product = product.saturating_mul(count);
        }
        Ok(Some(SubtreeResult::Matches(product)))
    }

    /// Counts the ways to give different values to a connected group of competitors.
    fn count_all_different<const W: usize>(
        &mut self,
        problem: &SearchProblem<W>,
        state: &mut SearchState<W>,
        group: BitMask<W>,
    ) -> Budgeted<Option<u64>> {
        if state.is_out_of_budget() {
            return Err(BudgetExhausted);
        }
        let (kernels, nodes) = (problem.query().kernels, &problem.constraint_graph.nodes);
        let is_ordered = group
            .into_iter()
            .any(|variable| nodes[variable].ordered.intersects(group));
        if is_ordered || group.len() > 3 {
            if !self.compare_domains(state, group)?
                || self.group_by_domain(problem, group).is_none()
            {
                return Ok(None);
            }
            let list = |class: usize| state.domains.values(self.representatives[class]);
            return Ok((self.sdr).count(kernels, &self.classes, list, &mut state.work));
        }
        let mut lists = group.into_iter().map(|variable| {
            let list = state.domains.values(variable);
            state.work += scan_work(4 * list.len());
            list
        });
        let size = |list: &[u32]| list.len() as u128;
        let common = |left, right| kernels.count_common(left, right) as u128;
        let [a, b] = [(); 2].map(|()| lists.next().unwrap_or_default());
        // Inclusion and exclusion.
        let count = match lists.next() {
            None => size(a) * size(b) - common(a, b),
            Some(c) => {
                self.common.resize(self.common.len().max(a.len()), 0);
                let both = kernels.intersect(a, b, &mut self.common);
                let all = kernels.count_common(&self.common[..both], c) as u128;
                size(a) * size(b) * size(c) + 2 * all
                    - both as u128 * size(c)
                    - common(a, c) * size(b)
                    - common(b, c) * size(a)
            }
        };
        Ok(Some(u64::try_from(count).unwrap_or(u64::MAX)))
    }

    /// Finds which variables of the group have the same domain, and fills in `alike`. Returns false
    /// if the different domains are already too many or too long to be counted.
    fn compare_domains<const W: usize>(
        &mut self,
        state: &mut SearchState<W>,
        group: BitMask<W>,
    ) -> Budgeted<bool> {
        if self.compared == 0 {
            self.distinct.clear();
            self.alike.resize(state.values.len(), 0);
        }
        let domains = &state.domains;
        let is_countable = |distinct: &[usize]| {
            let values = distinct.iter().map(|&variable| domains.len(variable)).sum();
            !SdrCounter::is_too_large(distinct.len(), values)
        };
        let mut may_count = is_countable(&self.distinct);
        for variable in group.into_iter().skip(self.compared) {
            if state.is_out_of_budget() {
                return Err(BudgetExhausted);
            }
            state.work += scan_work(4 * domains.len(variable));
            self.compared += 1;
            if !may_count {
                continue;
            }
            let is_same = |&&other: &&usize| domains.values(other) == domains.values(variable);
            let same = self.distinct.iter().find(is_same).copied();
            self.alike[variable] = same.unwrap_or(variable);
            if same.is_none() {
                self.distinct.push(variable);
                may_count = is_countable(&self.distinct);
            }
        }
        self.compared = 0;
        Ok(may_count)
    }

    /// Sorts the group into classes of variables with the same domain. Variables that symmetry
    /// breaking orders must form a whole class, totally ordered, so that each choice of values has
    /// just one arrangement. `None` if they do not.
    fn group_by_domain<const W: usize>(
        &mut self,
        problem: &SearchProblem<W>,
        group: BitMask<W>,
    ) -> Option<()> {
        let ordered = |variable: usize| problem.constraint_graph.nodes[variable].ordered & group;
        self.classes.clear();
        self.representatives.clear();
        let mut rest = group;
        while let Some(first) = rest.first() {
            let has_same_domain = |&other: &usize| self.alike[other] == self.alike[first];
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
