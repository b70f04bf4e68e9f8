//! An SVG plot of how many queries each matcher solved within a given time each, on a logarithmic
//! time axis.

use std::io;

use plotters::coord::Shift;
use plotters::prelude::*;

use super::{DrawResult, FONT, grid, label_if_whole, render, stroke};
use crate::workload::comparison::{MatcherComparison, TrialSeries};
use crate::workload::display::in_unit;

/// A rectangle of the SVG to draw in.
type SvgArea<'a> = DrawingArea<SVGBackend<'a>, Shift>;

const WIDTH: u32 = 1080;
const MAX_COLUMNS: usize = 3;
const LEGEND_ROW: u32 = 22;

/// Draws a panel for each comparison, over one legend: they must name the same series.
pub fn plot_solved(comparisons: &[MatcherComparison]) -> io::Result<String> {
    render(|svg| draw(svg, comparisons))
}

fn draw(svg: &mut String, comparisons: &[MatcherComparison]) -> DrawResult {
    let series = comparisons.first().map_or(&[][..], |first| &first.series);
    let columns = comparisons.len().clamp(1, MAX_COLUMNS);
    let rows = comparisons.len().div_ceil(columns).max(1);
    let panels_height = rows as u32 * if columns == 1 { 520 } else { 300 };
    let legend_rows = series.len().div_ceil(MAX_COLUMNS) as u32;
    let height = panels_height + (legend_rows + 1) * LEGEND_ROW;

    let root = SVGBackend::with_string(svg, (WIDTH, height)).into_drawing_area();
    root.fill(&WHITE)?;
    let (panels, legend) = root.split_vertically(panels_height);
    for (area, comparison) in panels.split_evenly((rows, columns)).iter().zip(comparisons) {
        draw_panel(area, comparison)?;
    }
    draw_legend(&legend, series)?;
    root.present()
}

fn draw_panel(area: &SvgArea<'_>, comparison: &MatcherComparison) -> DrawResult {
    // The axis holds powers of ten, from the decade of the quickest run to just past the slowest.
    let trials = comparison.series.iter().flat_map(|series| &series.trials);
    let powers = trials.map(|trial| log_seconds(trial.seconds));
    let first = powers.clone().reduce(f64::min).unwrap_or(0.0).floor();
    let last = powers.fold(first + 1.0, f64::max) + 0.05;
    let queries = comparison.queries.len().max(1) as f64;

    let mut chart = ChartBuilder::on(area)
        .caption(xml_safe(&comparison.name), (FONT, 18))
        .margin(10)
        .margin_right(20)
        .x_label_area_size(40)
        .y_label_area_size(50)
        .build_cartesian_2d(first..last, 0.0..queries * 1.02)?;
    grid(&mut chart)
        .x_desc("time for each query")
        .y_desc("queries solved")
        .x_labels((last - first) as usize + 1)
        .y_labels(6)
        .x_label_formatter(&|&power| {
            let (value, unit) = in_unit(10f64.powf(power));
            label_if_whole(power, format!("{value:.0} {unit}"))
        })
        .y_label_formatter(&|&solved| label_if_whole(solved, format!("{solved:.0}")))
        .draw()?;
    for (position, series) in comparison.series.iter().enumerate() {
        chart.draw_series([PathElement::new(staircase(series, last), stroke(position))])?;
    }
    Ok(())
}

fn draw_legend(area: &SvgArea<'_>, series: &[TrialSeries]) -> DrawResult {
    for (position, series) in series.iter().enumerate() {
        let x = 30 + (position % MAX_COLUMNS) as i32 * (WIDTH as i32 / MAX_COLUMNS as i32);
        let y = 14 + (position / MAX_COLUMNS) as i32 * LEGEND_ROW as i32;
        area.draw(&PathElement::new([(x, y), (x + 24, y)], stroke(position)))?;
        area.draw(&Text::new(
            xml_safe(&series.name),
            (x + 32, y - 6),
            (FONT, 15),
        ))?;
    }
    Ok(())
}

/// The corners of a line that rises by one at the time of each solved query.
fn staircase(series: &TrialSeries, end: f64) -> Vec<(f64, f64)> {
    let solved = series.trials.iter().filter(|trial| trial.is_solved());
    let mut powers: Vec<f64> = solved.map(|trial| log_seconds(trial.seconds)).collect();
    powers.sort_by(f64::total_cmp);
    let mut corners = Vec::new();
    let mut height = 0.0;
    // Steps closer than a pixel or two are merged, so a large workload makes a small file.
    let column = |power: &f64| (power * 100.0).floor();
    for step in powers.chunk_by(|a, b| column(a) == column(b)) {
        corners.push((step[0], height));
        height += step.len() as f64;
        corners.push((step[0], height));
    }
    corners.push((end, height));
    corners
}

/// A time as a power of ten. No clock here is good for less than a microsecond.
fn log_seconds(seconds: f64) -> f64 {
    seconds.max(1e-6).log10()
}

/// Replaces the characters that XML cannot hold. The back end escapes markup, but not these.
fn xml_safe(text: &str) -> String {
    let unwritable = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    text.replace(unwritable, "\u{fffd}")
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::workload::trial::QueryTrial;

    fn series(name: &str, seconds: &[u64]) -> TrialSeries {
        let timeout = Duration::from_secs(100);
        let trial =
            |&taken: &u64| QueryTrial::answered(1, None, Duration::from_secs(taken), timeout);
        TrialSeries::new(name, seconds.iter().map(trial).collect())
    }

    #[test]
    fn the_line_rises_for_solved_queries_only() {
        assert_eq!(
            staircase(&series("a", &[10, 999, 1, 10]), 2.0),
            [(0.0, 0.0), (0.0, 1.0), (1.0, 1.0), (1.0, 3.0), (2.0, 3.0)]
        );
    }

    #[test]
    fn names_stay_text_whatever_the_times() {
        for seconds in [&[][..], &[0], &[999], &[1, 10]] {
            let queries = seconds.iter().map(u64::to_string).collect();
            let series = vec![series("a&b", seconds)];
            let svg =
                plot_solved(&[MatcherComparison::new("<script>\u{1b}", queries, series)]).unwrap();
            assert!(svg.contains("&lt;script&gt;\u{fffd}") && svg.contains("a&amp;b"));
        }
    }
}
