//! Section 5.3: after how many joins the upkeep of the bitmap is repaid.

use fastrand::Rng;
use rayon::ThreadPool;

use super::layers::Layers;
use super::{DISTRIBUTIONS, Distribution};
use crate::Outcome;
use crate::plot::Plot;
use crate::report::{Claim, Report};

const UPDATES: [usize; 5] = [200, 400, 600, 800, 1000];

pub(super) fn report(report: &mut Report, threads: &ThreadPool) -> Outcome {
    report.section(
        "What its upkeep costs (section 5.3)",
        "A layer of 100,000 boxes has a bitmap with one of 50,000. It gets a batch of inserts and \
         an equal batch of deletes, all over the space. The time that the bitmap adds to those is \
         divided by the time that it saves in one join.",
    );
    let (mut lines, mut rows) = (Vec::new(), Vec::new());
    for distribution in DISTRIBUTIONS {
        let mut boxes = distribution.boxes(1, 100_500);
        Rng::with_seed(3).shuffle(&mut boxes);
        let (spare, held) = boxes.split_at(500);
        let layers = Layers::new([held, &distribution.boxes(2, 50_000)])?;
        let [merged, marked] = layers.joins(threads)?;
        let costs = UPDATES.map(|count| layers.upkeep(&spare[..count / 2], &held[..count / 2]));
        let (costs, saved) =
            (costs.into_iter().collect::<Outcome<Vec<_>>>()?, merged.seconds - marked.seconds);
        let cost = costs[costs.len() - 1];
        let joins = if saved > 0.0 { format!("{:.2}", cost / saved) } else { "Never".into() };
        let milliseconds = |seconds: f64| format!("{:.2}", seconds * 1e3);
        rows.push(vec![
            distribution.name().into(),
            milliseconds(cost),
            milliseconds(saved),
            joins.clone(),
        ]);
        let is_skewed = distribution == Distribution::Zipf;
        report.claim(Claim {
            result: &format!("{}: the joins that repay 1,000 updates", distribution.name()),
            paper: if is_skewed { "Over 1" } else { "Under 0.4" },
            ours: joins,
            holds: if is_skewed { cost > saved } else { cost < 0.4 * saved },
            reason: if is_skewed {
                "A batch of updates reads each page of the other layer once at most, where the paper \
                 searches for each box alone."
            } else {
                "A thousand scattered boxes touch most pages of so small a partner, while the join \
                 that is saved takes only milliseconds. The share falls as the layers grow."
            },
        });
        if saved > 0.0 && !is_skewed {
            lines.push((
                distribution.name().to_owned(),
                costs.iter().map(|cost| cost / saved).collect(),
            ));
        }
    }
    report.table(&["Data", "Upkeep of 1,000 updates, ms", "Saved in a join, ms", "Joins"], &rows);
    let (title, x_label, y_label) = ("The joins that repay a bitmap's upkeep", "Updates", "Joins");
    let xs = UPDATES.map(|count| count as f64).into();
    report.plot("join-bitmap-upkeep", &Plot { title, x_label, y_label, xs, lines })
}
