//! Line plots in SVG.

use crate::report::{least, most};

/// They stay apart for colour-blind readers.
const COLOURS: [&str; 4] = ["#0072b2", "#d55e00", "#009e73", "#555555"];
const LEFT: f64 = 64.0;
const RIGHT: f64 = 576.0;
const TOP: f64 = 64.0;
const BOTTOM: f64 = 270.0;

/// Lines over a logarithmic x and a linear y that starts at zero.
pub(crate) struct Plot<'a> {
    pub(crate) title: &'a str,
    pub(crate) x_label: &'a str,
    pub(crate) y_label: &'a str,
    pub(crate) xs: Vec<f64>,
    /// Each with its name, and a y for each x.
    pub(crate) lines: Vec<(String, Vec<f64>)>,
}

fn text(x: f64, y: f64, attributes: &str, words: &str) -> String {
    format!(r#"<text x="{x:.0}" y="{y:.0}" {attributes}>{words}</text>"#)
}

/// With no more digits than a tick needs.
fn short(value: f64) -> String {
    ((value * 100.0).round() / 100.0).to_string()
}

impl Plot<'_> {
    pub(crate) fn svg(&self) -> String {
        let highest = self.lines.iter().map(|line| most(&line.1)).fold(0.05, f64::max);
        let unit = 10_f64.powf((highest / 5.0).log10().floor());
        let step = [1.0, 2.0, 5.0]
            .map(|times| times * unit)
            .into_iter()
            .find(|step| step * 5.0 >= highest);
        let step = step.unwrap_or(10.0 * unit);
        let ticks = (highest / step).ceil();
        let (low, high) = (least(&self.xs).ln(), most(&self.xs).ln());
        let x =
            |value: f64| LEFT + 12.0 + (RIGHT - LEFT - 24.0) * (value.ln() - low) / (high - low);
        let y = |value: f64| BOTTOM - (BOTTOM - TOP) * value / (ticks * step);

        let middle = r#"text-anchor="middle""#;
        let mut parts = vec![
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="600" height="320" viewBox="0 0 600 320" font-family="sans-serif" font-size="12">"#.into(),
            r#"<rect width="600" height="320" fill="white"/>"#.into(),
            text(LEFT, 22.0, r#"font-size="14" font-weight="bold""#, self.title),
            text(LEFT.midpoint(RIGHT), 308.0, middle, self.x_label),
            text(-TOP.midpoint(BOTTOM), 18.0, &format!(r#"transform="rotate(-90)" {middle}"#), self.y_label),
        ];
        for value in (0..=ticks as u32).map(|tick| f64::from(tick) * step) {
            parts.push(format!(r##"<path d="M{LEFT} {:.0}H{RIGHT}" stroke="#ddd"/>"##, y(value)));
            parts.push(text(LEFT - 6.0, y(value) + 4.0, r#"text-anchor="end""#, &short(value)));
        }
        parts.push(format!(
            r#"<path d="M{LEFT} {TOP}V{BOTTOM}H{RIGHT}" fill="none" stroke="black"/>"#
        ));
        let mut last = f64::NEG_INFINITY;
        for &value in &self.xs {
            parts.push(format!(r#"<path d="M{:.0} {BOTTOM}v4" stroke="black"/>"#, x(value)));
            if x(value) - last > 30.0 {
                parts.push(text(x(value), BOTTOM + 18.0, middle, &short(value)));
                last = x(value);
            }
        }
        let mut legend = LEFT;
        for ((name, ys), colour) in self.lines.iter().zip(COLOURS.iter().cycle()) {
            let points: Vec<_> = self.xs.iter().zip(ys).map(|(&a, &b)| (x(a), y(b))).collect();
            let path: Vec<_> = points.iter().map(|(x, y)| format!("{x:.0} {y:.0}")).collect();
            parts.push(format!(
                r#"<path d="M{}M{legend} 42h18" fill="none" stroke="{colour}" stroke-width="2"/>"#,
                path.join("L")
            ));
            let dot = |(x, y): &(f64, f64)| {
                format!(r#"<circle cx="{x:.0}" cy="{y:.0}" r="3" fill="{colour}"/>"#)
            };
            parts.push(points.iter().map(dot).collect());
            parts.push(text(legend + 23.0, 46.0, "", name));
            legend += 42.0 + 7.0 * name.len() as f64;
        }
        parts.join("\n") + "\n</svg>\n"
    }
}
