//! The grid of a map, and its labels.

use crate::canvas::{Canvas, Font};
use crate::extent::size;
use crate::style::{FAINT_TEXT, GRID, RULE};
use crate::view::{Frame, View};

/// The least number of pixels between the ticks of x, and of y.
const SPACING: [f64; 2] = [110.0, 70.0];
/// The most room that a label takes.
const LABEL_WIDTH: usize = 99;

pub(crate) fn draw(canvas: &mut Canvas, view: &View) {
    let (frame, window) = (view.frame, view.window);
    let bottom = frame.top + frame.height;
    let write = |canvas: &mut Canvas, left, top, text: &str| {
        canvas.write([left, top], LABEL_WIDTH, text, Font::BODY, FAINT_TEXT);
    };
    let width = |text: &str| Font::BODY.width(text).min(LABEL_WIDTH);
    for (x, text) in ticks(view, 0, window.min_x, window.max_x, frame.width) {
        let left = frame.left + view.pixel(x, 0.0)[0] as usize;
        canvas.fill(Frame { left, width: 1, ..frame }, GRID, 1.0);
        canvas.fill(Frame { left, top: bottom, width: 1, height: 6 }, RULE, 1.0);
        write(canvas, left - width(&text) / 2, bottom + 8, &text);
    }
    for (y, text) in ticks(view, 1, window.min_y, window.max_y, frame.height) {
        let top = frame.top + view.pixel(0.0, y)[1] as usize;
        canvas.fill(Frame { top, height: 1, ..frame }, GRID, 1.0);
        canvas.fill(Frame { left: frame.left - 6, top, width: 6, height: 1 }, RULE, 1.0);
        write(canvas, frame.left.saturating_sub(10 + width(&text)), top - 10, &text);
    }
    let names = if view.is_degrees { ["longitude", "latitude"] } else { ["x", "y"] };
    write(canvas, frame.left + (frame.width - width(names[0])) / 2, bottom + 32, names[0]);
    write(canvas, frame.left - 10 - width(names[1]), frame.top - 30, names[1]);
}

/// For a map that is too small for a grid: how far its rows reach.
pub(crate) fn write_ranges(canvas: &mut Canvas, view: &View) {
    let (frame, bounds) = (view.frame, view.bounds);
    let ranges = [("x", [bounds.min_x, bounds.max_x]), ("y", [bounds.min_y, bounds.max_y])];
    for (axis, (name, ends)) in ranges.into_iter().enumerate() {
        let [low, high] = ends.map(|end| label(view, axis, end, size(&bounds) / 100.0));
        let at = [frame.left, frame.top + frame.height + 8 + 24 * axis];
        canvas.write(at, frame.width, &format!("{name}: {low} to {high}"), Font::BODY, FAINT_TEXT);
    }
}

/// Round values between `low` and `high` on an axis (0 for x), with their labels.
fn ticks(view: &View, axis: usize, low: f64, high: f64, pixels: usize) -> Vec<(f64, String)> {
    let least = (high - low) * SPACING[axis] / pixels as f64;
    let power = 10f64.powf(least.log10().floor());
    let factors: &[f64] = match view.is_degrees && least >= 10.0 {
        true => &[1.0, 1.5, 2.0, 3.0, 6.0, 9.0],
        false => &[1.0, 2.0, 5.0],
    };
    let step = factors.iter().map(|factor| factor * power).find(|&step| step >= least);
    let step = step.unwrap_or(10.0 * power);
    // The margin of a map of the world is no place on it.
    let limit = match (view.is_degrees, axis) {
        (false, _) => f64::INFINITY,
        (true, 0) => 360.0,
        (true, _) => 90.0,
    };
    let values = (0..20).map(|index| ((low / step).ceil() + f64::from(index)) * step);
    let values = values.filter(|&value| value < high && value.abs() <= limit);
    values.map(|value| (value, label(view, axis, value, step))).collect()
}

/// `value`, with the digits that tell it from one that is `step` away.
fn label(view: &View, axis: usize, value: f64, step: f64) -> String {
    let last_place = (step * 1.001).log10().floor().max(-120.0);
    let decimals = (-last_place).max(0.0) as usize;
    if view.is_degrees && decimals <= 7 {
        let hemisphere = [["W", "E"], ["S", "N"]][axis][usize::from(value > 0.0)];
        format!("{:.decimals$}°{}", value.abs(), if value == 0.0 { "" } else { hemisphere })
    } else if value == 0.0 {
        "0".to_owned()
    } else if decimals > 7 || value.abs() >= 1e10 {
        let digits = (value.abs().log10().floor() - last_place).max(0.0) as usize;
        format!("{value:.digits$e}")
    } else {
        format!("{value:.decimals$}")
    }
}
