//! Section 5.2: what the bitmap saves over the merge join of level files.

use rayon::ThreadPool;

use super::DISTRIBUTIONS;
use super::layers::{Joined, Layers};
use crate::plot::Plot;
use crate::report::{Claim, Report, most};
use crate::{Outcome, data};

const SIZES: [usize; 6] = [25_000, 50_000, 75_000, 100_000, 150_000, 250_000];
const PARTNER: usize = 50_000;
/// Table 2 of the paper: the gains in time and in pages, in per cent.
const PAPER: [[f64; 2]; 3] = [[150.0, 110.0], [95.0, 60.0], [25.0, 15.0]];

/// In time and in pages, in per cent.
fn gain(merged: &Joined, marked: &Joined) -> [f64; 2] {
    [merged.seconds / marked.seconds, merged.pages / marked.pages]
        .map(|ratio| 100.0 * (ratio - 1.0))
}

pub(super) fn report(report: &mut Report, threads: &ThreadPool) -> Outcome {
    report.section(
        "What the bitmap saves (section 5.2)",
        "Up to 250,000 boxes are joined with 50,000, through a pool of 1% of the level files. A gain \
         is (merge join − bitmap) / bitmap, and the bitmap's own pages count. Winding lines stand \
         in for the paper's TIGER files. The paper gives no size for its boxes, and the gains \
         depend on it: these have sides of 0.0002 on average. The table has the largest joins.",
    );
    let (mut lines, mut rows, mut gains, mut shares) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for distribution in DISTRIBUTIONS {
        let (partner, mut line) = (distribution.boxes(2, PARTNER), Vec::new());
        for size in SIZES {
            let layers = Layers::new([&distribution.boxes(1, size), &partner])?;
            let [merged, marked] = layers.joins(threads)?;
            line.push(merged.seconds / marked.seconds);
            shares.push(merged.pages / layers.page_count() as f64);
            if size == SIZES[SIZES.len() - 1] {
                gains.push(gain(&merged, &marked));
                rows.push(vec![
                    distribution.name().into(),
                    merged.pairs.to_string(),
                    format!("{} and {}", layers.page_count(), layers.bitmap.page_count()),
                    format!("{} and {}", merged.pages, marked.pages),
                    format!("{:.1} and {:.1}", merged.seconds * 1e3, marked.seconds * 1e3),
                ]);
            }
        }
        lines.push((distribution.name().to_owned(), line));
    }
    let columns = [
        "Data",
        "Pairs",
        "Pages of level files and bitmap",
        "Pages read without and with it",
        "Milliseconds",
    ];
    report.table(&columns, &rows);
    let (title, x_label, y_label) =
        ("A join bitmap against the merge join", "Thousands of boxes", "Times as fast");
    let xs = SIZES.map(|size| size as f64 / 1000.0).into();
    report.plot("join-bitmap", &Plot { title, x_label, y_label, xs, lines })?;
    report.claim(Claim {
        result: "The merge join reads each page at most once",
        paper: "Once",
        ours: format!("At most {:.2} reads to a page", most(&shares)),
        holds: most(&shares) <= 1.0,
        reason: "Pages were read again.",
    });
    for ((distribution, gain), paper) in DISTRIBUTIONS.into_iter().zip(gains).zip(PAPER) {
        for (measure, what) in ["time", "pages"].into_iter().enumerate() {
            report.claim(Claim {
                result: &format!("{}: the gain in {what}", distribution.name()),
                paper: &format!("{}%", paper[measure]),
                ours: format!("{:.0}%", gain[measure]),
                holds: gain[measure] >= 0.75 * paper[measure],
                reason: "It is under three quarters of the paper's. A page of 192 boxes is skipped only \
                         if none of them has a match, so the gain follows from the number of pairs, \
                         which the paper does not give.",
            });
        }
    }
    Ok(())
}

pub(super) fn by_size(report: &mut Report, threads: &ThreadPool) -> Outcome {
    report.text("The same uniform join, with boxes of other sizes:");
    let mut rows = Vec::new();
    for side in [0.00005, 0.0001, 0.00015, 0.0002, 0.0005, 0.002] {
        let sides = [(1, SIZES[SIZES.len() - 1]), (2, PARTNER)];
        let sides = sides.map(|(seed, count)| data::uniform(seed, count, [side; 2]));
        let [merged, marked] = Layers::new([&sides[0], &sides[1]])?.joins(threads)?;
        let [time, pages] = gain(&merged, &marked).map(|gain| format!("{gain:.0}%"));
        rows.push(vec![side.to_string(), merged.pairs.to_string(), time, pages]);
    }
    report.table(&["Mean side", "Pairs", "Gain in time", "Gain in pages"], &rows);
    Ok(())
}
