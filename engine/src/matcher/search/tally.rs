//! Counts the ways to assign closed variables, without trying them.

use super::distinct_choices::{Chooser, DistinctChoices};
use super::frame::Outcome;
use super::state::{Problem, State};
use super::ties::closure;
use crate::matcher::mask::Mask;
use crate::progress::scan_work;

#[derive(Clone, Debug, Default)]
pub(super) struct Tally {
    choosers: Vec<Chooser>,
    /// A variable for each chooser.
    leaders: Vec<usize>,
    choices: DistinctChoices,
    common: Vec<u32>,
}

impl Tally {
    /// `None` if the variables are too entangled, and one must be assigned first.
    #[inline]
    pub(super) fn count<const W: usize>(
        &mut self,
        problem: &Problem<W>,
        state: &mut State<W>,
        scope: Mask<W>,
    ) -> Option<Outcome<W>> {
        let ties = &problem.ties.of;
        let (mut product, mut rest) = (1_u64, scope);
        while let Some(first) = rest.first() {
            let group = closure(Mask::only(first), rest, |variable| {
                ties[variable].rivals | ties[variable].ordered
            });
            rest = rest - group;
            let count = if group == Mask::only(first) {
                state.domains.len(first) as u64
            } else {
                self.count_rivals(problem, state, group)?
            };
            if count == 0 {
                group
                    .into_iter()
                    .for_each(|variable| state.weights[variable] += 1.0);
                return Some(Outcome::None(state.domains.reasons(group)));
            }
            product = product.saturating_mul(count);
        }
        Some(Outcome::Matches(product))
    }

    fn count_rivals<const W: usize>(
        &mut self,
        problem: &Problem<W>,
        state: &mut State<W>,
        group: Mask<W>,
    ) -> Option<u64> {
        let (query, ties) = (problem.query(), &problem.ties.of);
        let domains = &state.domains;
        state.work += (group.into_iter())
            .map(|variable| scan_work(4 * domains.len(variable)))
            .sum::<u64>();
        let is_ordered = group
            .into_iter()
            .any(|variable| ties[variable].ordered.meets(group));
        let mut lists = group.into_iter().map(|variable| domains.values(variable));
        let size = |list: &[u32]| list.len() as u128;
        let common = |left, right| query.kernels.common(left, right) as u128;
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
                let all = query.kernels.common(&self.common[..both], c) as u128;
                size(a) * size(b) * size(c) + 2 * all
                    - both as u128 * size(c)
                    - common(a, c) * size(b)
                    - common(b, c) * size(a)
            }
            _ => {
                self.group_twins(problem, state, group)?;
                let list = |chooser: usize| state.domains.values(self.leaders[chooser]);
                return self
                    .choices
                    .count(query.kernels, &self.choosers, list, &mut state.work);
            }
        };
        Some(u64::try_from(count).unwrap_or(u64::MAX))
    }

    /// Variables with the same domain choose together. If a symmetry orders some, it must order
    /// exactly such a set, which then has one arrangement.
    fn group_twins<const W: usize>(
        &mut self,
        problem: &Problem<W>,
        state: &State<W>,
        group: Mask<W>,
    ) -> Option<()> {
        let ordered = |variable: usize| problem.ties.of[variable].ordered & group;
        self.choosers.clear();
        self.leaders.clear();
        let mut rest = group;
        while let Some(leader) = rest.first() {
            let is_twin =
                |&other: &usize| state.domains.values(other) == state.domains.values(leader);
            let is_arranged = ordered(leader).is_empty();
            let twins = if is_arranged {
                rest.into_iter()
                    .filter(|&other| ordered(other).is_empty())
                    .filter(is_twin)
                    .collect()
            } else {
                let chain = ordered(leader).with(leader);
                let is_whole = chain
                    .into_iter()
                    .all(|other| is_twin(&other) && ordered(other).with(other) == chain);
                is_whole.then_some(chain)?
            };
            self.choosers.push(Chooser {
                picks: twins.len(),
                is_arranged,
            });
            self.leaders.push(leader);
            rest = rest - twins;
        }
        Some(())
    }
}
