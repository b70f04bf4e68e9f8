//! What `seine model list`, `status` and `history` print.

use std::cmp::Reverse;
use std::io::Write;
use std::time::{Duration, SystemTime};

use seine_actors::retraining::{AuditReport, GenerationReport, GraphModelsReport, ModelReport};
use seine_models::LifecycleDecision;
use serde::Serialize;

use crate::error::CommandError;
use crate::output::ReportFormat;
use crate::terminal::write_table;

/// One row of a listing: a generation, a decision, an audit or a status, with the graph and the
/// kind of model that it belongs to.
#[derive(Serialize)]
struct ModelListRow<'a, T> {
    graph: &'a str,
    kind: &'a str,
    #[serde(flatten)]
    item: &'a T,
}

fn list_rows<'a, T>(
    graphs: &'a [GraphModelsReport],
    items: fn(&ModelReport) -> &[T],
) -> Vec<ModelListRow<'a, T>> {
    let mut list_rows = Vec::new();
    for GraphModelsReport { graph, models, .. } in graphs {
        for model in models {
            let kind = &model.kind;
            list_rows.extend(
                items(model)
                    .iter()
                    .map(|item| ModelListRow { graph, kind, item }),
            );
        }
    }
    list_rows
}

fn print<T: Serialize, const N: usize>(
    list_rows: &[ModelListRow<'_, T>],
    header: [&str; N],
    cells: impl Fn(&T) -> [String; N],
    style: ReportFormat,
    out: &mut impl Write,
) -> Result<(), CommandError> {
    if style == ReportFormat::Json {
        return Ok(writeln!(out, "{}", serde_json::to_string(list_rows)?)?);
    }
    let row = |line: &ModelListRow<'_, T>| {
        let names = [line.graph, line.kind].map(str::to_owned);
        names.into_iter().chain(cells(line.item)).collect()
    };
    let rows: Vec<_> = list_rows.iter().map(row).collect();
    Ok(write_table(
        out,
        &[&["graph", "kind"], &header[..]].concat(),
        &rows,
    )?)
}

pub(super) fn generations(
    graphs: &[GraphModelsReport],
    style: ReportFormat,
    out: &mut impl Write,
) -> Result<(), CommandError> {
    let cells = |one: &GenerationReport| {
        let evaluation = one.checkpoint.as_ref().map(|about| &about.evaluation);
        let speedup = evaluation.map(|it| match &it.approximate {
            Some(lossy) => format!(
                "{:.2}×; {:.2}× at {:.1}%",
                it.speedup,
                lossy.speedup,
                100.0 * lossy.quality
            ),
            None => format!("{:.2}×", it.speedup),
        });
        let state = match &one.error {
            Some(error) => error.clone(),
            None if one.withdrawn => "withdrawn".to_owned(),
            None if one.serves.is_empty() => "kept".to_owned(),
            None => format!("serves {}", one.serves.join(" and ")),
        };
        let held_out = text(evaluation.map(|it| it.held_out));
        [one.generation.to_string(), held_out, text(speedup), state]
    };
    let header = ["generation", "held out", "speed-up", "state"];
    print(
        &list_rows(graphs, |model| &model.generations),
        header,
        cells,
        style,
        out,
    )
}

pub(super) fn history(
    graphs: &[GraphModelsReport],
    style: ReportFormat,
    out: &mut impl Write,
) -> Result<(), CommandError> {
    let mut list_rows = list_rows(graphs, |model| &model.history);
    list_rows.sort_by_key(|line| Reverse(line.item.at));
    let cells = |one: &LifecycleDecision| {
        let action = serde_json::json!(one.action);
        let action = text(action.as_str()).replace('_', " ");
        [
            ago(one.at),
            action,
            text(one.generation),
            one.reason.clone(),
        ]
    };
    print(
        &list_rows,
        ["when", "action", "generation", "reason"],
        cells,
        style,
        out,
    )
}

pub(super) fn status(
    graphs: &[GraphModelsReport],
    style: ReportFormat,
    out: &mut impl Write,
) -> Result<(), CommandError> {
    if style == ReportFormat::Json {
        return Ok(writeln!(out, "{}", serde_json::to_string(graphs)?)?);
    }
    let cells = |model: &ModelReport| {
        let [learned, auto, approximate] =
            ["learned", "auto", "approximate"].map(|plan| text(model.serving(plan)));
        let cause = model.cause.as_ref().map(|cause| format!(", as {cause}"));
        [
            learned,
            auto,
            approximate,
            model.state.replace('_', " ") + &text(cause),
        ]
    };
    let header = ["learned", "auto", "approximate", "state"];
    print(
        &list_rows(graphs, std::slice::from_ref),
        header,
        cells,
        style,
        out,
    )?;

    let audits = list_rows(graphs, |model| &model.audits);
    if !audits.is_empty() {
        let cells = |one: &AuditReport| {
            let quality = text(one.quality.map(|it| format!("{:.1}%", 100.0 * it)));
            let state = if one.stopped { "stopped" } else { "serving" };
            [
                one.generation.to_string(),
                one.plan.clone(),
                one.checked.to_string(),
                quality,
                state.to_owned(),
            ]
        };
        writeln!(out)?;
        print(
            &audits,
            ["generation", "lossy plan", "checked", "quality", "state"],
            cells,
            style,
            out,
        )?;
    }

    let row = |GraphModelsReport { graph, traffic, .. }: &GraphModelsReport| {
        let it = traffic.as_ref()?;
        let score = format!("{:.2}", it.drift_score);
        Some(vec![
            graph.clone(),
            it.seen.to_string(),
            it.samples.to_string(),
            score,
            it.drift_events.to_string(),
        ])
    };
    let rows: Vec<_> = graphs.iter().filter_map(row).collect();
    if !rows.is_empty() {
        writeln!(out)?;
        write_table(
            out,
            &["graph", "queries", "sampled", "drift score", "drifts"],
            &rows,
        )?;
    }
    Ok(())
}

fn text(value: Option<impl ToString>) -> String {
    value.map_or_else(String::new, |value| value.to_string())
}

fn ago(at: u64) -> String {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or(Duration::ZERO);
    match now.as_secs().saturating_sub(at) {
        seconds @ ..120 => format!("{seconds} s ago"),
        seconds @ ..7_200 => format!("{} min ago", seconds / 60),
        seconds @ ..172_800 => format!("{} h ago", seconds / 3_600),
        seconds => format!("{} days ago", seconds / 86_400),
    }
}
