//! Prints an answer as an aligned table or as CSV.

use std::io::Write;

use itertools::Itertools;
use seine_actors::Response;
use seine_formats::looks_like_formula;
use serde_json::{Map, Value};

use super::ranks::RankedTable;
use crate::terminal;

/// An answer's rows, each decoded from its JSON when it is reached.
type RowIter<'a> = Box<dyn Iterator<Item = serde_json::Result<Vec<Value>>> + 'a>;
/// A table's column names, and its rows.
type HeaderAndRows<'a> = (Vec<String>, RowIter<'a>);

/// The header and the rows, unless the count is all that there is to show.
fn header_and_rows(
    response: &Response,
    is_for_people: bool,
) -> serde_json::Result<Option<HeaderAndRows<'_>>> {
    let Some(ranks) = response.ranks() else {
        return Ok(columns(response).filter(|(header, _)| !header.is_empty()));
    };
    let Some((header, rows)) = columns(response) else {
        return Ok(None);
    };
    let rows = rows.collect::<Result<_, _>>()?;
    let mut table = RankedTable { header, rows };
    table.add_ranks(&Vec::from_iter(ranks))?;
    if is_for_people {
        table.round_scores();
    }
    Ok(Some((
        table.header,
        Box::new(table.rows.into_iter().map(Ok)),
    )))
}

fn columns(response: &Response) -> Option<HeaderAndRows<'_>> {
    if let Some(members) = response.sets() {
        let row =
            |(variable, id): (&str, _)| Ok(vec![variable.into(), serde_json::from_slice(id)?]);
        return Some((
            vec!["variable".into(), "vertex".into()],
            Box::new(members.map(row)),
        ));
    }
    let matches = response.matches()?;
    let row = |json| {
        Ok(serde_json::from_slice::<Map<_, _>>(json)?
            .into_values()
            .collect())
    };
    Some((response.columns.clone(), Box::new(matches.map(row))))
}

pub(crate) fn write_table(out: &mut impl Write, response: &Response) -> anyhow::Result<()> {
    let Some((header, rows)) = header_and_rows(response, true)? else {
        return Ok(writeln!(out, "{}", response.count)?);
    };
    let rows = rows.map(|row| Ok(row?.iter().map(cell_for_people).collect()));
    let rows: Vec<Vec<String>> = rows.collect::<serde_json::Result<_>>()?;
    Ok(terminal::write_table(out, &header, &rows)?)
}

/// A cell as a table shows it: text without quotes, and an edge as a pattern would write it.
pub(crate) fn cell_for_people(cell: &Value) -> String {
    match cell {
        Value::String(text) => text.clone(),
        Value::Object(edge) => {
            let field = |key| edge.get(key).and_then(Value::as_str);
            let properties = edge
                .get("properties")
                .filter(|all| all.as_object().is_some_and(|all| !all.is_empty()));
            let kind = field("type").map(|name| format!(":{name}"));
            let inside = [
                field("id").map(str::to_owned),
                kind,
                properties.map(Value::to_string),
            ];
            let inside = inside.into_iter().flatten().join(" ");
            let [source, target] = ["source", "target"].map(|end| field(end).unwrap_or_default());
            format!("({source})-[{inside}]->({target})")
        }
        other => other.to_string(),
    }
}

pub(super) fn write_csv(
    out: &mut impl Write,
    response: &Response,
    is_terminal: bool,
) -> anyhow::Result<()> {
    let Some((header, rows)) = header_and_rows(response, false)? else {
        return Ok(writeln!(out, "count\n{}", response.count)?);
    };
    let text = |text: &str| match is_terminal {
        true => terminal::printable(&escape_formula(text)),
        false => escape_formula(text),
    };
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(header.iter().map(|title| text(title)))?;
    for row in rows {
        writer.write_record(row?.iter().map(|cell| match cell {
            Value::Null => String::new(),
            Value::Number(number) => number.to_string(),
            Value::String(string) => text(string),
            other => text(&other.to_string()),
        }))?;
    }
    Ok(writer.flush()?)
}

/// Keeps a spreadsheet from running text as a formula.
fn escape_formula(text: &str) -> String {
    let guard = if looks_like_formula(text) { "'" } else { "" };
    format!("{guard}{text}")
}
