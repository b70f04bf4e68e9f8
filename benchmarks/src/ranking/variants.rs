//! The ranked plans that are compared: `star`, the learned plans, and their ablations.

use std::hash::BuildHasher;
use std::sync::Arc;

use anyhow::Result;
use foldhash::quality::FixedState;
use seine_engine::{
    ActionFeatures, Graph, HeuristicSelection, L2pPlanners, PlannerFeatures, RankedSearch,
    ScaleSearch, SelectionPolicy, StarAction, StarPlanner, SubgraphSelector,
};
use seine_models::workload::{QueryCase, QueryTrial};
use seine_models::{L2pModel, Learner, ScaleModel};

use super::workload::RankingWorkload;

/// A learned method for ranked queries, by the name that its paper gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum RankingMethod {
    L2p,
    Scale,
}

/// Times one query under one plan.
type RunVariant = Box<dyn Fn(&Arc<Graph>, &QueryCase) -> Result<QueryTrial>>;

/// One row of a table: a plan for ranked queries, with the model or policy that it uses.
pub(super) struct RankingVariant {
    pub(super) name: String,
    pub(super) is_lossy: bool,
    pub(super) run: RunVariant,
}

impl RankingVariant {
    pub(super) fn star() -> Self {
        Self {
            name: "star".to_owned(),
            is_lossy: false,
            run: Box::new(|graph, case| Ok(case.run(graph)?)),
        }
    }

    fn planned(name: impl Into<String>, planner: Arc<dyn StarPlanner>, is_lossy: bool) -> Self {
        let start = move |query| RankedSearch::with_planner(query, Arc::clone(&planner));
        Self {
            name: name.into(),
            is_lossy,
            run: Box::new(move |graph, case| Ok(case.run_ranked(graph, &start)?)),
        }
    }

    fn l2p(variant: &str, L2pPlanners { exact, halting }: L2pPlanners) -> [Self; 2] {
        [
            Self::planned(format!("l2p-fetch{variant}"), exact, false),
            Self::planned(format!("l2p{variant}"), halting, true),
        ]
    }

    fn scale(name: impl Into<String>, selector: SubgraphSelector) -> Self {
        let start = move |query| ScaleSearch::new(query, selector.clone());
        Self {
            name: name.into(),
            is_lossy: true,
            run: Box::new(move |graph, case| Ok(case.run_ranked(graph, &start)?)),
        }
    }
}

/// A method's plans for one workload. The ablations include models trained on the others in `all`.
pub(super) fn of_method(
    method: RankingMethod,
    workload: &RankingWorkload,
    all: &[RankingWorkload],
    with_ablations: bool,
) -> Result<Vec<RankingVariant>> {
    let others = all.iter().filter(|other| other.name != workload.name);
    let others = with_ablations.then(|| others.collect::<Vec<_>>());
    match method {
        RankingMethod::L2p => l2p(workload, others.as_deref()),
        RankingMethod::Scale => scale(workload, others.as_deref()),
    }
}

fn l2p(
    workload: &RankingWorkload,
    others: Option<&[&RankingWorkload]>,
) -> Result<Vec<RankingVariant>> {
    let trained = |on: &RankingWorkload, method| -> Result<L2pPlanners> {
        Ok(on.model::<L2pModel>(method)?.prepare(&workload.graph)?)
    };
    let mut plans = Vec::from(RankingVariant::l2p("", trained(workload, "dagger")?));
    let Some(others) = others else {
        return Ok(plans);
    };
    plans.extend(RankingVariant::l2p(
        ", imitation alone",
        trained(workload, "imitation")?,
    ));
    plans.push(RankingVariant::planned(
        "l2p, random policy",
        Arc::new(RandomPlanner),
        true,
    ));
    for other in others {
        let variant = format!(", trained on {}", other.name);
        plans.extend(RankingVariant::l2p(&variant, trained(other, "dagger")?));
    }
    Ok(plans)
}

fn scale(
    workload: &RankingWorkload,
    others: Option<&[&RankingWorkload]>,
) -> Result<Vec<RankingVariant>> {
    let trained = |on: &RankingWorkload, method| -> Result<SubgraphSelector> {
        Ok(on.model::<ScaleModel>(method)?.prepare(&workload.graph)?)
    };
    let learned = trained(workload, "dagger")?;
    let mut plans = vec![RankingVariant::scale("scale", learned.clone())];
    let Some(others) = others else {
        return Ok(plans);
    };
    let (training, cases) = (workload.training(0), &workload.split.training);
    let calibrated = |policy| ScaleModel::calibrate(&training, policy, 1, cases);
    let mut wide = learned.clone();
    wide.bounds.beam = 3;
    let mut random = learned;
    (random.policy, random.bounds.cutoff) = (Arc::new(RandomSelection), f32::MIN);
    plans.extend([
        RankingVariant::scale("scale, imitation alone", trained(workload, "imitation")?),
        RankingVariant::scale("scale, beam of 3", wide),
        RankingVariant::scale(
            "scale, heuristic policy",
            calibrated(Arc::new(HeuristicSelection))?,
        ),
        RankingVariant::scale("scale, random policy", random),
    ]);
    for other in others {
        let name = format!("scale, trained on {}", other.name);
        plans.push(RankingVariant::scale(name, trained(other, "dagger")?));
    }
    Ok(plans)
}

/// SCALE's random policy, as a baseline. It scores by a hash, so that every pass makes the same
/// choices.
#[derive(Debug)]
struct RandomSelection;

impl SelectionPolicy for RandomSelection {
    fn score(&self, action: &ActionFeatures) -> f32 {
        let hash = FixedState::default().hash_one(action.0.map(f32::to_bits));
        f32::from(hash as u16) / f32::from(u16::MAX)
    }
}

/// The random policy of the L2P paper, as a baseline. Halting is as likely as fetching from each
/// star, and a fetch takes 1 to 20 times the steps of plain STAR's.
#[derive(Debug)]
struct RandomPlanner;

impl StarPlanner for RandomPlanner {
    fn decide(&self, features: &PlannerFeatures) -> StarAction {
        let seen = (features.steps, features.search.map(f32::to_bits));
        let hash = FixedState::default().hash_one(seen);
        match (hash as u32 as usize % (features.stars.len() + 1)).checked_sub(1) {
            None => StarAction::Halt,
            Some(star) => StarAction::Fetch {
                star,
                steps: 128 * (1 + (hash >> 32) % 20),
                is_eager: false,
            },
        }
    }
}
