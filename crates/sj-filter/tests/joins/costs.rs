//! The cost models against the counters.

use sj_buffer::{PAGE_BYTES, Scratch};
use sj_filter::{CostModel, Estimate};
use sj_rtree::Packing;

use crate::data::{Case, any, boxes, hard, rect, uniform};
use crate::run::{ALL, AMPLE, Algorithm, Run, TINY};
use crate::stored::Stored;

fn estimate(run: &Run, case: &Case) -> Estimate {
    let (scratch, [left, right]) = (Scratch::default(), case.stored());
    let settings = run.settings(&scratch);
    let model = CostModel::new(&settings, [&left.histogram, &right.histogram], run.threads);
    match run.algorithm {
        Algorithm::Pbsm => model.pbsm(),
        Algorithm::Sssj => model.sssj(),
        Algorithm::Issj => model.issj(),
        Algorithm::Stt => model.stt([&left.tree, &right.tree], 2 * run.pool),
        Algorithm::Pq([a, b]) => model.pq([a.then_some(&left.tree), b.then_some(&right.tree)]),
        Algorithm::Hhsj => model.hhsj([&left.hash, &right.hash]),
    }
}

#[test]
fn predicted_pages_are_within_a_quarter_of_the_counted() {
    let half = boxes(3, 60_000, |random, _| any(random, 0.004, 0.004).map(|x| x * 0.7));
    for (left, packing) in [(uniform(1, 100_000, 0.003), Packing::Str), (half, Packing::Hilbert)] {
        let mut case = Case::unsolved("pages", left, uniform(2, 150_000, 0.003));
        case.store(case.sides.each_ref().map(|side| Stored::new(side, 192, packing)));
        let statistics = Some(case.stored().each_ref().map(|stored| &stored.histogram));
        for algorithm in ALL {
            for (threads, allowance, pool) in
                [(1, AMPLE, 2000), (1, 6 << 20, 100), (3, 2 << 20, 200)]
            {
                let run = Run { statistics, pool, ..Run::new(algorithm, threads, allowance) };
                let (predicted, outcome) = (
                    estimate(&run, &case),
                    run.join(&case, &Scratch::default(), &|_| Ok(())).unwrap(),
                );
                let pairs = [
                    (predicted.index_reads, outcome.reads.iter().map(|reads| reads.misses).sum()),
                    (predicted.spill_writes, outcome.spilled / PAGE_BYTES as u64),
                    (predicted.spill_reads, outcome.reread / PAGE_BYTES as u64),
                ];
                for (predicted, counted) in
                    pairs.map(|(pages, counted)| (pages.total(), counted as f64))
                {
                    let is_close = (predicted - counted).abs() <= counted / 4.0 + 10.0;
                    assert!(
                        is_close,
                        "{algorithm:?} in {allowance}, {packing:?}: {predicted} for {counted}"
                    );
                }
                assert_eq!(predicted.tuning.axis, outcome.counters.tuning.axis);
            }
        }
    }
}

#[test]
fn estimates_are_finite_on_hard_inputs() {
    for case in hard() {
        let settings = [(TINY, None), (u64::MAX, Some(rect([0.0, 0.0, 0.5, 0.5])))];
        for (algorithm, (allowance, window)) in
            ALL.into_iter().flat_map(|a| settings.map(|s| (a, s)))
        {
            let found = estimate(&Run { window, ..Run::new(algorithm, 3, allowance) }, &case);
            let numbers = [
                found.seconds,
                found.candidates,
                found.index_reads.total(),
                found.spill_writes.total(),
            ];
            assert!(
                numbers.iter().all(|number| (0.0..1e12).contains(number)),
                "{} {algorithm:?} {found:?}",
                case.name
            );
        }
    }
}

#[test]
fn an_index_is_cheaper_for_a_small_region_and_tight_memory_is_dearer() {
    let corner = boxes(1, 200, |random, _| any(random, 0.1, 0.1).map(|x| x / 50.0));
    let case = Case::unsolved("corner", corner, uniform(2, 100_000, 0.003));
    let seconds =
        |algorithm, allowance| estimate(&Run::new(algorithm, 2, allowance), &case).seconds;
    assert!(seconds(Algorithm::Pq([false, true]), AMPLE) * 5.0 < seconds(Algorithm::Pbsm, AMPLE));
    assert!(seconds(Algorithm::Sssj, AMPLE) < seconds(Algorithm::Sssj, TINY));
}
