//! What the joins of indexes read, and their margins.

use sj_core::{Envelope, Rect};
use sj_rtree::Packing;

use crate::data::{Case, any, boxes, scattered, tall, uniform};
use crate::run::{AMPLE, Algorithm, Run, TINY};
use crate::stored::Stored;

const TREES: [Algorithm; 3] =
    [Algorithm::Stt, Algorithm::Pq([true, true]), Algorithm::Pq([true, false])];

#[test]
fn trees_of_any_heights_and_fanouts_join() {
    for (count, fanouts) in [(3, [4, 4]), (150, [192, 5]), (3000, [4, 192]), (3000, [30, 7])] {
        let mut case = Case::new("heights", uniform(1, count, 0.05), uniform(2, 4000, 0.02));
        let packings = [Packing::RStar, Packing::Hilbert];
        case.store(std::array::from_fn(|side| {
            Stored::new(&case.sides[side], fanouts[side], packings[side])
        }));
        for algorithm in TREES {
            Run::new(algorithm, 3, AMPLE).check(&case);
            Run::new(algorithm, 1, TINY).check(&case);
        }
    }
}

#[test]
fn a_margin_grows_the_left_tree() {
    let case = Case::new("margin", uniform(1, 1500, 0.0), uniform(2, 900, 0.01));
    for margin in [0.0, -1.0, 1e-12, 0.03, 1e39] {
        let [mut left, right] = case.sides.clone();
        for entry in &mut left {
            entry.rect =
                Rect::enclosing(&Envelope::from(entry.rect).widened(f64::max(margin, 0.0)));
        }
        let expected = Case::new("grown", left, right).pairs;
        for algorithm in TREES {
            Run { margin, ..Run::new(algorithm, 3, AMPLE) }.expect(&case, &expected);
        }
    }
}

#[test]
fn pq_asks_for_no_page_twice_even_when_its_queues_overflow() {
    for (case, allowance) in [(scattered(), AMPLE), (scattered(), TINY), (tall(), TINY)] {
        let outcome = Run::new(Algorithm::Pq([true, true]), 3, allowance).check(&case);
        assert_eq!(outcome.counters.queue_overflows > 0, allowance == TINY);
        for (counts, stored) in outcome.reads.iter().zip(case.stored()) {
            assert!(counts.hits == 0 && counts.misses <= stored.tree.page_count());
        }
    }
}

#[test]
fn hhsj_reads_each_bucket_once_through_a_tiny_pool() {
    let case = Case::new("buckets", uniform(1, 9000, 0.003), uniform(2, 12_000, 0.003));
    for allowance in [AMPLE, 200_000] {
        let outcome = Run::new(Algorithm::Hhsj, 3, allowance).check(&case);
        assert!(outcome.counters.tuning.partitions > Some(1));
        for (counts, stored) in outcome.reads.iter().zip(case.stored()) {
            let file = stored.open(4);
            let directory = file.snapshot().unwrap();
            stored.hash.directory(&directory).unwrap();
            assert!(counts.misses <= stored.hash.page_count() + directory.counts().misses);
        }
    }
}

#[test]
fn a_few_small_regions_read_little_of_a_large_tree() {
    let regions = boxes(1, 300, |random, row| {
        let ([x, y], rect) =
            ([[0.05, 0.05], [0.9, 0.1], [0.5, 0.95]][row as usize % 3], any(random, 0.1, 0.1));
        [0, 1, 2, 3].map(|bound| rect[bound] * 0.02 + [x, y][bound % 2])
    });
    let case = Case::new("regions", regions, uniform(2, 150_000, 0.001));
    for (algorithm, allowance) in
        [(Algorithm::Pq([false, true]), AMPLE), (Algorithm::Pq([true, true]), TINY)]
    {
        let outcome = Run::new(algorithm, 3, allowance).check(&case);
        assert!(
            outcome.reads[1].misses * 50 < case.stored()[1].tree.page_count(),
            "{:?}",
            outcome.reads
        );
    }
}
