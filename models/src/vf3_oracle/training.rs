//! Trains the oracle's networks: first the embedder, by the paper's margin loss, and then the head,
//! by a weighted logistic loss on the features that the trained embedder gives.

use burn::tensor::Tensor;
use burn::tensor::activation::{log_sigmoid, relu};
use rand::Rng;
use rand::seq::IndexedRandom;

use super::embedder::{self, WIDTH};
use super::embedding_table::EmbeddingTable;
use super::features::{EmbeddedQuery, INPUTS, PartialMatchFeatures};
use super::gnn_graph::{GnnGraph, GnnInputs};
use super::head;
use super::labels::LabelledQuestions;
use super::paths::{PATH_LENGTH, PathPair};
use super::vocabulary::LabelVocabulary;
use crate::neural::{TensorParameters, linear_decay, read_tensor, tensor};
use crate::{ModelError, TrainingContext};

/// The paper's α: the squared distance by which the paths of a dead end should violate the order.
const MARGIN: f32 = 0.5;
/// The embedder's epochs are divided into this many rounds. After each, the graph is embedded again
/// and the nearest paths are chosen afresh.
const ROUNDS: usize = 2;
const EMBEDDER_STEPS_PER_EPOCH: usize = 16;
const PATHS_PER_STEP: usize = 96;
const HEAD_STEPS_PER_EPOCH: usize = 150;
const QUESTIONS_PER_STEP: usize = 256;
const LEARNING_RATE: f64 = 5e-3;
/// The weight of a completable partial match in the head's loss, where a dead end has 1. Pruning a
/// match does more harm than entering a dead end.
const POSITIVE_WEIGHT: f32 = 3.0;
/// Its weight if its subtree has already been searched for a while without a match. Such a subtree
/// is large, and may hold every match.
const FRUITLESS_POSITIVE_WEIGHT: f32 = 12.0;
/// The weight of a negative that was derived from another, and that no search asked about.
const ENRICHED_WEIGHT: f32 = 0.25;

/// One query that the oracle learns from: its query graph, and the labelled questions that its
/// search asked.
pub(super) struct TrainingExample {
    query: GnnGraph,
    labelled: Vec<LabelledQuestions>,
}

impl TrainingExample {
    /// `None` if the search asked nothing.
    pub(super) fn new(
        labelled: Vec<LabelledQuestions>,
        vocabulary: &LabelVocabulary,
    ) -> Option<Self> {
        let query =
            GnnGraph::of_pattern(labelled.first()?.questions.candidates.query(), vocabulary);
        Some(Self { query, labelled })
    }
}

/// What both networks are fitted to: the undecided questions of all examples, as the current
/// embedder sees them.
#[derive(Default)]
struct OracleDataset {
    /// The pairs of paths of the negatives, and then those of the positives, each with the index of
    /// its example.
    path_pairs: [Vec<(usize, PathPair)>; 2],
    /// The head's inputs for each question, with its label and its weight.
    questions: Vec<([f32; INPUTS], bool, f32)>,
}

/// One training run of the oracle's embedder and head.
pub(super) struct OracleTrainer<'a> {
    pub(super) training: &'a TrainingContext<'a>,
    pub(super) graph: &'a GnnGraph,
    pub(super) examples: &'a [TrainingExample],
    pub(super) is_extended: bool,
    /// The embedder's weights, on the training device.
    pub(super) embedder: TensorParameters,
    /// The head's weights, on the training device.
    pub(super) head: TensorParameters,
}

impl OracleTrainer<'_> {
    /// Trains both networks. Returns the data vertices' embeddings, and the mean loss in each epoch
    /// of the embedder and of the head.
    pub(super) fn run(
        &mut self,
        random: &mut impl Rng,
    ) -> Result<(EmbeddingTable, [Vec<f64>; 2]), ModelError> {
        let (epochs, mut losses) = (self.training.epochs, [Vec::new(), Vec::new()]);
        let rate = |epoch: usize| linear_decay(LEARNING_RATE, 0.9, epoch, epochs);
        let (mut table, mut dataset) = self.embed_all()?;
        for epoch in 0..epochs {
            losses[0].push(self.fit_embedder(&dataset, epoch, rate(epoch), random)?);
            if (epochs - 1 - epoch).is_multiple_of(epochs.div_ceil(ROUNDS)) {
                (table, dataset) = self.embed_all()?;
            }
        }
        for epoch in 0..epochs {
            losses[1].push(self.fit_head(&dataset, epoch, rate(epoch), random)?);
        }
        Ok((table, losses))
    }

    /// Embeds the data graph and every query with the current weights, and computes the features of
    /// every question from them.
    fn embed_all(&self) -> Result<(EmbeddingTable, OracleDataset), ModelError> {
        let table = EmbeddingTable::compute(self.training, self.graph, &self.embedder)?;
        let mut dataset = OracleDataset::default();
        for (number, TrainingExample { query, labelled }) in self.examples.iter().enumerate() {
            (self.training).report_progress("choosing paths", number, self.examples.len())?;
            let mut inputs = GnnInputs::default();
            (0..query.len()).for_each(|vertex| query.append_inputs(vertex, &mut inputs));
            let embeddings = embedder::embeddings(&self.embedder.matrices, inputs)?;
            let embedded =
                EmbeddedQuery::new(&labelled[0].questions.candidates, query, embeddings, &table);
            for one in labelled {
                let mut labels = one.labels.iter().copied();
                embedded.for_each_question(
                    &table,
                    &one.questions,
                    self.is_extended,
                    |question, features| {
                        if let (
                            Some(label),
                            PartialMatchFeatures::Undecided { inputs, path_pairs },
                        ) = (labels.next(), features)
                        {
                            let weight = match (label, one.is_enriched) {
                                (true, _) if question.history.own_work > 0 => {
                                    FRUITLESS_POSITIVE_WEIGHT
                                }
                                (true, _) => POSITIVE_WEIGHT,
                                (false, true) => ENRICHED_WEIGHT,
                                (false, false) => 1.0,
                            };
                            dataset.questions.push((inputs, label, weight));
                            let numbered = path_pairs.iter().map(|&path_pair| (number, path_pair));
                            dataset.path_pairs[usize::from(label)].extend(numbered);
                        }
                    },
                );
            }
        }
        Ok((table, dataset))
    }

    /// One epoch of the embedder, on equally many negative and positive pairs of paths. Returns the
    /// mean loss.
    fn fit_embedder(
        &mut self,
        dataset: &OracleDataset,
        epoch: usize,
        rate: f64,
        random: &mut impl Rng,
    ) -> Result<f64, ModelError> {
        let mut total = 0.0;
        for _ in 0..EMBEDDER_STEPS_PER_EPOCH {
            (self.training).report_progress("learning embeddings", epoch, self.training.epochs)?;
            let (mut inputs, mut weights, mut labels) = (GnnInputs::default(), vec![], vec![]);
            for label in (0..PATHS_PER_STEP).map(|at| at % 2) {
                let Some((index, path_pair)) = dataset.path_pairs[label].choose(random) else {
                    continue;
                };
                for pair in path_pair {
                    self.examples[*index]
                        .query
                        .append_inputs(pair.vertex, &mut inputs);
                    self.graph.append_inputs(pair.value as usize, &mut inputs);
                    weights.extend([pair.weight, -pair.weight]);
                }
                labels.push(label as f32);
            }
            if !labels.is_empty() {
                total += step_with_loss(&mut self.embedder, rate, |matrices| {
                    margin_loss(embedder::embed(matrices, inputs), weights, labels)
                })?;
            }
        }
        Ok(total / EMBEDDER_STEPS_PER_EPOCH as f64)
    }

    /// One epoch of the head. Returns the mean loss.
    fn fit_head(
        &mut self,
        dataset: &OracleDataset,
        epoch: usize,
        rate: f64,
        random: &mut impl Rng,
    ) -> Result<f64, ModelError> {
        let mut total = 0.0;
        for _ in 0..HEAD_STEPS_PER_EPOCH {
            (self.training).report_progress("learning confidences", epoch, self.training.epochs)?;
            let (mut rows, mut signs, mut weights) = (Vec::new(), Vec::new(), Vec::new());
            for (inputs, label, weight) in dataset.questions.sample(random, QUESTIONS_PER_STEP) {
                rows.extend(inputs);
                signs.push(if *label { 1.0 } else { -1.0 });
                weights.push(*weight);
            }
            let shape = [signs.len(), 1];
            if !signs.is_empty() {
                total += step_with_loss(&mut self.head, rate, |matrices| {
                    let device = matrices[0].device();
                    let agreement = head::log_odds(matrices, rows) * tensor(signs, shape, &device);
                    -(log_sigmoid(agreement) * tensor(weights, shape, &device)).mean()
                })?;
            }
        }
        Ok(total / HEAD_STEPS_PER_EPOCH as f64)
    }
}

/// Takes one optimiser step, and returns the loss before it.
fn step_with_loss(
    parameters: &mut TensorParameters,
    rate: f64,
    loss: impl FnOnce(&[Tensor<2>]) -> Tensor<1>,
) -> Result<f64, ModelError> {
    let mut before = None;
    parameters.adam_step(rate, |matrices| before.insert(loss(matrices)).clone());
    let values = before.map(read_tensor).transpose()?;
    Ok(values.into_iter().flatten().map(f64::from).sum())
}

/// The paper's margin loss. A positive pair of paths pays its squared violation of the order, and a
/// negative pair pays what its squared violation lacks of [`MARGIN`].
///
/// The rows of a pair alternate between a query vertex and a data vertex. Their weights have
/// opposite signs, so the weighted sum is the gap between the two paths.
fn margin_loss(rows: Tensor<2>, weights: Vec<f32>, labels: Vec<f32>) -> Tensor<1> {
    let (device, paths) = (rows.device(), labels.len());
    let weighted = rows * tensor(weights, [paths * 2 * PATH_LENGTH, 1], &device);
    let gaps = weighted.reshape([paths, 2 * PATH_LENGTH, WIDTH]).sum_dim(1);
    let violations = relu(gaps.reshape([paths, WIDTH]).max_dim(1)).square();
    let positive = tensor(labels, [paths, 1], &device);
    let shortfalls = relu(violations.clone().neg().add_scalar(MARGIN));
    (violations * positive.clone() + shortfalls * positive.neg().add_scalar(1.0)).mean()
}

#[cfg(test)]
mod tests {
    //! Checks the margin loss on values that can be worked out by hand.

    use super::*;

    #[test]
    fn a_match_pays_for_sticking_out_and_a_dead_end_for_fitting() {
        let loss = |gap: f32, label: f32| {
            let mut rows = vec![0.0; 2 * PATH_LENGTH * WIDTH];
            rows[3] = gap;
            let rows = tensor(
                rows,
                [2 * PATH_LENGTH, WIDTH],
                &crate::ComputeDevice::cpu().handle,
            );
            let weights = [1.0, -1.0].repeat(PATH_LENGTH);
            read_tensor(margin_loss(rows, weights, vec![label])).unwrap()[0]
        };
        assert_eq!([loss(-1.0, 1.0), loss(2.0, 1.0)], [0.0, 4.0]);
        assert_eq!(
            [loss(-1.0, 0.0), loss(0.5, 0.0), loss(2.0, 0.0)],
            [MARGIN, MARGIN - 0.25, 0.0]
        );
    }
}
