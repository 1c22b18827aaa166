//! Figures 8 to 11: the number of windows, the two strategies, the depth and the size of blocks.

use sj_bitmap::{BitmapIndex, Plans, Strategy};

use super::setup::{Points, megabytes, windows};
use super::{UNIFORM, WINDOWS};
use crate::Outcome;
use crate::plot::Plot;
use crate::report::{Claim, Report, lowest};

const SIDE: f32 = 0.01;
const CHOSEN: (Plans, Strategy) = (Plans::Hybrid, Strategy::Incremental);

pub(super) fn report(report: &mut Report) -> Outcome {
    let points = Points::new(UNIFORM, false, true)?;
    workloads(report, &points)?;
    depths(report, &points)?;
    blocks(report, &points)
}

fn workloads(report: &mut Report, points: &Points) -> Outcome {
    report.section(
        "The number of windows (figures 8 and 10)",
        "From here on the points are uniform and in stored order, and the windows' sides are 1%.",
    );
    let index = points.hierarchy(BitmapIndex::default())?;
    let (mut rows, mut each) = (Vec::new(), Vec::new());
    for count in [100, 500, 1000, 10_000, 100_000] {
        let windows = windows(SIDE, count);
        let incremental = points.search(&index, &windows, CHOSEN)?.seconds;
        let buffered =
            points.search(&index, &windows, (Plans::Hybrid, Strategy::Buffered))?.seconds;
        let (plan, _) = points.explain(&index, &windows, Plans::Hybrid)?;
        each.push(incremental / count as f64);
        let times = [
            incremental * 1e3,
            buffered * 1e3,
            incremental * 1e6 / count as f64,
            plan.pages as f64 / count as f64,
        ];
        rows.push(
            [count.to_string()].into_iter().chain(times.map(|time| format!("{time:.1}"))).collect(),
        );
    }
    report.table(
        &["Windows", "Incremental, ms", "Buffered, ms", "µs for each", "Pages for each"],
        &rows,
    );
    report.claim(Claim {
        result: "Time for 1,000 windows over that for 100",
        paper: "1.9",
        ours: format!("{:.1}, and {:.0} for 100,000", 10.0 * each[2] / each[0], 1e3 * each[4] / each[0]),
        holds: 10.0 * each[2] / each[0] <= 4.0,
        reason: "The paper first reads its whole hierarchy, and blocks of 1 MB, which few windows already \
                 pay for. Here a window reads only its own pages, so windows share work once they overlap.",
    });
    let windows = windows(SIDE, WINDOWS);
    let share = points.explain(&index, &windows, Plans::Hybrid)?.1
        / points.search(&index, &windows, CHOSEN)?.seconds;
    report.claim(Claim {
        result: "Reading the hierarchy and selecting the cut, as a share of the time",
        paper: "Selection is a small part",
        ours: format!("{:.0}%", share * 100.0),
        holds: share < 0.5,
        reason: "A bitmap that is one run lies in its node, so reading the hierarchy is most of the reading.",
    });
    Ok(())
}

fn depths(report: &mut Report, points: &Points) -> Outcome {
    report.section(
        "Depth (figure 11)",
        "A quarter of the points in a leaf makes the hierarchy one level deeper.",
    );
    let (windows, mut rows, mut times) = (windows(SIDE, WINDOWS), Vec::new(), Vec::new());
    for leaf_size in [256, 64, 16] {
        let index = points.hierarchy(BitmapIndex::with_sizes(leaf_size, None))?;
        let seconds = points.search(&index, &windows, CHOSEN)?.seconds;
        let size = format!("{:.0}", megabytes(index.page_count()));
        rows.push(vec![
            leaf_size.to_string(),
            index.leaf_count().to_string(),
            size,
            format!("{:.1}", seconds * 1e3),
        ]);
        times.push(seconds);
    }
    report.table(&["Most points in a leaf", "Leaves", "MB", "ms"], &rows);
    let growth = [times[1] / times[0], times[2] / times[1]];
    report.claim(Claim {
        result: "Time with one more level",
        paper: "1.5 and 3.6 times",
        ours: format!("{:.1} and {:.1} times", growth[0], growth[1]),
        holds: growth.iter().all(|growth| (1.0..4.0).contains(growth)),
        reason: "More leaves mean more operands, but fewer points to test on the edges.",
    });
    Ok(())
}

fn blocks(report: &mut Report, points: &Points) -> Outcome {
    report.section(
        "The size of blocks (figure 9)",
        "A block is read whole. Left to itself, the index makes it as large as two leaves.",
    );
    let (sizes, windows) =
        ([256, 1024, 4096, 16_384, 65_536], [SIDE, 0.05].map(|side| windows(side, WINDOWS)));
    let mut lines = ["Sides of 1%", "Sides of 5%"].map(|name| (name.to_owned(), Vec::new()));
    for bytes in sizes {
        let index = points.hierarchy(BitmapIndex::with_sizes(256, Some(bytes)))?;
        for (windows, (_, times)) in windows.iter().zip(&mut lines) {
            times.push(points.search(&index, windows, CHOSEN)?.seconds * 1e3);
        }
    }
    let best = lowest(&lines[0].1);
    let (xs, title) =
        (sizes.map(|bytes| bytes as f64 / 1024.0).into(), "Time against the size of blocks");
    report.plot(
        "bitmap-blocks",
        &Plot { title, x_label: "Kilobytes", y_label: "Milliseconds", xs, lines: lines.into() },
    )?;
    report.claim(Claim {
        result: "The best size of blocks",
        paper: "1 MB; smaller and larger are slower",
        ours: format!("{} bytes, of 256 to 65,536", sizes[best]),
        holds: (1..sizes.len() - 1).contains(&best),
        reason: "The paper's blocks are files, each with a price to open. Here they share pages, so a small \
                 one costs nothing, and a large one is read in one transfer.",
    });
    Ok(())
}
