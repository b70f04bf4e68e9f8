//! What a vertex scores for a pattern vertex.

use foldhash::HashMap;

use super::Scorer;
use super::vocabulary::SLICE;
use crate::graph::VertexId;
use crate::ranked::DEAD;
use crate::similarity::{Lookup, ONE, Score, Term, name_of};

/// The vertices known by name for one pattern vertex.
#[derive(Clone, Debug, Default)]
pub(super) struct Named {
    lookup: Option<Lookup>,
    /// How many of the changed vertices have been compared.
    changed: usize,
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
    pub(super) fn new(term: Option<&Term>, least: Score) -> Self {
        Self {
            lookup: term.map(|term| Lookup::new(term, least)),
            ..Self::default()
        }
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
        let score = match self.names[subject].lookup {
            None => Some(ONE).filter(|_| need <= ONE)?,
            Some(_) => self.by_term(subject, vertex, need.max(self.query.least))?,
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
        let by_name = if names.lookup.as_ref()?.unseen() < Some(need) {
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
        let (Some(index), Some(term), Some(lookup)) = (
            &self.index,
            &self.query.vertex_terms[subject],
            &mut names.lookup,
        ) else {
            return;
        };
        if lookup.unseen().is_none() {
            return;
        }
        if let Some(&vertex) = self.changed.get(names.changed) {
            names.changed += 1;
            let name = name_of(graph, vertex);
            self.work += 4 * term.work(name.len());
            let score = term.score(&name);
            if score >= self.query.least {
                names.add(score, vertex);
            }
            return;
        }
        self.work += lookup.advance(&index.names, term, SLICE);
        for (score, vertex) in std::mem::take(&mut lookup.found) {
            if !graph.is_changed(VertexId(vertex)) {
                self.work += 3;
                names.add(score, vertex);
            }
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
        self.names[subject].lookup.as_ref()?.unseen()
    }

    /// Whether a pattern vertex's candidates are found by name or label, not by its plain test.
    pub(in crate::ranked) fn is_scored(&self, subject: usize) -> bool {
        self.names[subject].lookup.is_some() || self.names[subject].is_closed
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
