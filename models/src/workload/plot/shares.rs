//! An SVG line plot whose axes both run from 0 to 1.

use std::io;

use plotters::prelude::*;

use super::{DrawResult, FONT, grid, render, stroke};

const SIZE: (u32, u32) = (640, 400);

/// One line of the plot: its name in the legend, and its points, with both coordinates from 0 to 1.
pub type PlotLine = (String, Vec<(f64, f64)>);

/// Draws lines over these two axes, with a legend.
pub fn plot_shares(axes: [&str; 2], lines: &[PlotLine]) -> io::Result<String> {
    render(|svg| draw(svg, axes, lines))
}

fn draw(svg: &mut String, [across, up]: [&str; 2], lines: &[PlotLine]) -> DrawResult {
    let root = SVGBackend::with_string(svg, SIZE).into_drawing_area();
    root.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&root)
        .margin(15)
        .x_label_area_size(40)
        .y_label_area_size(50)
        .build_cartesian_2d(0.0..1.0, 0.0..1.0)?;
    grid(&mut chart).x_desc(across).y_desc(up).draw()?;
    for (position, (name, points)) in lines.iter().enumerate() {
        // The first two colours are both blue.
        let style = stroke(position + usize::from(position > 0));
        chart
            .draw_series([PathElement::new(points.clone(), style)])?
            .label(name)
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
    }
    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::MiddleRight)
        .background_style(WHITE)
        .label_font((FONT, 15))
        .draw()?;
    root.present()
}
