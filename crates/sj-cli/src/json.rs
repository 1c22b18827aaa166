//! What a plan and a run tell of themselves, as JSON. Python has its dictionaries from the same.

use std::time::Duration;

use serde_json::{Map, json};
use sj_exec::{Explanation, Message, Report};

/// What `--explain=json` prints. `word` spells the options that a reason names.
pub fn explanation(explanation: &Explanation, word: impl Fn(&Message) -> String) -> String {
    let estimates = explanation.estimates.iter().map(|estimate| {
        let figures = json!({
            "seconds": estimate.seconds,
            "filter_seconds": estimate.filter_seconds,
            "index_pages_read": estimate.index_pages_read,
            "spilled_pages": estimate.spilled_pages,
        });
        (estimate.algorithm.clone(), figures)
    });
    let declined = explanation
        .declined
        .iter()
        .map(|refusal| (refusal.algorithm.clone(), json!(word(&refusal.reason))));
    let mut object = json!({
        "algorithm": explanation.algorithm,
        "estimated_candidates": explanation.estimated_candidates,
        "estimates": estimates.collect::<Map<_, _>>(),
        "declined": declined.collect::<Map<_, _>>(),
    });
    if let Some(cut) = explanation.estimates.iter().find_map(|estimate| estimate.cut.as_ref()) {
        object["cut"] = json!({
            "nodes": cut.cut_size(),
            "nodes_by_level": cut.cut,
            "plans": {"whole": cut.whole, "inclusive": cut.inclusive, "exclusive": cut.exclusive},
            "bitmaps_combined": cut.operands,
            "edge_points": cut.edge_points,
        });
    }
    format!("{object:#}")
}

/// What `--stats` writes.
pub fn stats(report: &Report, elapsed: Duration) -> String {
    let object = json!({
        "algorithm": report.algorithm,
        "rows": report.rows,
        "candidates": report.candidates,
        "counted_repeatedly": report.counted_repeatedly,
        "index_pages_read": report.pages.index_pages_read,
        "index_pages": report.pages.index_pages,
        "row_pages_read": report.pages.row_pages_read,
        "spilled_bytes": report.spilled_bytes,
        "fetched_bytes": report.fetched_bytes,
        "replication": report.replication,
        "filter_seconds": report.filter_time.as_secs_f64(),
        "seconds": elapsed.as_secs_f64(),
    });
    format!("{object:#}\n")
}
