//! A trained model, answering a search's questions.

use std::sync::Arc;

use seine_engine::{ConfidenceThresholds, Oracle, OraclePredictions, OracleQuestions, Semantics};

use super::embedding_table::EmbeddingTable;
use super::features::{EmbeddedQuery, INPUTS, PartialMatchFeatures};
use super::gnn_graph::{GnnGraph, GnnInputs};
use super::vocabulary::LabelVocabulary;
use super::{embedder, head};
use crate::ModelError;
use crate::neural::TensorParameters;

/// The networks with the embeddings of one base of a graph.
#[derive(Clone, Debug)]
pub(super) struct GnnOracle {
    pub(super) vocabulary: LabelVocabulary,
    pub(super) embedder: TensorParameters,
    pub(super) head: TensorParameters,
    pub(super) table: Arc<EmbeddingTable>,
    pub(super) thresholds: ConfidenceThresholds,
    pub(super) is_extended: bool,
}

impl Oracle for GnnOracle {
    fn predict(&self, batch: &[&OracleQuestions]) -> Vec<OraclePredictions> {
        (self.try_answer(batch))
            .inspect_err(|error| tracing::warn!("the oracle was not used: {error}"))
            .unwrap_or_default()
    }
}

impl GnnOracle {
    /// A GPU compiles its kernels when they first run, which takes longer than a search would wait.
    pub(super) fn warm_up(&self) -> Result<(), ModelError> {
        for rows in [1, 3, 8, 64] {
            embedder::embeddings(&self.embedder.matrices, GnnInputs::blank(rows))?;
            head::probabilities(&self.head.matrices, vec![0.0; rows * INPUTS])?;
        }
        Ok(())
    }

    /// One pass of each network serves the whole batch.
    pub(super) fn try_answer(
        &self,
        batch: &[&OracleQuestions],
    ) -> Result<Vec<OraclePredictions>, ModelError> {
        self.embed_new_queries(batch)?;
        let (mut replies, mut rows, mut open) = (Vec::new(), Vec::new(), Vec::new());
        for questions in batch {
            let mut confidences = Vec::with_capacity(questions.questions.len());
            let brief: Option<&EmbeddedQuery> =
                questions.memo.get().and_then(|it| it.downcast_ref());
            // A homomorphism may fold a pattern, so its embedding need not lie below the graph's.
            let folds = questions.candidates.query().semantics() == Semantics::Homomorphism;
            if let Some(brief) = brief {
                brief.for_each_question(
                    &self.table,
                    questions,
                    self.is_extended,
                    |question, seen| {
                        let confidence = match seen {
                            PartialMatchFeatures::ProvedDead => {
                                Some(OraclePredictions::NO_COMPLETION)
                            }
                            PartialMatchFeatures::Undecided { inputs, .. } if !folds => {
                                rows.extend(inputs);
                                open.push((replies.len(), confidences.len(), question.depth + 1));
                                None
                            }
                            PartialMatchFeatures::Undecided { .. }
                            | PartialMatchFeatures::Protected => None,
                        };
                        confidences.push(confidence);
                    },
                );
            }
            replies.push(OraclePredictions {
                confidences,
                thresholds: self.thresholds,
                protects: brief.is_some_and(EmbeddedQuery::protects),
            });
        }
        let probabilities = head::probabilities(&self.head.matrices, rows)?;
        for ((reply, question, size), probability) in open.into_iter().zip(probabilities) {
            replies[reply].confidences[question] = Some(confidence(probability, size));
        }
        Ok(replies)
    }

    fn embed_new_queries(&self, batch: &[&OracleQuestions]) -> Result<(), ModelError> {
        let (mut inputs, mut webs) = (GnnInputs::default(), Vec::new());
        for questions in batch.iter().filter(|it| it.memo.get().is_none()) {
            let web = GnnGraph::of_pattern(questions.candidates.query(), &self.vocabulary);
            (0..web.len()).for_each(|vertex| web.append_inputs(vertex, &mut inputs));
            webs.push((questions, web));
        }
        let mut embeddings = embedder::embeddings(&self.embedder.matrices, inputs)?.into_iter();
        for (questions, web) in webs {
            let own = embeddings.by_ref().take(web.len()).collect();
            let brief = || {
                Box::new(EmbeddedQuery::new(
                    &questions.candidates,
                    &web,
                    own,
                    &self.table,
                )) as _
            };
            questions.memo.get_or_init(brief);
        }
        Ok(())
    }
}

/// With the paper's bonus, which falls with the size of the partial match.
pub(super) fn confidence(probability: f32, size: usize) -> f32 {
    (probability + 0.5 * (-(size as f32)).exp()).clamp(0.0, 1.0)
}
