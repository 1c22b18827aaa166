//! Section 2: the cost models against the counters and the clock.

use sj_rtree::{Packing, PagedTree};

use crate::join::{Algorithm, Inputs, Setup};
use crate::report::{Claim, Report, least, lowest, most, range};
use crate::{Outcome, data};

/// Those that need no index come first.
const ALL: [Algorithm; 7] = [
    Algorithm::Pbsm,
    Algorithm::Sssj,
    Algorithm::Issj,
    Algorithm::PqMixed,
    Algorithm::Pq,
    Algorithm::Stt,
    Algorithm::Hhsj,
];

pub(super) fn report(report: &mut Report) -> Outcome {
    report.section(
        "The cost models (section 2)",
        "Four joins of 2 million by 400,000 boxes: road-like, uniform, uniform with large boxes, and with \
         the smaller input in one corner. Each runs on all cores, in 16 MB and with no limit, with \
         Hilbert-packed trees and a 4 MB pool. Pages are those of indexes and temporary files together.",
    );
    let uniform =
        |size| [data::uniform(1, 2_000_000, [size; 2]), data::uniform(2, 400_000, [size; 2])];
    let corner = || {
        let mut sides = uniform(5e-4);
        bytemuck::cast_slice_mut::<_, [f32; 5]>(&mut sides[1])
            .iter_mut()
            .flat_map(|entry| &mut entry[..4])
            .for_each(|bound| *bound *= 0.3);
        sides
    };
    let (mut pages, mut seconds, mut regrets) =
        (ALL.map(|_| Vec::new()), ALL.map(|_| Vec::new()), Vec::new());
    for sides in [data::country(2_000_000, 400_000), uniform(5e-4), uniform(2e-3), corner()] {
        let mut inputs = Inputs::new(sides)?;
        inputs.pack(Packing::Hilbert, PagedTree::MAX_FANOUT)?;
        inputs.hash()?;
        let histograms = inputs.histograms();
        for allowance in [16 << 20, 1 << 32] {
            let setup = Setup {
                allowance,
                pool: 1024,
                threads: rayon::current_num_threads(),
                ..Setup::default()
            };
            let (mut predicted, mut measured) = (Vec::new(), Vec::new());
            for (at, algorithm) in ALL.into_iter().enumerate() {
                let (estimate, run) = (
                    inputs.estimate(algorithm, &setup, &histograms),
                    inputs.join(algorithm, &setup)?,
                );
                let expected = [estimate.index_reads, estimate.spill_writes, estimate.spill_reads]
                    .map(|pages| pages.total());
                let counted = run.index.misses as f64 + run.written + run.reread;
                // The 100 pages keep a join that spills next to nothing from giving any ratio at all.
                pages[at].push((expected.iter().sum::<f64>() + 100.0) / (counted + 100.0));
                seconds[at].push(estimate.seconds / run.seconds);
                predicted.push(estimate.seconds);
                measured.push(run.seconds);
            }
            regrets.extend([3, 4, 6, 7].map(|choices| {
                measured[lowest(&predicted[..choices])] / least(&measured[..choices])
            }));
        }
    }
    let row = |at: usize| vec![ALL[at].name(), range(&pages[at], 2), range(&seconds[at], 2)];
    report.table(
        &["Algorithm", "Predicted over counted pages", "Predicted over measured time"],
        &(0..ALL.len()).map(row).collect::<Vec<_>>(),
    );
    report.text(&format!(
        "With no index, one tree, two trees or all indexes to choose from, the algorithm with the least \
         predicted time is within 1.25 times the fastest in {} of {} choices, and at worst {:.2} times.",
        regrets.iter().filter(|&&regret| regret <= 1.25).count(),
        regrets.len(),
        most(&regrets),
    ));
    issj(report)
}

fn issj(report: &mut Report) -> Outcome {
    let inputs = Inputs::new([1, 2].map(|seed| data::uniform(seed, 500_000, [1e-3; 2])))?;
    let mut transfers = Vec::new();
    for allowance in [4, 32, 128] {
        let run = inputs.join(
            Algorithm::Issj,
            &Setup { allowance: allowance << 20, runs: 1, ..Setup::default() },
        )?;
        transfers.push(1.0 + (run.written + run.reread) / inputs.data_pages());
    }
    report.text(&format!(
        "On 20 MB of boxes, ISSJ transfers each page {:.1} times in 4 MB, where it sorts externally; {:.1} \
         times in 32 MB, where it sorts each input in memory; and {:.1} times in 128 MB. The scan counts as one.",
        transfers[0], transfers[1], transfers[2],
    ));
    report.claim(Claim {
        result: "ISSJ's transfers of each page, sorting in memory",
        paper: "3",
        ours: format!("{:.1}", transfers[1]),
        holds: (2.75..=3.25).contains(&transfers[1]),
        reason: "The paper writes both sorted inputs out whole. Here as much of them as fits a quarter of \
                 the memory is never written, so 3 is an upper bound.",
    });
    Ok(())
}
