//! A learned oracle that predicts whether a partial match can be completed, after the model of
//! VF3_M (*Enumerating Graph Pattern Matches with ML Oracles*).
//!
//! A graph neural network (`embedder`) embeds the data vertices once (`embedding_table`), and the
//! query vertices once for each query. The embeddings form an *order-embedding space*: a path that
//! matches another should lie below it in every dimension. To answer a question, a few query paths
//! are compared with data paths in that space (`paths`, `features`), and a small MLP (`head`) turns
//! the comparison into a confidence (`inference`).
//!
//! Training chooses queries (`training_set`), has the exact search label the questions that they
//! raise (`labels`), fits both networks (`training`), and chooses the confidence thresholds
//! (`calibration`).

mod calibration;
mod embedder;
mod embedding_table;
mod features;
mod gnn_graph;
mod head;
mod inference;
mod labels;
mod paths;
#[cfg(test)]
mod tests;
mod training;
mod training_set;
mod vocabulary;

use std::sync::Arc;

use rand::SeedableRng;
use rand_pcg::Pcg64;
use seine_engine::{
    ConfidenceThresholds, Graph, Oracle, OracleMode, OraclePolicy, Plan, Query, Semantics,
};
use serde::{Deserialize, Serialize};

pub use calibration::OracleAccuracy;
use embedding_table::{EmbeddingTable, RECORD_BYTES};
use gnn_graph::GnnGraph;
use inference::GnnOracle;
use labels::LabelledQuestions;
use training::{OracleTrainer, TrainingExample};
use vocabulary::LabelVocabulary;

use crate::neural::{NetworkWeights, TensorParameters};
use crate::workload::{LearningCurve, QueryCase};
use crate::{
    ComputeDevice, Learner, ModelError, ModelUse, SavedModel, TrainTestSplit, TrainingContext,
    TrialWithAnswer, parallel,
};

/// The share of the training queries that is kept for choosing the thresholds.
const CALIBRATION_SHARE: f64 = 0.3;
/// How many ordinary and how many hard queries to train on, for each epoch. Patterns sampled from
/// the graph add to the given queries.
const PATTERNS_PER_EPOCH: [usize; 2] = [14, 8];
/// How many ordinary and how many hard queries the thresholds are chosen on.
const CALIBRATION_PATTERNS: [usize; 2] = [80, 60];

/// The learned oracle of one graph, in the form that is trained and stored. Cloning shares the
/// weights.
#[derive(Clone, Debug)]
pub struct OracleModel {
    settings: OracleSettings,
    embedder: TensorParameters,
    head: TensorParameters,
    /// The data vertices' embeddings, in the stored format of [`EmbeddingTable`].
    embeddings: Arc<[u8]>,
    /// The device that inference runs on.
    device: ComputeDevice,
}

/// What an oracle's checkpoint stores besides the weights and the embeddings.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct OracleSettings {
    /// Whether it also looks ahead and reads the search's history. If not, it only compares paths,
    /// as in the paper.
    is_extended: bool,
    vocabulary: LabelVocabulary,
    /// The paper's δT.
    yes_threshold: f32,
    /// The paper's δF.
    no_threshold: f32,
    /// Its accuracy on the queries that the thresholds were chosen on.
    accuracy: OracleAccuracy,
}

impl OracleModel {
    /// The paper's setting: graded simulation, RI's order, and no backjumps.
    pub fn paper_plan(oracle: OracleMode) -> Plan {
        training_set::paper_plan(oracle)
    }

    /// The paper's δT and δF, as calibrated.
    pub fn thresholds(&self) -> ConfidenceThresholds {
        ConfidenceThresholds {
            yes: self.settings.yes_threshold,
            no: self.settings.no_threshold,
        }
    }

    /// The same model, pruning only what the lookahead proves to be a dead end.
    pub fn with_only_proofs(mut self) -> Self {
        self.settings.yes_threshold = calibration::ONLY_PROOFS;
        self.settings.no_threshold = calibration::ONLY_PROOFS;
        self
    }

    /// Measures the oracle on the questions that searches for these queries ask.
    pub fn accuracy(
        &self,
        training: &TrainingContext<'_>,
        cases: &[QueryCase],
    ) -> Result<OracleAccuracy, ModelError> {
        let bind = |case: &QueryCase| Ok(Arc::new(case.bind(training.graph)?));
        let queries: Vec<_> = cases.iter().map(bind).collect::<Result<_, ModelError>>()?;
        let oracle = self.serve(EmbeddingTable::from_bytes(
            &self.embeddings,
            training.graph.base(),
        ));
        let confidences = self.confidences(training, &oracle, &queries)?;
        Ok(OracleAccuracy::new(
            &confidences,
            self.settings.no_threshold,
        ))
    }

    fn serve(&self, table: EmbeddingTable) -> GnnOracle {
        GnnOracle {
            vocabulary: self.settings.vocabulary.clone(),
            embedder: self.embedder.clone(),
            head: self.head.clone(),
            table: Arc::new(table),
            thresholds: self.thresholds(),
            is_extended: self.settings.is_extended,
            device: self.device.clone(),
        }
    }

    /// Runs each query, and returns the questions that it asked with their true answers.
    fn label(
        &self,
        training: &TrainingContext<'_>,
        queries: &[Arc<Query>],
    ) -> Result<Vec<Vec<LabelledQuestions>>, ModelError> {
        let label = |at: usize| {
            training.report_progress("labelling", at, queries.len())?;
            let mut random = Pcg64::seed_from_u64(training.seed ^ at as u64);
            let (query, looks_ahead) = (Arc::clone(&queries[at]), self.settings.is_extended);
            labels::collect(query, looks_ahead, training.throttle, &mut random)
        };
        parallel::try_map(training.threads, queries.len(), label)
    }

    /// The oracle's confidence in each question that these queries ask, with the true answer.
    fn confidences(
        &self,
        training: &TrainingContext<'_>,
        oracle: &GnnOracle,
        queries: &[Arc<Query>],
    ) -> Result<Vec<(f32, bool)>, ModelError> {
        let mut confidences = Vec::new();
        for labelled in self.label(training, queries)? {
            training.throttle.pause_if_due()?;
            confidences.extend(calibration::confidences(oracle, &labelled)?);
        }
        Ok(confidences)
    }

    /// Chooses and stores the thresholds, on held-out ordinary and hard queries.
    fn calibrate(
        &mut self,
        training: &TrainingContext<'_>,
        table: EmbeddingTable,
        [usual, hard]: [Vec<Arc<Query>>; 2],
    ) -> Result<(), ModelError> {
        let mut oracle = self.serve(table);
        let confidences = self.confidences(training, &oracle, &[&usual[..], &hard].concat())?;
        let target = training.quality_target::<Self>();
        let ConfidenceThresholds { yes, no } =
            calibration::calibrate(training, &mut oracle, &confidences, [&hard, &usual], target)?;
        (self.settings.yes_threshold, self.settings.no_threshold) = (yes, no);
        self.settings.accuracy = OracleAccuracy::new(&confidences, no);
        Ok(())
    }
}

impl Learner for OracleModel {
    const KIND: &str = "oracle";
    const DESCRIPTION: &str =
        "Learn which partial matches can be completed, to prune or steer a search";
    const FEATURE_VERSION: u32 = 1;
    const EPOCHS: usize = 20;
    const METHODS: &[(&str, &str)] = &[
        (
            "extended",
            "Also looks ahead, and reads how the search has fared",
        ),
        ("paper", "Only compares the embeddings of paths"),
    ];
    const QUALITY_TARGET: Option<f64> = Some(0.95);

    type Prepared = Arc<dyn Oracle>;

    fn applies_to(case: &QueryCase) -> bool {
        matches!(
            case.options.semantics,
            Semantics::Subgraph | Semantics::Induced
        ) && !case.pattern.is_ranked()
    }

    fn is_named_by(plan: &Plan) -> bool {
        !matches!(plan.oracle, OracleMode::Auto | OracleMode::Off)
    }

    fn untrained(method: Option<&str>, seed: u64) -> Self {
        let (mut random, device) = (Pcg64::seed_from_u64(seed), ComputeDevice::cpu());
        let [embedder, head] = [embedder::shapes(), head::shapes()].map(|shapes| {
            TensorParameters::new(&NetworkWeights::random(shapes, &mut random), &device.handle)
        });
        Self {
            settings: OracleSettings {
                is_extended: method != Some("paper"),
                vocabulary: LabelVocabulary::default(),
                yes_threshold: calibration::ONLY_PROOFS,
                no_threshold: calibration::ONLY_PROOFS,
                accuracy: OracleAccuracy::default(),
            },
            embedder,
            head,
            embeddings: Arc::default(),
            device,
        }
    }

    fn load(saved: &SavedModel, device: &ComputeDevice) -> Result<Self, ModelError> {
        let settings: OracleSettings = saved.parse_settings()?;
        match &saved.networks[..] {
            [embedder, head]
                if embedder.shapes == embedder::shapes()
                    && head.shapes == head::shapes()
                    && saved.extras.len().is_multiple_of(RECORD_BYTES) =>
            {
                Ok(Self {
                    settings,
                    embedder: TensorParameters::new(embedder, &device.handle),
                    head: TensorParameters::new(head, &device.handle),
                    embeddings: saved.extras[..].into(),
                    device: device.clone(),
                })
            }
            _ => Err(ModelError::Incompatible(
                "its networks or embeddings are not those of an oracle".to_owned(),
            )),
        }
    }

    fn save(&self) -> Result<SavedModel, ModelError> {
        Ok(SavedModel {
            settings: serde_json::json!(self.settings),
            networks: vec![self.embedder.weights()?, self.head.weights()?],
            extras: self.embeddings.to_vec(),
        })
    }

    fn train(
        &mut self,
        training: &TrainingContext<'_>,
        cases: &[QueryCase],
    ) -> Result<Vec<LearningCurve>, ModelError> {
        // The networks are never asked about a vertex that the overlay has changed, so an overlay
        // would leave little to learn from. Train on a compacted copy.
        if training.graph.has_overlay() {
            let graph = &Arc::new(training.graph.compacted());
            return self.train(&TrainingContext { graph, ..*training }, cases);
        }
        let mut random = Pcg64::seed_from_u64(training.seed);
        if !self.embedder.is_trained() {
            // No request can name an oracle before the graph has one. So a daemon's first model can
            // only be promoted if `auto` would ask it, and is not worth training otherwise.
            if training.online && !training_set::has_use_for_oracle(training, cases)? {
                return Ok(Vec::new());
            }
            self.settings.vocabulary = LabelVocabulary::of(training.graph);
        }
        // A single query is on both sides of the split, but the patterns sampled like it differ.
        let TrainTestSplit {
            training: queries,
            held_out,
        } = TrainTestSplit::new_or_overlapping(cases, CALIBRATION_SHARE);
        let epochs = training.epochs.clamp(1, 5 * Self::EPOCHS);
        let counts = PATTERNS_PER_EPOCH.map(|count| count * epochs);
        let queries = training_set::queries(training, &queries, counts, &mut random)?.concat();
        let mut examples = Vec::new();
        for mut labelled in self.label(training, &queries)? {
            labelled.extend(labels::enrich(&labelled, &mut random));
            examples.extend(TrainingExample::new(labelled, &self.settings.vocabulary));
        }
        let mut trainer = OracleTrainer {
            training,
            graph: &GnnGraph::of_graph(training.graph, &self.settings.vocabulary),
            examples: &examples,
            is_extended: self.settings.is_extended,
            embedder: self.embedder.copy_to(training.device)?,
            head: self.head.copy_to(training.device)?,
        };
        let (table, [embedder_losses, head_losses]) = trainer.run(&mut random)?;
        self.embedder = trainer.embedder.copy_to(&self.device)?;
        self.head = trainer.head.copy_to(&self.device)?;
        self.embeddings = table.to_bytes(training.graph).into();
        let held_out =
            training_set::queries(training, &held_out, CALIBRATION_PATTERNS, &mut random)?;
        self.calibrate(training, table, held_out)?;
        let curve = |name, losses: Vec<f64>| LearningCurve {
            name,
            speedups: losses.iter().map(|loss| losses[0] / loss).collect(),
        };
        Ok(vec![
            curve("Margin loss against the first epoch's", embedder_losses),
            curve("Confidence loss against the first epoch's", head_losses),
        ])
    }

    fn prepare(&self, graph: &Arc<Graph>) -> Result<Self::Prepared, ModelError> {
        let oracle = self.serve(EmbeddingTable::from_bytes(&self.embeddings, graph.base()));
        oracle.warm_up()?;
        Ok(Arc::new(oracle))
    }

    fn run(
        model_use: ModelUse<'_, Self::Prepared>,
        graph: &Arc<Graph>,
        case: &QueryCase,
    ) -> Result<TrialWithAnswer, ModelError> {
        let policy = OraclePolicy::of(
            case.options.plan.oracle,
            matches!(model_use, ModelUse::Lossy(_)),
        );
        let oracle = model_use.model().map(|oracle| &**oracle).zip(policy);
        Ok(case.run_with_oracle(graph, oracle)?.into())
    }

    fn paper_plans() -> Vec<(String, Plan)> {
        let named = |oracle| {
            let name = format!("filter=simulation,order=ri,backjump=false,oracle={oracle}");
            (name, Self::paper_plan(oracle))
        };
        [OracleMode::Off, OracleMode::Backup, OracleMode::Deep]
            .map(named)
            .into()
    }
}
