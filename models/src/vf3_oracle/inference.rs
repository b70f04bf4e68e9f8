//! Serves a trained oracle: answers batches of questions from searches.

use std::sync::Arc;

use seine_engine::{ConfidenceThresholds, Oracle, OraclePredictions, OracleQuestions, Semantics};

use super::embedding_table::EmbeddingTable;
use super::features::{EmbeddedQuery, INPUTS, PartialMatchFeatures};
use super::gnn_graph::{GnnGraph, GnnInputs};
use super::vocabulary::LabelVocabulary;
use super::{embedder, head};
use crate::neural::TensorParameters;
use crate::{ComputeDevice, ModelError};

/// The trained networks with the embeddings of one base of a graph, as the engine's [`Oracle`].
#[derive(Clone, Debug)]
pub(super) struct GnnOracle {
    pub(super) vocabulary: LabelVocabulary,
    pub(super) embedder: TensorParameters,
    pub(super) head: TensorParameters,
    pub(super) table: Arc<EmbeddingTable>,
    pub(super) thresholds: ConfidenceThresholds,
    /// Whether it also looks ahead and reads the search's history.
    pub(super) is_extended: bool,
    /// The device that the networks are on.
    pub(super) device: ComputeDevice,
}

impl Oracle for GnnOracle {
    fn predict(&self, batch: &[&OracleQuestions]) -> Vec<OraclePredictions> {
        self.device.infer("oracle", || self.try_predict(batch))
    }
}

impl GnnOracle {
    /// Runs both networks on blank batches. A GPU compiles its kernels when they first run, which
    /// takes longer than a search would wait.
    pub(super) fn warm_up(&self) -> Result<(), ModelError> {
        for rows in [1, 3, 8, 64] {
            embedder::embeddings(&self.embedder.matrices, GnnInputs::blank(rows))?;
            head::probabilities(&self.head.matrices, vec![0.0; rows * INPUTS])?;
        }
        Ok(())
    }

    /// Predicts for the questions of several searches, with one pass of each network.
    pub(super) fn try_predict(
        &self,
        batch: &[&OracleQuestions],
    ) -> Result<Vec<OraclePredictions>, ModelError> {
        self.embed_new_queries(batch)?;
        let (mut replies, mut rows, mut undecided) = (Vec::new(), Vec::new(), Vec::new());
        for questions in batch {
            let mut confidences = Vec::with_capacity(questions.questions.len());
            let embedded: Option<&EmbeddedQuery> =
                questions.memo.get().and_then(|it| it.downcast_ref());
            // A homomorphism may map several query vertices to one data vertex, so a query's
            // embedding need not lie below that of its match. Only proofs are used then.
            let is_homomorphism =
                questions.candidates.query().semantics() == Semantics::Homomorphism;
            if let Some(embedded) = embedded {
                embedded.for_each_question(
                    &self.table,
                    questions,
                    self.is_extended,
                    |question, features| {
                        let confidence = match features {
                            PartialMatchFeatures::ProvedDead => {
                                Some(OraclePredictions::NO_COMPLETION)
                            }
                            PartialMatchFeatures::Undecided { inputs, .. } if !is_homomorphism => {
                                rows.extend(inputs);
                                undecided.push((
                                    replies.len(),
                                    confidences.len(),
                                    question.depth + 1,
                                ));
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
                protects: embedded.is_some_and(EmbeddedQuery::protects),
            });
        }
        let probabilities = head::probabilities(&self.head.matrices, rows)?;
        for ((reply, question, size), probability) in undecided.into_iter().zip(probabilities) {
            replies[reply].confidences[question] = Some(confidence(probability, size));
        }
        Ok(replies)
    }

    /// Embeds the queries that ask for the first time, and keeps each result in its search's memo.
    fn embed_new_queries(&self, batch: &[&OracleQuestions]) -> Result<(), ModelError> {
        let (mut inputs, mut query_graphs) = (GnnInputs::default(), Vec::new());
        for questions in batch.iter().filter(|it| it.memo.get().is_none()) {
            let query_graph = GnnGraph::of_pattern(questions.candidates.query(), &self.vocabulary);
            (0..query_graph.len())
                .for_each(|vertex| query_graph.append_inputs(vertex, &mut inputs));
            query_graphs.push((questions, query_graph));
        }
        let mut embeddings = embedder::embeddings(&self.embedder.matrices, inputs)?.into_iter();
        for (questions, query_graph) in query_graphs {
            let own = embeddings.by_ref().take(query_graph.len()).collect();
            let embedded = || {
                Box::new(EmbeddedQuery::new(
                    &questions.candidates,
                    &query_graph,
                    own,
                    &self.table,
                )) as _
            };
            questions.memo.get_or_init(embedded);
        }
        Ok(())
    }
}

/// Adds the paper's bonus to the head's probability. It is e^-`size` / 2, so that the confidence
/// tends to fall as a partial match grows.
pub(super) fn confidence(probability: f32, size: usize) -> f32 {
    (probability + 0.5 * (-(size as f32)).exp()).clamp(0.0, 1.0)
}
