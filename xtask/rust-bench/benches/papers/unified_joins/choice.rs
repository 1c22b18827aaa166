//! Section 6.3: for what share of its leaves an index pays.

use std::time::Instant;

use sj_buffer::{PageClass, PageId, Pages, PoolOptions};
use sj_rtree::{Packing, PagedTree};

use crate::join::{Algorithm, Inputs, Setup};
use crate::plot::Plot;
use crate::report::{Claim, Report, least};
use crate::{Outcome, data};

pub(super) fn report(report: &mut Report) -> Outcome {
    let mut inputs = Inputs::new(data::country(3_000_000, 600_000))?;
    inputs.pack(Packing::Hilbert, PagedTree::MAX_FANOUT)?;
    let (sequential, random) = (page_seconds(&inputs, false)?, page_seconds(&inputs, true)?);
    report.section(
        "When an index pays (section 6.3)",
        &format!(
            "A page of a cached file takes {:.2} µs to read in order and {:.2} µs at random, checksum \
             included: a ratio of {:.1}, where the paper has 10. Below, 3 million roads are joined in \
             24 MB with the streams of ever larger regions. PQ reads the roads from their tree, and \
             SSSJ and PBSM scan them from memory, which is far cheaper than decoding a file.",
            sequential * 1e6,
            random * 1e6,
            random / sequential,
        ),
    );
    let (streams, racers) =
        (inputs.sides[1].clone(), [Algorithm::PqMixed, Algorithm::Sssj, Algorithm::Pbsm]);
    let (mut shares, mut lines) = (Vec::new(), racers.map(|racer| (racer.name(), Vec::new())));
    for side in [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 2.0] {
        inputs.sides[1] = streams
            .iter()
            .copied()
            .filter(|entry| entry.rect.max_x.max(entry.rect.max_y) < side)
            .collect();
        for (racer, (_, times)) in racers.into_iter().zip(&mut lines) {
            let run =
                inputs.join(racer, &Setup { allowance: 24 << 20, runs: 2, ..Setup::default() })?;
            times.push(run.seconds * 1e3);
            if racer == Algorithm::PqMixed {
                shares.push(
                    (100.0 * run.index.misses as f64 / inputs.trees[0].page_count() as f64)
                        .round()
                        .max(1.0),
                );
            }
        }
    }
    let pays_to = |rival: usize| {
        let wins = (0..shares.len()).take_while(|&at| lines[0].1[at] < lines[rival].1[at]);
        wins.last().map_or(0.0, |at| shares[at])
    };
    let (sssj, pbsm) = (pays_to(1), pays_to(2));
    let (x_label, y_label) = ("Share of the index that PQ reads, %", "Milliseconds");
    report.plot(
        "index-share",
        &Plot {
            title: "An index against a scan",
            x_label,
            y_label,
            xs: shares,
            lines: lines.into(),
        },
    )?;
    report.claim(Claim {
        result: "The share of leaves up to which PQ beats SSSJ",
        paper: "60%",
        ours: format!("{sssj}% ({pbsm}% against PBSM)"),
        holds: (45.0..=75.0).contains(&sssj),
        reason: "The paper's figure follows from its disks' ratio of random to sequential reads. Here it \
                 follows from the processor's work, a priority queue against a sort, so the planner prices \
                 each join and has no fixed threshold.",
    });
    Ok(())
}

/// The time to read a page, of all in the file, in order with read-ahead or else shuffled.
fn page_seconds(inputs: &Inputs, is_random: bool) -> Outcome<f64> {
    // Free pages lie between the runs that a load writes, and have no checksum.
    let (pages, mut times) = (inputs.pages(PoolOptions::pages(1))?, Vec::new());
    let is_written = |&id: &PageId| pages.read(id, PageClass::Leaf).is_ok();
    let mut ids: Vec<_> = (2..pages.page_count()).map(PageId).filter(is_written).collect();
    if is_random {
        fastrand::Rng::with_seed(1).shuffle(&mut ids);
    }
    for _ in 0..5 {
        let pages = inputs.pages(PoolOptions::pages(256))?;
        let start = Instant::now();
        for run in ids.chunks(16) {
            if !is_random {
                pages.read_ahead(run[0], run.len() as u32);
            }
            run.iter().try_for_each(|&id| pages.read(id, PageClass::Leaf).map(drop))?;
        }
        times.push(start.elapsed().as_secs_f64() / ids.len() as f64);
    }
    Ok(least(&times))
}
