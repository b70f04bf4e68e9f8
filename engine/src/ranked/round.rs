//! The stars that seek the matches lacking one set of links, and the threshold that they lower.

use super::field::{Caps, Field};
use super::pivots::{Key, Pivots};
use super::star::Star;
use super::{DEAD, RankedQuery, Sliced};
use crate::ranked::similarity::{ONE, Score};

#[derive(Clone, Debug)]
pub(super) struct Round {
    pub(super) stars: Vec<Star>,
    pub(super) caps: Caps,
    /// By pattern vertex: about how many good candidates it has.
    sizes: Vec<usize>,
    /// The star that was last fetched from.
    pub(super) last: Option<usize>,
}

impl Round {
    pub(super) fn new(query: &RankedQuery, field: &mut Field) -> Self {
        let scorer = &field.scorer;
        let mut lists = Vec::with_capacity(query.element_count());
        let mut sizes = vec![query.graph().vertex_bound(); query.vertex_count()];
        for (vertex, test) in query.plain.vertex_tests.iter().enumerate() {
            if scorer.is_scored(vertex) {
                lists.push(Pivots::new(vertex, Key::Term));
            }
            if !scorer.is_closed(vertex) && (test.anchor.is_some() || !test.labels.is_empty()) {
                lists.push(Pivots::new(vertex, Key::Unordered));
            }
        }
        let size = |list: &Pivots| list.likely_size(scorer);
        for list in &lists {
            sizes[list.centre] = sizes[list.centre].min(size(list));
        }
        for (number, link) in query.links.iter().enumerate() {
            let is_typed = link.edges.len() == 1 && scorer.types(link.edges.start).other == DEAD;
            if is_typed && !field.absent[number] {
                let ends = link.ends.map(|end| Pivots::new(end, Key::Link(number)));
                lists.extend(ends.into_iter().min_by_key(size));
                // Of two wildcards, that whose edge can cost score comes first.
                link.ends
                    .iter()
                    .for_each(|&end| sizes[end] = sizes[end].saturating_sub(1));
            }
        }
        if lists.is_empty() {
            lists.push(Pivots::new(0, Key::Unordered));
        }
        let mut round = Self {
            stars: (lists.into_iter().map(|list| Star::new(field, list))).collect(),
            caps: Caps {
                vertices: vec![ONE; query.vertex_count()],
                links: (0..query.links.len())
                    .map(|link| match field.absent[link] {
                        true => 0,
                        false => link_cap(query, field, link),
                    })
                    .collect(),
                total: 0,
            },
            sizes,
            last: None,
        };
        field.scorer.work += 8 * query.element_count() as u64;
        (0..round.stars.len()).for_each(|star| round.lower_cap(star));
        round.add_caps();
        round
    }

    /// Whether a match not yet met could be among the best.
    pub(super) fn is_open(&self, field: &Field) -> bool {
        self.caps.total >= field.best.need()
    }

    /// Works on one star until the slice or the round is over, or a look-up has told its level.
    pub(super) fn fetch(
        &mut self,
        query: &RankedQuery,
        field: &mut Field,
        number: usize,
    ) -> Sliced<()> {
        loop {
            let star = &mut self.stars[number];
            let (was_unknown, work, changes) =
                (star.is_unknown, field.scorer.work, field.best.changes);
            let outcome = star.advance(query, field, (&self.caps, &self.sizes));
            star.tally.work += field.scorer.work - work;
            star.tally.matches += field.best.changes - changes;
            outcome?;
            let is_told = was_unknown && !star.is_unknown && star.tally.pivots == 0;
            self.lower_cap(number);
            self.add_caps();
            if is_told || !self.is_open(field) {
                return Ok(());
            }
        }
    }

    /// The star that plain STAR fetches from: first one whose best is unknown, as every bound
    /// rests on that, and then the likeliest to end the round soon. Counting what each has had
    /// keeps a wrong guess from costing much.
    pub(super) fn usual_star(&self, field: &Field) -> usize {
        let stars = self.stars.iter().enumerate();
        if let Some((number, _)) =
            (stars.clone()).find(|(_, star)| star.is_unknown && star.tally.pivots == 0)
        {
            return number;
        }
        let gap = self.caps.total - field.best.need();
        let cost = |star: &Star| {
            star.work_for(star.remainder(field, gap))
                .saturating_add(star.tally.work)
        };
        stars
            .min_by_key(|(_, star)| cost(star))
            .map_or(0, |(number, _)| number)
    }

    fn lower_cap(&mut self, number: usize) {
        let Star { pivots, level, .. } = &self.stars[number];
        let cap = match pivots.key {
            Key::Link(link) => &mut self.caps.links[link],
            Key::Term | Key::Unordered => &mut self.caps.vertices[pivots.centre],
        };
        *cap = (*cap).min(*level);
    }

    fn add_caps(&mut self) {
        let mut caps = self.caps.vertices.iter().chain(&self.caps.links);
        let total = caps.try_fold(0, |sum, &cap| (cap >= 0).then(|| sum + cap));
        self.caps.total = total.unwrap_or(DEAD);
    }
}

/// The most that a link can score where it is present.
pub(super) fn link_cap(query: &RankedQuery, field: &Field, link: usize) -> Score {
    let mut sum = None;
    for edge in query.links[link].edges.clone() {
        match field.scorer.types(edge).best() {
            DEAD if query.edges[edge].may_be_missing => {}
            DEAD => return DEAD,
            best => sum = Some(sum.unwrap_or(0) + best),
        }
    }
    sum.unwrap_or(DEAD)
}
