//! Trains the embedder by the paper's margin loss, and then the head on what the embedder shows.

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

/// The paper's α.
const MARGIN: f32 = 0.5;
/// The nearest paths are chosen afresh for each round.
const ROUNDS: usize = 2;
const EMBEDDER_STEPS_PER_EPOCH: usize = 16;
const PATHS_PER_STEP: usize = 96;
const HEAD_STEPS_PER_EPOCH: usize = 150;
const QUESTIONS_PER_STEP: usize = 256;
const LEARNING_RATE: f64 = 5e-3;
/// Pruning a match does more harm than entering a dead end.
const POSITIVE_WEIGHT: f32 = 3.0;
/// Most of all in a subtree that has long been barren: it is large, and may hold every match.
const STALLED_POSITIVE_WEIGHT: f32 = 12.0;
const ENRICHED_WEIGHT: f32 = 0.25;

/// One query's labelled questions.
pub(super) struct TrainingExample {
    query: GnnGraph,
    labelled: Vec<LabelledQuestions>,
}

impl TrainingExample {
    pub(super) fn new(
        labelled: Vec<LabelledQuestions>,
        vocabulary: &LabelVocabulary,
    ) -> Option<Self> {
        let web = GnnGraph::of_pattern(labelled.first()?.questions.candidates.query(), vocabulary);
        Some(Self {
            query: web,
            labelled,
        })
    }
}

/// The open questions of all lessons, as the present embedder sees them.
#[derive(Default)]
struct OracleDataset {
    /// Of negatives and of positives: a lesson's number, and a pair of its paths.
    path_pairs: [Vec<(usize, PathPair)>; 2],
    /// Evidence, with its label and its weight.
    questions: Vec<([f32; INPUTS], bool, f32)>,
}

pub(super) struct OracleTrainer<'a> {
    pub(super) training: &'a TrainingContext<'a>,
    pub(super) graph: &'a GnnGraph,
    pub(super) examples: &'a [TrainingExample],
    pub(super) is_extended: bool,
    /// Both are on the training device.
    pub(super) embedder: TensorParameters,
    pub(super) head: TensorParameters,
}

impl OracleTrainer<'_> {
    /// Gives the graph's embeddings, and each network's mean loss in each epoch.
    pub(super) fn run(
        &mut self,
        random: &mut impl Rng,
    ) -> Result<(EmbeddingTable, [Vec<f64>; 2]), ModelError> {
        let (epochs, mut losses) = (self.training.epochs, [Vec::new(), Vec::new()]);
        let rate = |epoch: usize| linear_decay(LEARNING_RATE, 0.9, epoch, epochs);
        let mut seen = self.embed_all()?;
        for epoch in 0..epochs {
            losses[0].push(self.fit_embedder(&seen.1, epoch, rate(epoch), random)?);
            if (epochs - 1 - epoch).is_multiple_of(epochs.div_ceil(ROUNDS)) {
                seen = self.embed_all()?;
            }
        }
        for epoch in 0..epochs {
            losses[1].push(self.fit_head(&seen.1, epoch, rate(epoch), random)?);
        }
        Ok((seen.0, losses))
    }

    fn embed_all(&self) -> Result<(EmbeddingTable, OracleDataset), ModelError> {
        let table = EmbeddingTable::compute(self.training, self.graph, &self.embedder)?;
        let mut examples = OracleDataset::default();
        for (
            number,
            TrainingExample {
                query: web,
                labelled,
            },
        ) in self.examples.iter().enumerate()
        {
            (self.training).report_progress("choosing paths", number, self.examples.len())?;
            let mut inputs = GnnInputs::default();
            (0..web.len()).for_each(|vertex| web.append_inputs(vertex, &mut inputs));
            let embeddings = embedder::embeddings(&self.embedder.matrices, inputs)?;
            let brief =
                EmbeddedQuery::new(&labelled[0].questions.candidates, web, embeddings, &table);
            for one in labelled {
                let mut labels = one.labels.iter().copied();
                brief.for_each_question(
                    &table,
                    &one.questions,
                    self.is_extended,
                    |question, evidence| {
                        if let (
                            Some(label),
                            PartialMatchFeatures::Undecided {
                                inputs,
                                path_pairs: pairings,
                            },
                        ) = (labels.next(), evidence)
                        {
                            let weight = match (label, one.is_enriched) {
                                (true, _) if question.history.own_work > 0 => {
                                    STALLED_POSITIVE_WEIGHT
                                }
                                (true, _) => POSITIVE_WEIGHT,
                                (false, true) => ENRICHED_WEIGHT,
                                (false, false) => 1.0,
                            };
                            examples.questions.push((inputs, label, weight));
                            let numbered = pairings.iter().map(|&pairing| (number, pairing));
                            examples.path_pairs[usize::from(label)].extend(numbered);
                        }
                    },
                );
            }
        }
        Ok((table, examples))
    }

    fn fit_embedder(
        &mut self,
        examples: &OracleDataset,
        epoch: usize,
        rate: f64,
        random: &mut impl Rng,
    ) -> Result<f64, ModelError> {
        let mut total = 0.0;
        for _ in 0..EMBEDDER_STEPS_PER_EPOCH {
            (self.training).report_progress("learning embeddings", epoch, self.training.epochs)?;
            let (mut inputs, mut weights, mut labels) = (GnnInputs::default(), vec![], vec![]);
            for label in (0..PATHS_PER_STEP).map(|at| at % 2) {
                let Some((lesson, pairing)) = examples.path_pairs[label].choose(random) else {
                    continue;
                };
                for stop in pairing {
                    self.examples[*lesson]
                        .query
                        .append_inputs(stop.vertex, &mut inputs);
                    self.graph.append_inputs(stop.value as usize, &mut inputs);
                    weights.extend([stop.weight, -stop.weight]);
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

    fn fit_head(
        &mut self,
        examples: &OracleDataset,
        epoch: usize,
        rate: f64,
        random: &mut impl Rng,
    ) -> Result<f64, ModelError> {
        let mut total = 0.0;
        for _ in 0..HEAD_STEPS_PER_EPOCH {
            (self.training).report_progress("learning confidences", epoch, self.training.epochs)?;
            let (mut rows, mut signs, mut weights) = (Vec::new(), Vec::new(), Vec::new());
            for (inputs, label, weight) in examples.questions.sample(random, QUESTIONS_PER_STEP) {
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

/// One step, which gives the loss before it.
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

/// The paper's loss. For each path the rows alternate between the pattern and the graph, and the
/// weights' signs make their sum the gap between the two paths.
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
