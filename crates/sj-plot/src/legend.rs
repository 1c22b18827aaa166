//! The key to the colours, with the number of rows in each.

use crate::canvas::{Canvas, Font};
use crate::framing::{ASIDE, TOP};
use crate::paint::dot;
use crate::plot::Plot;
use crate::style::{Class, FAINT_TEXT, TEXT};
use crate::view::Frame;

const LINE: usize = 26;
const SWATCH: usize = 34;

pub(crate) fn draw(canvas: &mut Canvas, plot: &Plot) {
    let ((left, width), mut top) = (ASIDE, TOP - 4);
    for (side, label) in ["Left", "Right"].into_iter().enumerate() {
        let name = Font::STRONG.fit(&plot.names[side], width - Font::STRONG.width("Right: "));
        canvas.write([left, top], width, &format!("{label}: {name}"), Font::STRONG, TEXT);
        let classes = &Class::ALL[2 * side..][..2];
        let all: u64 = classes.iter().map(|&class| plot.rows(class)).sum();
        for &class in classes {
            top += LINE;
            swatch(canvas, plot, class, Frame { left, top: top + 1, width: 24, height: 18 });
            let rows = plot.rows(class);
            let word = if class.is_matched { "matched" } else { "unmatched" };
            let text = format!("{} {word}{}", grouped(rows), share(rows, all));
            canvas.write([left + SWATCH, top], width - SWATCH, &text, Font::BODY, TEXT);
        }
        let undrawn = plot.undrawn(side);
        if undrawn > 0 {
            top += LINE;
            let text = format!("{} with no shape to draw", grouped(undrawn));
            canvas.write([left + SWATCH, top], width - SWATCH, &text, Font::BODY, FAINT_TEXT);
        }
        top += LINE + 14;
    }
    let dots =
        plot.maps.iter().take(1).flat_map(|map| &map.rasters).flat_map(|raster| raster.dots());
    if let Some(most) = dots.map(|dot| dot.1).max().filter(|&most| most >= 8) {
        let text = format!("Darker: up to {} in a pixel", grouped(most.into()));
        canvas.write([left, top], width, &text, Font::BODY, FAINT_TEXT);
    }
}

/// The mark that the side's rows mostly have: a polygon, a line or a dot.
fn swatch(canvas: &mut Canvas, plot: &Plot, class: Class, frame: Frame) {
    let Frame { left, top, width, height } = frame;
    let rasters = || plot.maps.iter().flat_map(|map| &map.rasters[2 * class.side..][..2]);
    if rasters().any(|raster| raster.cover().next().is_some()) {
        let inner = Frame { left: left + 2, top: top + 2, width: width - 4, height: height - 4 };
        canvas.fill(inner, class.colour(), class.fill());
        canvas.outline(inner, class.colour());
    } else if rasters().any(|raster| raster.lines().next().is_some()) {
        canvas.fill(Frame { top: top + height / 2 - 1, height: 3, ..frame }, class.colour(), 1.0);
    } else {
        dot(canvas, frame, [width / 2, height / 2], class, 6.0, 0.5);
    }
}

fn grouped(count: u64) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}

/// A share is never rounded to none or to all.
fn share(part: u64, all: u64) -> String {
    match 100.0 * part as f64 / all as f64 {
        _ if part == 0 || part == all => String::new(),
        ..1.0 => " (<1%)".to_owned(),
        percent if percent > 99.0 => " (>99%)".to_owned(),
        percent => format!(" ({percent:.0}%)"),
    }
}
