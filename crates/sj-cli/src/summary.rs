//! What is said when a join or a query ends.

use std::time::Duration;

use sj_core::Envelope;
use sj_exec::{Report, SourceReport};

/// With commas between the thousands.
pub(crate) fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

pub(crate) fn counted(number: u64, one: &str, many: &str) -> String {
    format!("{} {}", grouped(number), if number == 1 { one } else { many })
}

/// The size of so many pages.
pub(crate) fn megabytes(pages: u64) -> String {
    format!("{:.1} MB", pages as f64 / 256.0)
}

pub(crate) fn extent(bounds: &Envelope) -> String {
    format!(
        "x {:?} to {:?}, y {:?} to {:?}",
        bounds.min_x, bounds.max_x, bounds.min_y, bounds.max_y
    )
}

pub(crate) fn closing(report: &Report, elapsed: Duration) -> String {
    let source = |side: &str, source: &SourceReport| {
        let mut parts = vec![counted(source.rows, "row", "rows")];
        parts.extend(source.in_window.map(|rows| format!("{} in the window", grouped(rows))));
        parts.extend(source.unmatched.map(|unmatched| format!("{} unmatched", grouped(unmatched))));
        if source.unusable > 0 {
            parts.push(
                counted(source.unusable, "unusable geometry", "unusable geometries")
                    + " (null, empty or not finite)",
            );
        }
        format!("  {side} {}", parts.join(", "))
    };
    let mut lines = vec![format!(
        "{} in {:.2} s",
        counted(report.rows, "result row", "result rows"),
        elapsed.as_secs_f64()
    )];
    match &report.sources[..] {
        [left, right] => lines.extend([source("left: ", left), source("right:", right)]),
        all => lines.extend(
            all.iter().zip(1..).map(|(own, number)| source(&format!("source {number}:"), own)),
        ),
    }
    lines.extend(why_nothing_matched(report));
    lines.join("\n")
}

fn why_nothing_matched(report: &Report) -> Option<String> {
    let first = report.sources.first()?;
    let taking_part = first.in_window.unwrap_or(first.rows);
    if first.unmatched.map_or(report.rows > 0, |unmatched| unmatched < taking_part) {
        return None;
    }
    let known =
        || report.sources.iter().zip(1..).filter_map(|(own, number)| Some((own.extent?, number)));
    let mut pairs = known().flat_map(|a| known().map(move |b| (a, b)));
    let ((left, a), (right, b)) = pairs.find(|((a, _), (b, _))| !a.intersects(b))?;
    let [a, b] = match report.sources.len() {
        2 => ["left: ", "right:"].map(str::to_owned),
        _ => [a, b].map(|number| format!("source {number}:")),
    };
    let advice = match Envelope::new(left.min_y, left.min_x, left.max_y, left.max_x)
        .intersects(&right)
    {
        true => {
            "They would overlap with x and y swapped: check that x is the longitude in both, and that each has the right CRS."
        }
        false => {
            "Check that each has the right CRS, which --left-crs and --right-crs can name, and that neither has its axes swapped."
        }
    };
    Some(format!(
        "Nothing matched, and the extents are apart:\n  {a} {}\n  {b} {}\n{advice}",
        extent(&left),
        extent(&right)
    ))
}
