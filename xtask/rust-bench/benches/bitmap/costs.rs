//! Fits the prices of `src/query/cost.rs` to the times of many workloads.

use sj_bitmap::{BitmapIndex, Plans};

use crate::layer::{self, Layer, Point};
use crate::{Outcome, fastest};

const PRICES: [&str; 6] = ["WINDOW", "OPERAND", "BYTE", "EXCLUSION", "EDGE", "PAGE"];

/// How often a workload pays each price, for each second that it took.
type Sample = [f64; PRICES.len()];

fn dot(sample: &Sample, prices: &Sample) -> f64 {
    sample.iter().zip(prices).map(|(count, price)| count * price).sum()
}

/// The prices, none negative, with the least squared relative error; by coordinate descent.
fn fit(samples: &[Sample]) -> Sample {
    let mut prices = Sample::default();
    for at in (0..PRICES.len()).cycle().take(50_000) {
        let slope: f64 =
            samples.iter().map(|sample| sample[at] * (1.0 - dot(sample, &prices))).sum();
        let scale: f64 = samples.iter().map(|sample| sample[at].powi(2)).sum();
        prices[at] = (prices[at] + slope / scale).max(0.0);
    }
    prices
}

fn spread(mut ratios: Vec<f64>) -> String {
    ratios.sort_by(f64::total_cmp);
    let [least, median, most] = [0, ratios.len() / 2, ratios.len() - 1].map(|at| ratios[at]);
    format!("{least:.2} to {most:.2}, median {median:.2}")
}

pub(crate) fn run(sets: &[(String, Vec<Point>)]) -> Outcome {
    let (mut samples, mut present) = (Vec::new(), Vec::new());
    // Leaves of two sizes tell the price of an edge from that of other operands.
    let kinds = [(true, 256), (true, 32), (false, 256)];
    for (points, (is_stored, leaf_size)) in
        sets.iter().flat_map(|set| kinds.map(|kind| (&set.1, kind)))
    {
        let layer = Layer::new(points, is_stored, BitmapIndex::with_sizes(leaf_size, None))?;
        let shapes = [(0.0002, 2000), (0.005, 500), (0.002, 10_000), (0.05, 100), (0.2, 10)];
        for (side, count) in shapes {
            let (windows, warm) = (layer::windows(&layer.extent, side, count), layer.open()?);
            for plans in [Plans::Hybrid, Plans::Exclusive, Plans::LeavesOnly] {
                let plan = layer.index.workload(&warm, &windows).plans(plans).explain()?;
                for pages in [0, plan.pages] {
                    let open = || if pages == 0 { Ok(warm.fork()) } else { layer.open() };
                    let seconds = fastest(open, |pages| layer.search(pages, &windows, plans))?.0;
                    let counts = [
                        count as u64,
                        plan.operands,
                        plan.operand_bytes,
                        plan.exclusive,
                        plan.edges,
                        pages,
                    ];
                    samples.push(counts.map(|count| count as f64 / seconds));
                    present.extend((pages > 0).then_some(plan.seconds / seconds));
                }
            }
        }
    }
    let prices = fit(&samples);
    println!("| Price | Picoseconds |\n| --- | --- |");
    for (name, price) in PRICES.iter().zip(prices) {
        println!("| `{name}` | {:.0} |", price * 1e12);
    }
    let fitted = samples.iter().map(|sample| dot(sample, &prices)).collect();
    println!("\nEstimate over time, with these prices: {}.", spread(fitted));
    println!("With the present ones: {}.", spread(present));
    Ok(())
}
