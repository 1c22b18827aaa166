//! `--explain`, as text.

use sj_exec::{Estimate, Explanation};

use crate::failure::with_flags;
use crate::summary::{counted, grouped};

pub(crate) fn as_text(explanation: &Explanation) -> String {
    let row = |mark: &str, [name, seconds, filter, read, spilled]: [&str; 5]| {
        format!("{mark} {name:9} {seconds:>9} {filter:>9} {read:>13} {spilled:>13}")
    };
    let estimate = |estimate: &Estimate| {
        let [seconds, filter] =
            [estimate.seconds, estimate.filter_seconds].map(|time| format!("{time:.3}"));
        let [read, spilled] = [estimate.index_pages_read, estimate.spilled_pages].map(grouped);
        let mark = if estimate.algorithm == explanation.algorithm { "*" } else { " " };
        row(mark, [&estimate.algorithm, &seconds, &filter, &read, &spilled])
    };
    let (name, candidates) = (&explanation.algorithm, grouped(explanation.estimated_candidates));
    let mut lines = vec![
        format!("plan: {name}, with about {candidates} candidates\n"),
        row(" ", ["algorithm", "seconds", "filtering", "index pages", "spilled pages"]),
    ];
    lines.extend(explanation.estimates.iter().map(estimate));
    lines.extend(explanation.declined.iter().map(|refusal| {
        format!("  {:9} cannot run: {}", refusal.algorithm, with_flags(&refusal.reason))
    }));
    if let Some(cut) = explanation.estimates.iter().find_map(|estimate| estimate.cut.as_ref()) {
        let levels = cut.cut.iter().enumerate().filter(|(_, nodes)| **nodes > 0);
        let levels: Vec<_> =
            levels.map(|(level, &nodes)| format!("{} at level {level}", grouped(nodes))).collect();
        let plans = [
            ("whole nodes", cut.whole),
            ("inclusive", cut.inclusive),
            ("exclusive", cut.exclusive),
        ];
        let all = plans.iter().map(|plan| plan.1).sum::<u64>().max(1) as f64;
        let plans = plans.map(|(name, uses)| format!("{:.0}% {name}", 100.0 * uses as f64 / all));
        lines.push(format!(
            "\nthe bitmaps' cut: {}\n  plans: {}\n  {} combined, and {} on edges tested",
            if levels.is_empty() { "no node".to_owned() } else { levels.join(", ") },
            plans.join(", "),
            counted(cut.operands, "bitmap", "bitmaps"),
            counted(cut.edge_points, "point", "points"),
        ));
    }
    lines.join("\n")
}
