//! Tables 4 and 5: the index's size, and its speed by the windows' side and by plan.

use sj_bitmap::{BitmapIndex, Plans, Strategy};

use super::setup::{Points, megabytes, windows};
use super::{SKEWED, UNIFORM, WINDOWS};
use crate::Outcome;
use crate::report::{Claim, Report, least, most, range};

const SIDES: [f32; 3] = [0.005, 0.01, 0.05];
const PLANS: [Plans; 4] = [Plans::Hybrid, Plans::Inclusive, Plans::Exclusive, Plans::LeavesOnly];

/// What one set of points gave. For each side, the seconds of each plan and then of the R-tree.
struct Results {
    seconds: Vec<Vec<f64>>,
    /// The megabytes of the hierarchy and of the R-tree.
    sizes: [f64; 2],
}

impl Results {
    /// For each side, the time of `rival` over that of the chosen cut.
    fn gains(&self, rival: usize) -> Vec<f64> {
        self.seconds.iter().map(|times| times[rival] / times[0]).collect()
    }
}

pub(super) fn report(report: &mut Report) -> Outcome {
    report.section(
        "Search times (table 5)",
        &format!(
            "{WINDOWS} windows, each given its set of rows, on {} million uniform points and {} \
             million that gather in towns. The pool starts empty, and planning is included. Rows are \
             numbered as they arrive, as in the paper, or along the curve, as in a stored layer. The \
             R-tree is packed, and gives a sorted list.",
            UNIFORM as f64 / 1e6,
            SKEWED as f64 / 1e6,
        ),
    );
    let (mut times, mut plans, mut sizes, mut all) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (count, is_skewed, is_stored) in [
        (UNIFORM, false, false),
        (UNIFORM, false, true),
        (SKEWED, true, false),
        (SKEWED, true, true),
    ] {
        let points = Points::new(count, is_skewed, is_stored)?;
        let (index, tree) = (points.hierarchy(BitmapIndex::default())?, points.rtree()?);
        let mut own = Results {
            seconds: Vec::new(),
            sizes: [index.page_count(), tree.page_count()].map(megabytes),
        };
        for side in SIDES {
            let (windows, label) =
                (windows(side, WINDOWS), [points.name.clone(), format!("{:.1}%", side * 100.0)]);
            let runs = PLANS
                .iter()
                .map(|&plans| points.search(&index, &windows, (plans, Strategy::default())));
            let runs =
                runs.chain([points.search_rtree(&tree, &windows)]).collect::<Outcome<Vec<_>>>()?;
            if runs.iter().any(|run| run.digest != runs[0].digest) {
                return Err(format!("{}: the results differ", points.name).into());
            }
            times.push(
                label
                    .iter()
                    .cloned()
                    .chain(runs.iter().map(|run| format!("{:.1}", run.seconds * 1e3)))
                    .collect(),
            );
            own.seconds.push(runs.iter().map(|run| run.seconds).collect());
            let (plan, _) = points.explain(&index, &windows, Plans::Hybrid)?;
            let (leaves, _) = points.explain(&index, &windows, Plans::LeavesOnly)?;
            let counts = [
                plan.cut_size(),
                plan.whole,
                plan.inclusive,
                plan.exclusive,
                plan.operands,
                leaves.operands,
            ];
            let estimate = format!("{:.1}", plan.seconds * 1e3);
            plans.push(
                label
                    .into_iter()
                    .chain(counts.map(|count| count.to_string()))
                    .chain([estimate])
                    .collect(),
            );
        }
        sizes.push(
            [points.name].into_iter().chain(own.sizes.map(|size| format!("{size:.0}"))).collect(),
        );
        all.push(own);
    }
    report.table(
        &[
            "Points",
            "Side",
            "Chosen cut, ms",
            "Inclusive only",
            "Exclusive only",
            "Leaves only",
            "R-tree",
        ],
        &times,
    );
    report.text("The chosen cuts, and how often a window takes a node whole or has each kind of plan under one:");
    report.table(
        &[
            "Points",
            "Side",
            "Nodes",
            "Whole",
            "Inclusive",
            "Exclusive",
            "Operands",
            "With leaves only",
            "Estimate, ms",
        ],
        &plans,
    );
    speed_claims(report, &all);
    report.section(
        "Index sizes (table 4)",
        "The hierarchy also keeps each point's position, which the paper's does not.",
    );
    report.table(&["Points", "Hierarchy, MB", "R-tree, MB"], &sizes);
    size_claims(report, &all);
    Ok(())
}

/// `all` has uniform and then skewed points, each in arrival and then in stored order.
fn speed_claims(report: &mut Report, all: &[Results]) {
    let [arrival, stored] = [&all[0], &all[1]].map(|own| own.gains(4));
    report.claim(Claim {
        result: "Speed over an R-tree's, uniform points in arrival order",
        paper: "18 to 63 times",
        ours: format!("{} times", range(&arrival, 1)),
        holds: least(&arrival) >= 9.0,
        reason: "The paper's R*-tree reads pages of 4 MB from a disk. From the page cache, both indexes \
                 spend their time putting scattered rows in order, and a bitmap of them costs more to \
                 make than a list.",
    });
    report.claim(Claim {
        result: "The same in stored order",
        paper: "18 to 63 times",
        ours: format!("{} times", range(&stored, 1)),
        holds: least(&stored) >= 9.0,
        reason: "The hierarchy's work follows a window's perimeter and the R-tree's its area, so the gain \
                 grows with the window. A small one lies in a few leaves of either.",
    });
    let [arrival, stored] = [&all[0], &all[1]].map(|own| own.gains(3)[2]);
    report.claim(Claim {
        result: "Speed over leaves only, uniform points, at 5%",
        paper: "12 times",
        ours: format!("{arrival:.1} times in arrival order, {stored:.1} in stored order"),
        holds: arrival >= 6.0,
        reason: "The paper's window has 2,600 leaves, and each OR costs the size of both bitmaps. Here a \
                 window has some 200, and their runs are sorted once. Most of the time goes to that \
                 sort and to the leaves on the edges, which every plan tests.",
    });
    let best = |times: &Vec<f64>| times[0] / least(&times[1..4]);
    let losses: Vec<_> = all.iter().flat_map(|own| &own.seconds).map(best).collect();
    report.claim(Claim {
        result: "The chosen cut's time over the best other plan's",
        paper: "At most 1",
        ours: range(&losses, 2),
        holds: most(&losses) <= 1.1,
        reason: "Where windows are small, the plans combine nearly the same bitmaps, and their times differ \
                 by the work of choosing and by noise.",
    });
}

fn size_claims(report: &mut Report, all: &[Results]) {
    let share = |at: usize| all[at].sizes[0] / all[at].sizes[1];
    let ours =
        |at| format!("{:.2} in arrival order, {:.2} in stored order", share(at), share(at + 1));
    report.claim(Claim {
        result: "Size over an R-tree's, skewed points",
        paper: "0.21",
        ours: ours(2),
        holds: share(2) <= 0.3,
        reason: "The leaves keep four or five bytes of position for each point, for exact answers.",
    });
    report.claim(Claim {
        result: "Size over an R-tree's, uniform points",
        paper: "3.4",
        ours: ours(0),
        holds: share(0) > 1.0,
        reason: "The paper has every row at each of its levels, in a format that takes some ten bytes for \
                 a lone row. Here a lone row takes two to four, and a node whose bitmap would pass 16 KB \
                 has none.",
    });
}
