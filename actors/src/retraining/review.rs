//! Times the models in service again, on queries that came while they served.

use std::sync::Arc;

use seine_engine::Graph;
use seine_models::{
    Device, Evaluation, InService, Kind, ModelError, NamedVerdict, Pace, Stored, Training,
};

use crate::retraining::traffic::{self, LEAST_DISTINCT, Weighted};

const MOST_REVIEWED: usize = 128;

pub(crate) struct Review {
    kind: &'static Kind,
    /// Those that `auto` uses.
    winners: Vec<Stored>,
    /// The model that requests get by name, and the one that they got before.
    pub(crate) succession: Option<[Stored; 2]>,
    queries: Weighted,
}

pub(crate) enum Finding {
    /// A model under `auto`, against no model.
    Auto(Stored, Evaluation),
    /// The first generation against the second.
    Named([u64; 2], NamedVerdict),
}

impl Review {
    /// `None` if there are too few different queries.
    pub(crate) fn new(kind: &'static Kind, old: &InService, queries: Weighted) -> Option<Self> {
        let mut queries = traffic::distinct(queries);
        queries.truncate(MOST_REVIEWED);
        let mut winners = Vec::from_iter(old.winners().cloned());
        winners.dedup_by_key(|model| model.generation);
        (queries.len() >= LEAST_DISTINCT).then_some(Self {
            kind,
            winners,
            succession: None,
            queries,
        })
    }

    pub(crate) fn has_named_requests(&self) -> bool {
        traffic::names(self.kind, &self.queries)
    }

    pub(crate) fn run(self, graph: &Arc<Graph>, pace: &Pace) -> Result<Vec<Finding>, ModelError> {
        let (kind, cases, device) = (self.kind, traffic::cases(&self.queries), Device::cpu());
        let bench = |model: &Stored| Training {
            pace,
            target: model.target(),
            ..Training::new(graph, &device, 0)
        };
        let mut findings = Vec::new();
        for model in self.winners {
            let saved = kind.open(&model.checkpoint)?;
            let evaluation = bench(&model).judge(kind, &saved, None, &cases, &[])?;
            findings.push(Finding::Auto(model, evaluation));
        }
        if let Some([model, earlier]) = self.succession {
            let saved = kind.open(&model.checkpoint)?;
            let verdict = bench(&model).judge_named(kind, &saved, &earlier, &cases)?;
            let generations = [model.generation, earlier.generation];
            findings.extend(verdict.map(|verdict| Finding::Named(generations, verdict)));
        }
        Ok(findings)
    }
}
