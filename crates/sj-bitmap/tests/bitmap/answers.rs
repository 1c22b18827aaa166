//! Every plan and strategy against a scan.

use fastrand::Rng;
use sj_bitmap::{BitmapIndex, Error, Plans, Strategy};
use sj_core::Envelope;

use crate::oracle::*;

const PLANS: [Plans; 4] = [Plans::Hybrid, Plans::Inclusive, Plans::Exclusive, Plans::LeavesOnly];

#[test]
fn every_plan_and_strategy_equals_a_scan() {
    let mut random = Rng::with_seed(1);
    for case in 0..4 * SHAPES {
        let (leaf_size, count) = [(3, 700), (256, 9000), (20, 2500), (512, 1200)][case / SHAPES];
        let points = (0..count).map(|_| point(&mut random, case)).collect();
        let first = [0, 65_000, u32::MAX - count + 1][random.usize(..3)];
        let (points, file) = (numbered(points, first, random.bool()), file());
        let block_bytes = [None, Some(1), Some(10_000)][random.usize(..3)];
        let index = load(&file, BitmapIndex::with_sizes(leaf_size, block_bytes), &points);
        assert_holds(&file, &points);
        let (windows, snapshot) = (windows(&mut random, &points, 40), file.snapshot().unwrap());
        let expected = scan(&points, &windows);
        for plans in PLANS {
            for strategy in [Strategy::Buffered, Strategy::Incremental] {
                let workload = index.workload(&snapshot, &windows).plans(plans).strategy(strategy);
                let allowance = [0, u64::MAX][random.usize(..2)];
                assert_finds(workload.allowance(allowance), &points, &windows, &expected);
            }
        }
    }
}

#[test]
fn the_papers_window_takes_six_leaves_or_one_cell_and_two_leaves() {
    let cells = (0..64).map(|at| [f64::from(64 + at / 8), f64::from(64 + at % 8)]).collect();
    let file = file();
    let index = load(&file, BitmapIndex::with_sizes(1, None), &numbered(cells, 0, true));
    let (window, snapshot) = (Envelope::new(68.0, 68.0, 70.0, 69.0), file.snapshot().unwrap());
    let windows = [window];
    let explain = |plans| index.workload(&snapshot, &windows).plans(plans).explain().unwrap();
    assert_eq!(explain(Plans::LeavesOnly).operands, 6);
    // The cell 1100**, and two leaves.
    let chosen = explain(Plans::Hybrid);
    assert_eq!((chosen.operands, chosen.whole, chosen.rows), (3, 1, 6));
}

#[test]
fn stored_points_are_small_and_seldom_in_doubt_and_their_pages_are_foreseen() {
    let mut random = Rng::with_seed(2);
    let points = numbered((0..200_000).map(|_| point(&mut random, 0)).collect(), 0, true);
    let backend = sj_buffer::MemoryBackend::default();
    let file = sj_buffer::PageFile::format(backend, sj_buffer::PoolOptions::default()).unwrap();
    let index = load(&file, BitmapIndex::default(), &points);
    assert!(index.page_count() * 4096 < 9 * 200_000, "{} pages", index.page_count());
    let corners = (0..50).map(|_| point(&mut random, 0));
    let windows: Vec<_> = corners.map(|[x, y]| Envelope::new(x, y, x + 30.0, y + 30.0)).collect();
    let (snapshot, one) =
        (file.snapshot().unwrap(), rayon::ThreadPoolBuilder::new().num_threads(1));
    let workload = index.workload(&snapshot, &windows);
    let explanation = one.build().unwrap().install(|| workload.explain()).unwrap();
    let found = workload.search(|doubts| {
        assert!(doubts.len() < 5);
        Ok::<(), Error>(())
    });
    let rows: u64 = found.unwrap().iter().map(|rows| rows.len()).sum();
    assert_eq!(explanation.operand_bytes, 0, "every bitmap is one run");
    assert!(explanation.rows.abs_diff(rows) < rows / 10);
    assert!(explanation.pages.abs_diff(snapshot.counts().misses) <= explanation.pages / 20);
}

#[test]
fn many_windows_are_each_answered_once_and_a_failure_stops_them() {
    let mut random = Rng::with_seed(3);
    let (points, file) =
        (numbered((0..150).map(|_| point(&mut random, 1)).collect(), 0, true), file());
    let index = load(&file, BitmapIndex::with_sizes(16, None), &points);
    let (windows, snapshot) = (windows(&mut random, &points, 40_000), file.snapshot().unwrap());
    let (workload, expected) =
        (index.workload(&snapshot, &windows).allowance(1 << 20), scan(&points, &windows));
    assert_finds(workload, &points, &windows, &expected);
    let rows = expected.iter().map(|rows| rows.len()).sum::<u64>();
    assert!((rows / 2..rows * 3).contains(&workload.explain().unwrap().rows));
    let refused = workload.answers(|_, _| Err(Error::Repeated(sj_core::RowId(7))));
    assert!(matches!(refused, Err(Error::Repeated(row)) if row.0 == 7));
    assert_finds(index.workload(&snapshot, &[]), &points, &[], &[]);
}
