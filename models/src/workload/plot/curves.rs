//! An SVG plot of learning curves.

use std::io;

use plotters::prelude::*;
use serde::Serialize;

use super::{DrawResult, FONT, grid, label_if_whole, render, stroke};

/// The width and height of each curve's panel, in pixels.
const PANEL: (u32, u32) = (540, 360);

/// The progress of a training: by what factor the search's work, or the loss, had fallen after each
/// epoch.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct LearningCurve {
    /// What is compared with what.
    pub name: &'static str,
    /// One for each epoch.
    pub speedups: Vec<f64>,
}

/// Draws a panel for each curve.
pub fn plot_curves(curves: &[LearningCurve]) -> io::Result<String> {
    render(|svg| draw(svg, curves))
}

fn draw(svg: &mut String, curves: &[LearningCurve]) -> DrawResult {
    let panels = curves.len().max(1);
    let root = SVGBackend::with_string(svg, (PANEL.0 * panels as u32, PANEL.1)).into_drawing_area();
    root.fill(&WHITE)?;
    for (area, LearningCurve { name, speedups }) in
        root.split_evenly((1, panels)).iter().zip(curves)
    {
        let points = (1..).map(f64::from).zip(speedups.iter().copied());
        let points: Vec<_> = points.filter(|point| point.1.is_finite()).collect();
        let top = points.iter().map(|point| point.1).fold(1.0, f64::max) * 1.1;
        let last = speedups.len().max(2) as f64;
        let mut chart = ChartBuilder::on(area)
            .caption(name, (FONT, 18))
            .margin(15)
            .x_label_area_size(40)
            .y_label_area_size(50)
            .build_cartesian_2d(1.0..last, 0.0..top)?;
        grid(&mut chart)
            .x_desc("epoch")
            .y_desc("times less")
            .x_label_formatter(&|&epoch| label_if_whole(epoch, format!("{epoch:.0}")))
            .draw()?;
        chart.draw_series([PathElement::new([(1.0, 1.0), (last, 1.0)], BLACK.mix(0.5))])?;
        chart.draw_series(points.iter().map(|&at| Circle::new(at, 2, stroke(0))))?;
        chart.draw_series([PathElement::new(points, stroke(0))])?;
    }
    root.present()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_epoch_with_a_figure_is_a_point() {
        for (speedups, points) in [(vec![], 0), (vec![2.0], 1), (vec![0.5, f64::NAN, 3.0], 2)] {
            let name = "orders";
            let svg = plot_curves(&[LearningCurve { name, speedups }]).unwrap();
            assert_eq!(svg.matches("<circle").count(), points);
        }
    }
}
