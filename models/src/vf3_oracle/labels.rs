//! Runs real searches, and lets the exact search label the questions that they ask.

use std::sync::Arc;

use rand::seq::IndexedRandom;
use rand::{Rng, RngExt};
use seine_engine::{
    Answers, Candidates, Consulting, Filtering, Matches, OracleMode, Outlook, Progress, Query,
    Question, Questions, Search, Thresholds,
};

use crate::{ModelError, Pace};

/// The steps between two breaths.
pub(super) const SLICE: u64 = 1 << 14;
/// A search is followed for this much work, or until it has stopped this often to ask.
pub(super) const MOST_WORK: u64 = 1 << 20;
const MOST_INQUIRIES: usize = 64;
/// Of values not yet tried, and as many again of subtrees under way.
const MOST_LABELS: usize = 128;
/// A filter that takes longer would use up the time for training.
pub(super) const MOST_FILTER_WORK: u64 = 1 << 25;
/// The work allowed for one label. A question that needs more gets none.
const LABEL_WORK: u64 = 1 << 15;
/// A search goes on into some dead ends, as it will with a real oracle.
const PRUNED_SHARE: f64 = 0.3;
/// The paper derives negatives for every unmatched vertex; a few keep them from swamping the rest.
const ENRICHED_PER_NEGATIVE: usize = 2;
const MOST_ENRICHED: usize = 32;

/// Questions, and whether each can be completed.
#[derive(Debug)]
pub(super) struct Labelled {
    pub(super) questions: Questions,
    pub(super) labels: Vec<bool>,
    /// Whether no search asked them: they extend a partial match that has no completion.
    pub(super) is_enriched: bool,
}

/// `None` if it takes too long. Also gives the work.
pub(super) fn filter(
    query: Arc<Query>,
    pace: &Pace,
) -> Result<(Option<Candidates>, u64), ModelError> {
    let mut filtering = Filtering::new(query);
    while filtering.run(SLICE) == Progress::More {
        pace.breathe()?;
        if filtering.work() > MOST_FILTER_WORK {
            return Ok((None, filtering.work()));
        }
    }
    let work = filtering.work();
    Ok((Some(filtering.finish()), work))
}

/// The questions of one search. If `looks_ahead`, those that this settles cost no label.
pub(super) fn collect(
    query: Arc<Query>,
    looks_ahead: bool,
    pace: &Pace,
    random: &mut impl Rng,
) -> Result<Vec<Labelled>, ModelError> {
    let (Some(candidates), _) = filter(query, pace)? else {
        return Ok(Vec::new());
    };
    let mut search = Search::new(candidates);
    search.consult(Consulting {
        mode: OracleMode::Backup,
        is_named: true,
    });
    let (mut found, mut matches, mut searched) = (Vec::new(), Matches::default(), [0; 2]);
    while search.work() < MOST_WORK
        && found.len() < MOST_INQUIRIES
        && search.run(SLICE, &mut matches) == Progress::More
    {
        pace.breathe()?;
        matches.clear();
        let Some(mut questions) = search.questions() else {
            continue;
        };
        let mut answers = Answers {
            thresholds: Thresholds { yes: 0.5, no: 0.5 },
            ..Answers::default()
        };
        let (mut kept, mut labels) = (Vec::new(), Vec::new());
        Outlook::each(&questions, looks_ahead, |question, outlook| {
            let pairs = Vec::from_iter(questions.partial_match(question));
            let searched = &mut searched[usize::from(question.record.own_work > 0)];
            let is_blocked = outlook.is_blocked();
            *searched += usize::from(!is_blocked);
            let label = match is_blocked {
                _ if *searched > MOST_LABELS => None,
                true => Some(false),
                false => Search::completes(&questions.candidates, &pairs, LABEL_WORK),
            };
            let prunes = is_blocked || label == Some(false) && random.random_bool(PRUNED_SHARE);
            answers.confidences.push(Some(f32::from(!prunes)));
            kept.extend(label.map(|_| *question));
            labels.extend(label);
        });
        search.hear(&answers);
        questions.questions = kept;
        found.push(Labelled {
            questions: *questions,
            labels,
            is_enriched: false,
        });
    }
    Ok(found)
}

/// More negatives: any extension of a partial match that has no completion has none.
pub(super) fn enrich(labelled: &[Labelled], random: &mut impl Rng) -> Vec<Labelled> {
    let negatives: Vec<(&Questions, &Question)> = (labelled.iter())
        .flat_map(|one| {
            let both = one.questions.questions.iter().zip(&one.labels);
            (both.filter(|(_, label)| !**label)).map(|(question, _)| (&one.questions, question))
        })
        .collect();
    let chosen = Vec::from_iter(negatives.sample(random, MOST_ENRICHED).copied());
    let extend = |(asked, question): (&Questions, &Question)| {
        let trail = Vec::from_iter(asked.partial_match(question));
        let alone = Questions {
            questions: vec![*question],
            ..asked.clone()
        };
        let mut pairs = Vec::new();
        Outlook::each(&alone, false, |_, outlook| {
            for vertex in 0..asked.candidates.query().size()[0] {
                if outlook.is_matched(vertex) {
                    continue;
                }
                for &from in &trail {
                    let joined = outlook.joined(from, vertex, ENRICHED_PER_NEGATIVE);
                    pairs.extend(joined.iter().map(|&value| (vertex, value)));
                }
            }
        });
        pairs.retain(|pair| trail.iter().all(|taken| taken.1 != pair.1));
        let question = |&pair| Question {
            depth: trail.len(),
            pair,
            ..*question
        };
        let questions = Vec::from_iter(pairs.sample(random, ENRICHED_PER_NEGATIVE).map(question));
        Labelled {
            labels: vec![false; questions.len()],
            questions: Questions {
                trail,
                questions,
                ..alone
            },
            is_enriched: true,
        }
    };
    chosen.into_iter().map(extend).collect()
}
