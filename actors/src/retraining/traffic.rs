//! What is known of one graph's queries: a sample of them and the drift detector's state, with
//! their stored form.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use rand::Rng;
use seine_models::workload::QueryCase;
use seine_models::{ModelKind, TrainTestSplit};
use seine_ops::config::Config;
use serde::{Deserialize, Serialize};

use super::drift::{DriftDetector, GraphSketch};
use super::sample::{PrioritySample, SampleEntry, SampleKey};
use crate::Request;

const FORMAT: u32 = 1;
/// How many of every ten distinct queries are held out. Stored models rely on it: with a higher
/// value they would be evaluated on queries that they trained on.
const HELD_OUT_TENTHS: u32 = 3;
/// The fewest distinct queries that are worth training or evaluating on.
pub(crate) const MIN_DISTINCT: usize = 10;

/// A query that the daemon answered, parsed so that it can be run again.
#[derive(Debug)]
pub(crate) struct ObservedQuery {
    /// The form in which it is stored.
    request: Request,
    pub(crate) case: QueryCase,
    /// Its position among the graph's observed queries, from 1.
    pub(crate) number: u64,
    cost_us: u64,
    /// [`TrainTestSplit::hash`], which is the same for its repeats.
    pub(crate) hash: u32,
}

impl ObservedQuery {
    /// `None` for a request that this release would refuse.
    fn new(mut request: Request, number: u64, cost_us: u64, config: &Config) -> Option<Self> {
        (request.id, request.graph) = (None, None);
        let mut options = request.options().ok()?;
        options.default_match_limit = Some(config.query.limit);
        let timeout = Duration::from_millis(request.timeout_ms.unwrap_or(config.query.timeout_ms));
        let mut case = QueryCase::new("", &request.pattern, options, timeout).ok()?;
        case.parameters = request.parameters().ok()?;
        Some(Self {
            hash: TrainTestSplit::hash(&case),
            request,
            case,
            number,
            cost_us,
        })
    }

    /// Whether it is kept for evaluation. This depends on the hash alone, so no generation that a
    /// daemon trains ever learns from such a query.
    pub(crate) fn is_held_out(&self) -> bool {
        self.hash % 10 < HELD_OUT_TENTHS
    }
}

/// Sampled queries, each with the number of the traffic's queries that it stands for.
pub(crate) type WeightedQueries = Vec<(Arc<ObservedQuery>, f64)>;

/// The sample of one graph's queries, and what is needed to detect drift in them and in the graph.
#[derive(Debug, Default)]
pub(crate) struct GraphTraffic {
    /// A sample for each set of kinds that apply to a query, so that one kind's queries do not
    /// crowd out another's.
    samples: BTreeMap<Vec<&'static str>, PrioritySample<ObservedQuery>>,
    /// How many queries have been observed.
    pub(crate) count: u64,
    /// The number of the first query since the last drift.
    pub(crate) drift_start: u64,
    pub(crate) detector: DriftDetector,
    /// The graph as it was when it was first seen, or last found to have changed much.
    pub(crate) sketch: Option<GraphSketch>,
    /// By kind, the cause of each training that was running or due when this was stored.
    pub(crate) pending_causes: BTreeMap<String, String>,
}

/// The JSON form of a [`GraphTraffic`].
#[derive(Serialize, Deserialize)]
struct StoredTraffic {
    format: u32,
    count: u64,
    since: u64,
    detector: DriftDetector,
    sketch: Option<GraphSketch>,
    #[serde(default)]
    owed: BTreeMap<String, String>,
    /// Each sample's threshold and queries.
    samples: Vec<(f64, Vec<StoredQuery>)>,
}

/// The JSON form of one sampled query.
#[derive(Serialize, Deserialize)]
struct StoredQuery {
    request: Request,
    number: u64,
    cost_us: u64,
    mark: SampleKey,
}

impl GraphTraffic {
    /// Counts, numbers and parses an answered query. `None` if this release would refuse it.
    pub(crate) fn observe(
        &mut self,
        request: Request,
        cost_us: u64,
        config: &Config,
    ) -> Option<Arc<ObservedQuery>> {
        self.count += 1;
        ObservedQuery::new(request, self.count, cost_us, config).map(Arc::new)
    }

    /// Offers a query to its sample, which may or may not keep it.
    pub(crate) fn offer(
        &mut self,
        query: Arc<ObservedQuery>,
        kinds: &[ModelKind],
        config: &Config,
        random: &mut impl Rng,
    ) {
        let cost_us = query.cost_us;
        if let Some(sample) = self.sample_for(&query, kinds) {
            sample.offer(query, cost_us, config.learn.samples, random);
        }
    }

    /// The sample that this query belongs in. `None` if no kind applies to it.
    fn sample_for(
        &mut self,
        query: &ObservedQuery,
        kinds: &[ModelKind],
    ) -> Option<&mut PrioritySample<ObservedQuery>> {
        let kind_names = kinds.iter().filter(|kind| (kind.applies_to)(&query.case));
        let kind_names: Vec<_> = kind_names.map(|kind| kind.name).collect();
        (!kind_names.is_empty()).then(|| self.samples.entry(kind_names).or_default())
    }

    /// How many queries the samples hold.
    pub(crate) fn len(&self) -> usize {
        self.samples.values().map(|one| one.iter().len()).sum()
    }

    /// The sampled queries that `kind` applies to, from number `from` on, in the order that they
    /// came.
    pub(crate) fn queries(&self, kind: &ModelKind, from: u64) -> WeightedQueries {
        let samples = self
            .samples
            .iter()
            .filter(|(kind_names, _)| kind_names.contains(&kind.name));
        let mut queries: WeightedQueries = (samples.flat_map(|(_, sample)| sample.weighted()))
            .filter(|(query, _)| query.number >= from)
            .map(|(query, weight)| (Arc::clone(query), weight))
            .collect();
        queries.sort_unstable_by_key(|(query, _)| query.number);
        queries
    }

    pub(crate) fn to_bytes(&self) -> serde_json::Result<Vec<u8>> {
        let query = |SampleEntry { query, key }: &SampleEntry<ObservedQuery>| StoredQuery {
            request: query.request.clone(),
            number: query.number,
            cost_us: query.cost_us,
            mark: *key,
        };
        let sample =
            |it: &PrioritySample<ObservedQuery>| (it.threshold(), it.iter().map(query).collect());
        serde_json::to_vec(&StoredTraffic {
            format: FORMAT,
            count: self.count,
            since: self.drift_start,
            detector: self.detector.clone(),
            sketch: self.sketch.clone(),
            owed: self.pending_causes.clone(),
            samples: self.samples.values().map(sample).collect(),
        })
    }

    /// Reads the stored form. Empty bytes mean that nothing was stored, and give no traffic.
    pub(crate) fn from_bytes(
        bytes: &[u8],
        kinds: &[ModelKind],
        config: &Config,
    ) -> Result<Self, String> {
        if bytes.is_empty() {
            return Ok(Self::default());
        }
        let stored: StoredTraffic = serde_json::from_slice(bytes).map_err(|it| it.to_string())?;
        if stored.format != FORMAT {
            return Err(format!("it is in format {}, not {FORMAT}", stored.format));
        }
        let mut traffic = Self {
            samples: BTreeMap::new(),
            count: stored.count,
            drift_start: stored.since,
            detector: stored.detector,
            sketch: stored.sketch,
            pending_causes: stored.owed,
        };
        for (threshold, queries) in stored.samples {
            for StoredQuery {
                request,
                number,
                cost_us,
                mark,
            } in queries
            {
                if let Some(query) = ObservedQuery::new(request, number, cost_us, config)
                    && let Some(sample) = traffic.sample_for(&query, kinds)
                {
                    let query = Arc::new(query);
                    sample.keep(SampleEntry { query, key: mark }, config.learn.samples);
                    sample.raise_threshold(threshold);
                }
            }
        }
        Ok(traffic)
    }
}

/// Merges the repeats of each query into one, with the sum of their weights. The newest come first.
pub(crate) fn distinct(queries: WeightedQueries) -> WeightedQueries {
    let (mut positions, mut merged) = (BTreeMap::new(), WeightedQueries::new());
    for (query, weight) in queries.into_iter().rev() {
        let position = *positions.entry(query.hash).or_insert(merged.len());
        match merged.get_mut(position) {
            Some((_, total)) => *total += weight,
            None => merged.push((query, weight)),
        }
    }
    merged
}

/// The queries in the form that evaluation takes.
pub(crate) fn cases(queries: &WeightedQueries) -> Vec<(&QueryCase, f64)> {
    (queries.iter().map(|(query, weight)| (&query.case, *weight))).collect()
}

/// Whether any of the queries names a learned plan of this kind.
pub(crate) fn any_names_plan(kind: &ModelKind, queries: &WeightedQueries) -> bool {
    (queries.iter()).any(|(query, _)| (kind.is_named_by)(&query.case.options.plan))
}
