//! What is known of one graph's queries, and how it is stored.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use crate::Request;
use rand::Rng;
use seine_models::workload::QueryCase;
use seine_models::{ModelKind, TrainTestSplit};
use seine_ops::config::Config;
use serde::{Deserialize, Serialize};

use crate::retraining::drift::{DriftDetector, GraphSketch};
use crate::retraining::sample::{PrioritySample, SampleEntry, SampleKey};

const FORMAT: u32 = 1;
/// Of every ten different queries.
const HELD_OUT_TENTHS: u32 = 3;
/// With fewer different queries, nothing can be learned or shown.
pub(crate) const MIN_DISTINCT: usize = 10;

/// A query that was answered.
#[derive(Debug)]
pub(crate) struct ObservedQuery {
    request: Request,
    pub(crate) case: QueryCase,
    /// Its place among the graph's queries.
    pub(crate) number: u64,
    cost_us: u64,
    /// The same for its repeats.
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

    /// No generation that the daemon trains ever learns from such a query.
    pub(crate) fn is_held_out(&self) -> bool {
        self.hash % 10 < HELD_OUT_TENTHS
    }
}

/// Queries, each with how many it stands for.
pub(crate) type WeightedQueries = Vec<(Arc<ObservedQuery>, f64)>;

#[derive(Debug, Default)]
pub(crate) struct GraphTraffic {
    /// By the kinds that take them, so that one kind's queries do not crowd out another's.
    samples: BTreeMap<Vec<&'static str>, PrioritySample<ObservedQuery>>,
    /// How many queries there have been.
    pub(crate) count: u64,
    /// The number of the first query since the last drift.
    pub(crate) drift_start: u64,
    pub(crate) detector: DriftDetector,
    /// The graph as it was when it was first seen, or last found to have changed much.
    pub(crate) sketch: Option<GraphSketch>,
    /// The cause of each kind's training that was running or due when this was stored.
    pub(crate) pending_causes: BTreeMap<String, String>,
}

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

#[derive(Serialize, Deserialize)]
struct StoredQuery {
    request: Request,
    number: u64,
    cost_us: u64,
    mark: SampleKey,
}

impl GraphTraffic {
    /// Numbers a query.
    pub(crate) fn observe(
        &mut self,
        request: Request,
        cost_us: u64,
        config: &Config,
    ) -> Option<Arc<ObservedQuery>> {
        self.count += 1;
        ObservedQuery::new(request, self.count, cost_us, config).map(Arc::new)
    }

    pub(crate) fn offer(
        &mut self,
        seen: Arc<ObservedQuery>,
        kinds: &[ModelKind],
        config: &Config,
        random: &mut impl Rng,
    ) {
        let cost_us = seen.cost_us;
        if let Some(sample) = self.sample_for(&seen, kinds) {
            sample.offer(seen, cost_us, config.learn.samples, random);
        }
    }

    fn sample_for(
        &mut self,
        seen: &ObservedQuery,
        kinds: &[ModelKind],
    ) -> Option<&mut PrioritySample<ObservedQuery>> {
        let takers = kinds.iter().filter(|kind| (kind.applies_to)(&seen.case));
        let takers: Vec<_> = takers.map(|kind| kind.name).collect();
        (!takers.is_empty()).then(|| self.samples.entry(takers).or_default())
    }

    pub(crate) fn len(&self) -> usize {
        self.samples.values().map(|one| one.iter().len()).sum()
    }

    /// The kept queries that `kind` takes, from the one of this number on, in the order that they came.
    pub(crate) fn queries(&self, kind: &ModelKind, from: u64) -> WeightedQueries {
        let samples = self
            .samples
            .iter()
            .filter(|(takers, _)| takers.contains(&kind.name));
        let mut queries: WeightedQueries = (samples.flat_map(|(_, sample)| sample.weighted()))
            .filter(|(seen, _)| seen.number >= from)
            .map(|(seen, weight)| (Arc::clone(seen), weight))
            .collect();
        queries.sort_unstable_by_key(|(seen, _)| seen.number);
        queries
    }

    pub(crate) fn to_bytes(&self) -> serde_json::Result<Vec<u8>> {
        let query = |SampleEntry { query, key: mark }: &SampleEntry<ObservedQuery>| StoredQuery {
            request: query.request.clone(),
            number: query.number,
            cost_us: query.cost_us,
            mark: *mark,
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

    /// No bytes are no traffic.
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
                if let Some(seen) = ObservedQuery::new(request, number, cost_us, config)
                    && let Some(sample) = traffic.sample_for(&seen, kinds)
                {
                    let query = Arc::new(seen);
                    sample.keep(SampleEntry { query, key: mark }, config.learn.samples);
                    sample.raise_threshold(threshold);
                }
            }
        }
        Ok(traffic)
    }
}

/// One of each different query, standing for its repeats too. The newest come first.
pub(crate) fn distinct(queries: WeightedQueries) -> WeightedQueries {
    let (mut places, mut merged) = (BTreeMap::new(), WeightedQueries::new());
    for (seen, weight) in queries.into_iter().rev() {
        let place = *places.entry(seen.hash).or_insert(merged.len());
        match merged.get_mut(place) {
            Some((_, total)) => *total += weight,
            None => merged.push((seen, weight)),
        }
    }
    merged
}

/// As a judge takes them.
pub(crate) fn cases(queries: &WeightedQueries) -> Vec<(&QueryCase, f64)> {
    (queries.iter().map(|(seen, weight)| (&seen.case, *weight))).collect()
}

/// Whether any of them names a plan of this kind.
pub(crate) fn any_names_plan(kind: &ModelKind, queries: &WeightedQueries) -> bool {
    (queries.iter()).any(|(seen, _)| (kind.is_named_by)(&seen.case.options.plan))
}
