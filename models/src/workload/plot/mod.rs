//! SVG plots, and the style that they share.

mod curves;
mod shares;
mod solved;

use std::io;

use plotters::chart::MeshStyle;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

pub use curves::{LearningCurve, plot_curves};
pub use shares::{PlotLine, plot_shares};
pub use solved::plot_solved;

/// The result of drawing on plotters' SVG back end.
type DrawResult = Result<(), DrawingAreaErrorKind<io::Error>>;

const FONT: &str = "sans-serif";
/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(86, 180, 233),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(230, 159, 0),
    RGBColor(204, 121, 167),
    RGBColor(0, 0, 0),
];

fn render(draw: impl FnOnce(&mut String) -> DrawResult) -> io::Result<String> {
    let mut svg = String::new();
    draw(&mut svg).map_err(io::Error::other)?;
    Ok(svg)
}

/// A faint line at each tick, and none between them.
fn grid<'a, 'b, B: DrawingBackend>(
    chart: &'b mut ChartContext<'a, B, Cartesian2d<RangedCoordf64, RangedCoordf64>>,
) -> MeshStyle<'a, 'b, RangedCoordf64, RangedCoordf64, B> {
    let mut mesh = chart.configure_mesh();
    mesh.max_light_lines(0)
        .bold_line_style(BLACK.mix(0.1))
        .label_style((FONT, 14));
    mesh
}

/// Keeps a tick's label only at a whole number.
fn label_if_whole(tick: f64, label: String) -> String {
    if (tick - tick.round()).abs() < 1e-6 {
        label
    } else {
        String::new()
    }
}

/// Once the colours run out, they come round again in thinner lines.
fn stroke(position: usize) -> ShapeStyle {
    let width = if position < COLOURS.len() { 2 } else { 1 };
    COLOURS[position % COLOURS.len()].stroke_width(width)
}
