//! Rule 1: the axis of the sweep.

use sj_filter::Axis;

use crate::Outcome;
use crate::data::{Towns, uniform};
use crate::join::{Algorithm, Inputs, Measured, Setup};
use crate::plot::Plot;
use crate::report::{Claim, Report};

/// One Forward-Sweep of everything along x, and one along y.
fn both_axes(inputs: &Inputs) -> Outcome<[Measured; 2]> {
    let along = |axis| {
        let mut setup = Setup { runs: 1, ..Setup::default() };
        (setup.tuning.axis, setup.tuning.partitions, setup.tuning.strips) =
            (Some(axis), Some(1), Some(1));
        inputs.join(Algorithm::Pbsm, &setup)
    };
    // In turns, so that a slow spell of the machine falls on both.
    let mut best = [along(Axis::X)?, along(Axis::Y)?];
    for _ in 0..6 {
        for (best, axis) in best.iter_mut().zip([Axis::X, Axis::Y]) {
            best.seconds = best.seconds.min(along(axis)?.seconds);
        }
    }
    Ok(best)
}

pub(super) fn report(report: &mut Report) -> Outcome {
    report.section(
        "Rule 1: the axis (figure 6)",
        "The plot has 200,000 by 200,000 uniform boxes of one area, in one Forward-Sweep. For the count, \
         eight sets of 60,000 boxes are joined with each other along both axes. They are uniform, in \
         towns or in a narrow valley, and wide or tall. Joins whose axes differ by under 5% are left out.",
    );
    let (ratios, mut lines) = (
        [0.2, 0.33, 0.5, 1.0, 2.0, 3.0, 5.0],
        ["Along x", "Along y"].map(|name| (name.into(), Vec::new())),
    );
    for ratio in ratios {
        let size = [2e-3 * f32::sqrt(ratio), 2e-3 / f32::sqrt(ratio)];
        let runs = both_axes(&Inputs::new([1, 2].map(|seed| uniform(seed, 200_000, size)))?)?;
        lines.iter_mut().zip(runs).for_each(|(line, run)| line.1.push(run.seconds * 1e3));
    }
    let (x_label, y_label, xs) =
        ("A box's width over its height", "Milliseconds", ratios.map(f64::from).into());
    report.plot(
        "axis",
        &Plot {
            title: "Time against the shape of boxes",
            x_label,
            y_label,
            xs,
            lines: lines.into(),
        },
    )?;

    let (count, wide, tall) = (60_000, [0.016, 0.008], [0.007, 0.018]);
    let mut sets = vec![
        uniform(1, count, wide.map(|size| size / 3.0)),
        uniform(2, count, tall.map(|size| size / 3.0)),
    ];
    for (seed, towns) in
        (3..).step_by(2).zip([Towns::scattered(12), Towns::valley(0), Towns::valley(1)])
    {
        sets.extend([towns.roads(seed, count, wide), towns.roads(seed + 1, count, tall)]);
    }
    // By time and by comparisons: the joins, and the right picks by histogram and by mean size.
    let mut counts = [[0_u32; 3]; 2];
    for (left, right) in (0..sets.len()).flat_map(|right| (0..right).map(move |left| (left, right)))
    {
        let inputs = Inputs::new([sets[left].clone(), sets[right].clone()])?;
        let (runs, [left, right]) = (both_axes(&inputs)?, inputs.histograms());
        let (tests, a, b) = (left.sweep_tests(&right), left.mean_size(), right.mean_size());
        let costs = [
            runs.each_ref().map(|run| run.seconds),
            runs.map(|run| run.counters.comparisons as f64),
        ];
        for ([joins, by_histogram, by_size], [x, y]) in counts.iter_mut().zip(costs) {
            if x.max(y) > 1.05 * x.min(y) {
                *joins += 1;
                *by_histogram += u32::from((tests[0] < tests[1]) == (x < y));
                *by_size += u32::from((a.0 + b.0 < a.1 + b.1) == (x < y));
            }
        }
    }
    let row = |(name, counts): (&str, [u32; 3])| {
        [name.into()].into_iter().chain(counts.map(|count| count.to_string())).collect()
    };
    let rows: Vec<_> = ["Time", "Comparisons"].into_iter().zip(counts).map(row).collect();
    report
        .table(&["Judged by", "Joins", "The histogram is right", "The mean size is right"], &rows);
    let [[joins, by_histogram, by_size], _] = counts;
    let percent = |right: u32| 100 * right / joins.max(1);
    report.claim(Claim {
        result: "Rule 1: the faster axis is picked",
        paper: "100% by histogram, 74% by mean size",
        ours: format!("{}% and {}%", percent(by_histogram), percent(by_size)),
        holds: by_histogram == joins && by_size < joins,
        reason: "The histogram predicts comparisons, as the second row tests. They cost so little here \
                 that the sort and the noise of the clock can outweigh a small difference in them.",
    });
    Ok(())
}
