//! What a vertex scores for a pattern vertex.

use foldhash::HashMap;

use super::Scorer;
use crate::graph::{VertexId, name_of};
use crate::ranked::similarity::{Lookup, ONE, Score, Term};
use crate::ranked::{DEAD, RankedQuery};

/// The work of one slice of a look-up.
const SLICE: u64 = 512;

/// The vertices known by name for one pattern vertex.
#[derive(Clone, Debug, Default)]
pub(super) struct Named {
    /// In the base's names, then in each page of the recent ones. Empty without a term.
    lookups: Vec<Lookup>,
    /// The look-up that has come least far.
    turn: usize,
    /// The most that a name not yet found can score.
    unseen: Option<Score>,
    /// In the order found.
    found: Vec<(Score, u32)>,
    by_vertex: HashMap<u32, Score>,
    best: Option<Score>,
    /// If the caller has chosen the candidates, those that are yet to be scored.
    choices: Option<Vec<u32>>,
    /// Whether `found` has every candidate, each with its whole score.
    is_closed: bool,
}

impl Named {
    pub(super) fn new(term: Option<&Term>, query: &RankedQuery) -> Self {
        let lexicons = 1 + query.graph().similarity.recent.pages().len();
        let lookups = term.map_or_else(Vec::new, |term| {
            vec![Lookup::new(term, query.least); lexicons]
        });
        Self {
            unseen: lookups.first().and_then(Lookup::unseen),
            lookups,
            ..Self::default()
        }
    }

    pub(super) fn memory_bytes(&self) -> usize {
        (self.found.capacity() + self.by_vertex.capacity()) * size_of::<(Score, u32)>()
    }

    fn add(&mut self, score: Score, vertex: u32) {
        if self.by_vertex.insert(vertex, score).is_none() {
            self.found.push((score, vertex));
            self.best = self.best.max(Some(score));
        }
    }

    #[inline]
    fn known(&self, vertex: u32, need: Score) -> Option<Score> {
        self.best.filter(|&best| best >= need)?;
        (self.by_vertex.get(&vertex).copied()).filter(|&score| score >= need)
    }
}

impl Scorer {
    /// What `vertex` scores for a pattern vertex, if that is `need` or more and it has the labels
    /// and meets the conditions. It needs no look-up.
    #[inline]
    pub(crate) fn vertex(&mut self, subject: usize, vertex: u32, need: Score) -> Option<Score> {
        self.work += 1;
        if self.names[subject].is_closed {
            return self.names[subject].known(vertex, need);
        }
        let score = match self.names[subject].lookups.is_empty() {
            true => Some(ONE).filter(|_| need <= ONE)?,
            false => self.by_term(subject, vertex, need.max(self.query.least))?,
        };
        let plain = &self.query.plain;
        let test = &plain.vertex_tests[subject];
        let is_admitted =
            test.hull.contains(&vertex) && plain.admits(test, vertex, &mut self.checks);
        self.work += std::mem::take(&mut self.checks.work);
        is_admitted.then_some(score)
    }

    #[inline]
    fn by_term(&mut self, subject: usize, vertex: u32, need: Score) -> Option<Score> {
        let (graph, index) = (self.query.graph(), self.index.as_deref()?);
        let (labels, names) = (&self.scores[subject], &self.names[subject]);
        let is_changed = graph.is_changed(VertexId(vertex));
        let mut by_label = None;
        if labels.best() >= need {
            let own = match is_changed {
                true => graph.labels.of(vertex),
                false => index.labels_of(vertex),
            };
            let best = own
                .iter()
                .fold(DEAD, |best, &label| best.max(labels.of(label)));
            by_label = Some(best).filter(|&best| best >= need);
            self.work += own.len() as u64 / 4;
        }
        let need = by_label.map_or(need, |score| score + 1);
        let term = self.query.vertex_terms[subject].as_ref()?;
        let by_name = if names.unseen < Some(need) {
            names.known(vertex, need)
        } else if is_changed {
            let name = name_of(graph, vertex);
            self.work += 4 * term.work(name.len());
            Some(term.score(&name)).filter(|&score| score >= need)
        } else {
            index.names.score(vertex, term, need, &mut self.work)
        };
        by_name.or(by_label)
    }

    /// Does a slice of the look-up of a pattern vertex's term among the names.
    pub(crate) fn look_further(&mut self, subject: usize) {
        let (graph, names) = (self.query.graph(), &mut self.names[subject]);
        let term = &self.query.vertex_terms[subject];
        let (Some(index), Some(term), Some(unseen)) = (&self.index, term, names.unseen) else {
            return;
        };
        let page = (names.turn.checked_sub(1)).map(|at| &graph.similarity.recent.pages()[at]);
        let lexicon = page.map_or(&index.names, |page| page.lexicon(&mut self.work));
        let lookup = &mut names.lookups[names.turn];
        self.work += lookup.advance(lexicon, term, SLICE);
        let (found, after) = (std::mem::take(&mut lookup.found), lookup.unseen());
        for (mut score, item) in found {
            let vertex = VertexId(page.map_or(item, |page| page.vertex(item)));
            self.work += 3;
            if !graph.is_live(vertex) {
                continue;
            } else if graph.is_changed(vertex) {
                // It may have had another name since.
                let name = name_of(graph, vertex.0);
                self.work += 4 * term.work(name.len());
                score = term.score(&name);
            }
            if score >= self.query.least {
                names.add(score, vertex.0);
            }
        }
        // All make the same passes, so the last to end one ends it for all.
        if after != Some(unseen) {
            names.turn = (names.turn + 1) % names.lookups.len();
            names.unseen = names.lookups[names.turn].unseen();
        }
    }

    /// The names found so far, in the order found. Their vertices may yet fail [`Self::vertex`].
    #[inline]
    pub(crate) fn named(&self, subject: usize) -> &[(Score, u32)] {
        &self.names[subject].found
    }

    /// The most that a name not yet found can score. `None` once all are found.
    #[inline]
    pub(crate) fn unseen_name(&self, subject: usize) -> Option<Score> {
        self.names[subject].unseen
    }

    /// Whether a pattern vertex's candidates are found by name or label, not by its plain test.
    pub(in crate::ranked) fn is_scored(&self, subject: usize) -> bool {
        !self.names[subject].lookups.is_empty() || self.names[subject].is_closed
    }

    /// Whether [`Self::named`] has every vertex that scores `need` or more.
    #[inline]
    pub(in crate::ranked) fn has_named_all(&self, subject: usize, need: Score) -> bool {
        let need = need.max(0);
        self.is_scored(subject)
            && self.unseen_name(subject) < Some(need)
            && self.scores[subject].best() < need
    }

    /// Whether the caller chose a pattern vertex's candidates.
    pub(in crate::ranked) fn is_closed(&self, subject: usize) -> bool {
        self.names[subject].is_closed
    }

    /// Limits each pattern vertex to a list, which [`Self::prepare`] then scores.
    pub(in crate::ranked) fn choose(&mut self, choices: Vec<Vec<u32>>) {
        for (names, choices) in self.names.iter_mut().zip(choices) {
            names.choices = Some(choices);
        }
    }

    pub(super) fn score_choices(&mut self, until: u64) -> bool {
        for subject in 0..self.names.len() {
            let Some(mut choices) = self.names[subject].choices.take() else {
                continue;
            };
            let mut scored = self.chosen.take().unwrap_or_default();
            while self.work < until
                && let Some(vertex) = choices.pop()
            {
                if let Some(score) = self.vertex(subject, vertex, 0) {
                    self.work += 3;
                    scored.add(score, vertex);
                }
            }
            if !choices.is_empty() {
                (self.names[subject].choices, self.chosen) = (Some(choices), Some(scored));
                return false;
            }
            scored.is_closed = true;
            self.names[subject] = scored;
            self.scores[subject] = super::Scores::alike(DEAD);
        }
        true
    }
}
