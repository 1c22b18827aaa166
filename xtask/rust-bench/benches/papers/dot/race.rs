//! Experiments 2 and 3: DOT against the R*-tree, in building and in joining.

use super::Distribution;
use super::indexes::Indexes;
use crate::Outcome;
use crate::report::{Claim, Report, least, range};

const BOXES: u32 = 500_000;
/// Four in nine pairs of uniform boxes intersect, so fewer are joined.
const LARGE_BOXES: u32 = 10_000;

pub(super) fn report(report: &mut Report) -> Outcome {
    let (mut builds, mut joins) = (Vec::new(), Vec::new());
    let [mut loads, mut insertions, mut over_inserted, mut over_packed] = [const { Vec::new() }; 4];
    let millis = |seconds: f64| format!("{:.0}", seconds * 1e3);
    for distribution in Distribution::ALL {
        let mut indexes = Indexes::new(&distribution.boxes(BOXES))?;
        let ([(dot, loaded), (_, grown)], [(_, packed), (tree, inserted)]) =
            (indexes.dots, indexes.trees);
        loads.push(inserted / loaded);
        insertions.push(inserted / grown);
        let times = [loaded, grown, packed, inserted].map(millis);
        let leaves = format!("{} and {}", dot.page_count(), tree.leaf_count());
        builds.push([&[distribution.name()][..], &times, &[leaves]].concat());

        if distribution == Distribution::Uniform {
            indexes = Indexes::new(&distribution.boxes(LARGE_BOXES))?;
        }
        let runs = indexes.joins()?;
        over_packed.push(runs[2].seconds / runs[0].seconds);
        over_inserted.push(runs[3].seconds / runs[0].seconds);
        let cells = runs.iter().map(|run| format!("{} ({})", millis(run.seconds), run.pages));
        joins.push(
            [distribution.name(), runs[0].pairs.to_string()].into_iter().chain(cells).collect(),
        );
    }

    report.section(
        "Building (table 2)",
        &format!(
            "Milliseconds to index {BOXES} boxes that come in random order, up to the commit. As in \
             the paper, DOT's load transforms, sorts and writes them. Insertion is one box at a time."
        ),
    );
    let kinds = ["DOT, loaded", "DOT, inserted", "R-tree, STR", "R*-tree, inserted"];
    report.table(&[&["Boxes"][..], &kinds, &["Leaves of the first and last"]].concat(), &builds);
    report.claim(Claim {
        result: "Times as fast a build as R* insertion",
        paper: "5 to 28",
        ours: format!("{} ({} by insertion)", range(&loads, 1), range(&insertions, 1)),
        holds: least(&loads) >= 5.0,
        reason: "The R*-tree here chooses a subtree with SIMD kernels, and holds all its pages in memory.",
    });

    report.section(
        "Joining (experiments 2 and 3)",
        &format!(
            "Milliseconds, and pages read through the paper's 10 MB pool, for a self-join of \
             {LARGE_BOXES} uniform boxes or {BOXES} of the others. The R-trees are joined by STT. Not \
             all of the difference is the curve's: DOT meets two leaves sixteen boxes at a time where \
             they lie, and STT sorts and sweeps them."
        ),
    );
    report.table(&[&["Boxes", "Pairs"][..], &kinds].concat(), &joins);
    report.claim(Claim {
        result: "Times as fast a join as that of the R*-trees",
        paper: "1.2 to 4.8",
        ours: format!(
            "{} ({} against packed trees)",
            range(&over_inserted, 1),
            range(&over_packed, 1)
        ),
        holds: least(&over_inserted) >= 1.2,
        reason: "Where boxes are large, both joins spend their time reporting the same pairs.",
    });
    Ok(())
}
