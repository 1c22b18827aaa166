//! What is said when a join or a query ends.

use std::time::Duration;

use sj_exec::{Report, SourceReport};

use crate::failure::with_flags;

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

pub(crate) fn closing(report: &Report, elapsed: Duration) -> String {
    let source = |side: &str, source: &SourceReport| {
        let mut parts = vec![counted(source.rows, "row", "rows")];
        parts.extend(source.in_window.map(|rows| format!("{} in the window", grouped(rows))));
        parts.extend(source.passing.map(|rows| format!("{} taking part", grouped(rows))));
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
            all.iter()
                .zip(1..)
                .map(|(counts, number)| source(&format!("source {number}:"), counts)),
        ),
    }
    if report.counted_repeatedly > 0 {
        lines.push(format!(
            "{} counted more than once: sum: adds a value whole to each left row that it matches. share:COLUMN divides it among them by area or length.",
            counted(report.counted_repeatedly, "right row was", "right rows were")
        ));
    }
    lines.extend(report.hint.as_ref().map(with_flags));
    lines.join("\n")
}
