//! A trained model, answering a search's questions.

use std::sync::Arc;

use seine_engine::{Answers, Oracle, Questions, Semantics, Thresholds};

use super::evidence::{Brief, Evidence, INPUTS};
use super::table::Table;
use super::vocabulary::Vocabulary;
use super::web::{Neighbourhoods, Web};
use super::{embedder, head};
use crate::ModelError;
use crate::parameters::Parameters;

/// The networks with the embeddings of one base of a graph.
#[derive(Clone, Debug)]
pub(super) struct Served {
    pub(super) vocabulary: Vocabulary,
    pub(super) embedder: Parameters,
    pub(super) head: Parameters,
    pub(super) table: Arc<Table>,
    pub(super) thresholds: Thresholds,
    pub(super) is_extended: bool,
}

impl Oracle for Served {
    fn answer(&self, batch: &[&Questions]) -> Vec<Answers> {
        (self.try_answer(batch))
            .inspect_err(|error| tracing::warn!("the oracle was not used: {error}"))
            .unwrap_or_default()
    }
}

impl Served {
    /// A GPU compiles its kernels when they first run, which takes longer than a search would wait.
    pub(super) fn warm_up(&self) -> Result<(), ModelError> {
        for rows in [1, 3, 8, 64] {
            embedder::embeddings(&self.embedder.matrices, Neighbourhoods::blank(rows))?;
            head::probabilities(&self.head.matrices, vec![0.0; rows * INPUTS])?;
        }
        Ok(())
    }

    /// One pass of each network serves the whole batch.
    pub(super) fn try_answer(&self, batch: &[&Questions]) -> Result<Vec<Answers>, ModelError> {
        self.brief_new_queries(batch)?;
        let (mut replies, mut rows, mut open) = (Vec::new(), Vec::new(), Vec::new());
        for questions in batch {
            let mut confidences = Vec::with_capacity(questions.questions.len());
            let brief: Option<&Brief> = questions.memo.get().and_then(|it| it.downcast_ref());
            // A homomorphism may fold a pattern, so its embedding need not lie below the graph's.
            let folds = questions.candidates.query().semantics() == Semantics::Homomorphism;
            if let Some(brief) = brief {
                brief.examine(
                    &self.table,
                    questions,
                    self.is_extended,
                    |question, seen| {
                        let confidence = match seen {
                            Evidence::Blocked => Some(Answers::PROVED_DEAD),
                            Evidence::Open { inputs, .. } if !folds => {
                                rows.extend(inputs);
                                open.push((replies.len(), confidences.len(), question.depth + 1));
                                None
                            }
                            Evidence::Open { .. } | Evidence::Protected => None,
                        };
                        confidences.push(confidence);
                    },
                );
            }
            replies.push(Answers {
                confidences,
                thresholds: self.thresholds,
                protects: brief.is_some_and(Brief::protects),
            });
        }
        let probabilities = head::probabilities(&self.head.matrices, rows)?;
        for ((reply, question, size), probability) in open.into_iter().zip(probabilities) {
            replies[reply].confidences[question] = Some(confidence(probability, size));
        }
        Ok(replies)
    }

    fn brief_new_queries(&self, batch: &[&Questions]) -> Result<(), ModelError> {
        let (mut inputs, mut webs) = (Neighbourhoods::default(), Vec::new());
        for questions in batch.iter().filter(|it| it.memo.get().is_none()) {
            let web = Web::of_pattern(questions.candidates.query(), &self.vocabulary);
            (0..web.len()).for_each(|vertex| web.describe(vertex, &mut inputs));
            webs.push((questions, web));
        }
        let mut embeddings = embedder::embeddings(&self.embedder.matrices, inputs)?.into_iter();
        for (questions, web) in webs {
            let own = embeddings.by_ref().take(web.len()).collect();
            let brief = || Box::new(Brief::new(&questions.candidates, &web, own, &self.table)) as _;
            questions.memo.get_or_init(brief);
        }
        Ok(())
    }
}

/// With the paper's bonus, which falls with the size of the partial match.
pub(super) fn confidence(probability: f32, size: usize) -> f32 {
    (probability + 0.5 * (-(size as f32)).exp()).clamp(0.0, 1.0)
}
