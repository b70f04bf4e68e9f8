//! Finds the best connected matching order of small patterns by trying them all, and measures in
//! search steps how far the other orders are from it.

use std::sync::Arc;

use anyhow::{Result, ensure};
use seine_engine::{
    Candidates, Filtering, Matches, Order, OrderPredictor, Progress, Search, VertexStats,
    run_to_end,
};
use seine_models::OrderModel;
use seine_models::workload::progress_bar;

use super::tables::geometric_mean_ratio;
use super::workload::OrderWorkload;
use crate::report::{MarkdownTable, ratio_text};

/// The largest pattern whose orders are all tried. One more vertex can make nine times as many.
const MAX_VERTICES: usize = 8;
const MAX_STEPS: u64 = 10_000_000;
const ORDERS: [&str; 4] = ["best of all", "ri", "learned, one order", "learned"];

/// For each set and pattern, the steps under each of [`ORDERS`].
type StepsByOrder = Vec<Vec<[u64; 4]>>;

pub(super) fn table(workloads: &[OrderWorkload<'_>]) -> Result<(MarkdownTable, StepsByOrder)> {
    let header = ["Set (held out), order", "Steps", "Of the best", "Typically"];
    let (mut table, mut sets) = (MarkdownTable::new(&header), Vec::new());
    for workload in workloads {
        let patterns = measure(workload)?;
        let total = |at: usize| patterns.iter().map(|steps| steps[at]).sum::<u64>();
        for (at, order) in ORDERS.iter().enumerate() {
            let pairs = patterns.iter().map(|steps| [steps[at], steps[0]]);
            table.row(&[
                format!("{} ({}), {order}", workload.name, patterns.len()),
                total(at).to_string(),
                ratio_text(total(at) as f64 / total(0) as f64),
                ratio_text(geometric_mean_ratio(pairs)),
            ]);
        }
        sets.push(patterns);
    }
    Ok((table, sets))
}

fn measure(workload: &OrderWorkload<'_>) -> Result<Vec<[u64; 4]>> {
    let (model, _) = workload.model()?;
    let models = [model.clone().with_orders(1), model];
    let (cases, mut patterns) = (&workload.split.held_out, Vec::new());
    for case in progress_bar(cases.len()).wrap_iter(cases.iter()) {
        let query = case
            .with_plan(OrderModel::paper_plan(Order::Ri))
            .bind(&workload.graph)?;
        let candidates = Filtering::new(Arc::new(query)).finish();
        let stats = candidates.vertex_stats();
        ensure!(
            stats.len() <= MAX_VERTICES,
            "{} has too many orders to try",
            case.name
        );
        let ri = steps(Search::new(candidates.clone()), MAX_STEPS);
        let [one, tried] = models.each_ref().map(|model| {
            let order = run_to_end(model.order(&candidates)).order;
            steps(Search::with_order(candidates.clone(), order), MAX_STEPS)
        });
        let best = fewest_steps(&candidates, &stats, &mut Vec::new(), ri.min(one).min(tried));
        patterns.push([best, ri, one, tried]);
    }
    Ok(patterns)
}

/// The fewest steps of any connected order that starts with `prefix`, or `best` if that is fewer.
fn fewest_steps(
    candidates: &Candidates,
    stats: &[VertexStats],
    prefix: &mut Vec<usize>,
    mut best: u64,
) -> u64 {
    if prefix.len() == stats.len() {
        return steps(Search::with_order(candidates.clone(), prefix.clone()), best);
    }
    for (vertex, VertexStats { neighbours, .. }) in stats.iter().enumerate() {
        let is_adjacent = neighbours.iter().any(|one| prefix.contains(&one.vertex));
        if prefix.is_empty() || is_adjacent && !prefix.contains(&vertex) {
            prefix.push(vertex);
            best = fewest_steps(candidates, stats, prefix, best);
            prefix.pop();
        }
    }
    best
}

/// The steps that a search takes, or `most` if it would take more.
fn steps(mut search: Search, most: u64) -> u64 {
    let mut matches = Matches::default();
    while search.steps() < most && search.run(64, &mut matches) == Progress::More {}
    search.steps().min(most)
}
