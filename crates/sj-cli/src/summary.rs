//! What is said when a join ends: the closing summary, and the `--stats` file.

use std::time::Duration;

use serde_json::json;
use sj_core::Envelope;
use sj_exec::{Report, SourceReport};

/// With commas between the thousands.
pub(crate) fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

fn counted(number: u64, one: &str, many: &str) -> String {
    format!("{} {}", grouped(number), if number == 1 { one } else { many })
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
        parts.extend(source.unmatched.map(|unmatched| format!("{} unmatched", grouped(unmatched))));
        if source.unusable > 0 {
            parts.push(
                counted(source.unusable, "unusable geometry", "unusable geometries")
                    + " (null, empty or not finite)",
            );
        }
        format!("  {side} {}", parts.join(", "))
    };
    let mut lines = vec![
        format!(
            "{} in {:.2} s",
            counted(report.rows, "result row", "result rows"),
            elapsed.as_secs_f64()
        ),
        source("left: ", &report.left),
        source("right:", &report.right),
    ];
    lines.extend(why_nothing_matched(report));
    lines.join("\n")
}

fn why_nothing_matched(report: &Report) -> Option<String> {
    let (left, right) = (report.left.extent?, report.right.extent?);
    if report.left.unmatched != Some(report.left.rows) || left.intersects(&right) {
        return None;
    }
    let advice = match Envelope::new(left.min_y, left.min_x, left.max_y, left.max_x)
        .intersects(&right)
    {
        true => {
            "They would overlap with x and y swapped: check that x is the longitude in both, and that they are in one CRS."
        }
        false => "Check that both are really in one CRS, and that neither has its axes swapped.",
    };
    Some(format!(
        "Nothing matched, and the extents are apart:\n  left:  {}\n  right: {}\n{advice}",
        extent(&left),
        extent(&right)
    ))
}

pub(crate) fn stats(report: &Report, elapsed: Duration) -> String {
    // Pages are those of stored layers; a file has none.
    let object = json!({
        "algorithm": report.algorithm,
        "rows": report.rows,
        "candidates": report.candidates,
        "index_pages_read": 0,
        "index_pages": 0,
        "row_pages_read": 0,
        "spilled_bytes": report.spilled_bytes,
        "replication": report.replication,
        "filter_seconds": report.filter_time.as_secs_f64(),
        "seconds": elapsed.as_secs_f64(),
    });
    format!("{object:#}\n")
}
