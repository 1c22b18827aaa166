//! Reruns the papers' headline experiments, and writes `docs/papers.md` and `docs/plots/`.
//! Each paper has a module with one function, `report`. Given the names of papers, it rewrites only
//! their parts of the page.

mod bitmap_hierarchy;
mod data;
mod dot;
mod join;
mod join_bitmaps;
mod optimisation_rules;
mod plot;
mod report;
mod unified_joins;

use report::Report;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;
type Experiments = fn(&mut Report) -> Outcome;

const PAPERS: [(&str, Experiments); 5] = [
    ("unified-joins", unified_joins::report),
    ("optimisation-rules", optimisation_rules::report),
    ("join-bitmaps", join_bitmaps::report),
    ("dot", dot::report),
    ("bitmap-hierarchy", bitmap_hierarchy::report),
];

fn main() -> Outcome {
    let wanted: Vec<_> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let names = PAPERS.map(|(name, _)| name);
    if let Some(unknown) = wanted.iter().find(|name| !names.contains(&name.as_str())) {
        return Err(format!("there is no paper {unknown}; choose from {}", names.join(", ")).into());
    }
    let mut report = Report::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs").into());
    for (name, experiments) in PAPERS {
        if wanted.is_empty() || wanted.iter().any(|other| other == name) {
            experiments(&mut report)?;
        }
    }
    report.write(!wanted.is_empty())
}
