//! Inserts and removals against a map, and what is refused.

use fastrand::Rng;
use sj_bitmap::{BitmapIndex, Error, Plans};
use sj_buffer::Scratch;
use sj_core::{Entry, Envelope, Rect, RowId};

use crate::oracle::*;

#[test]
fn an_index_follows_inserts_and_removals_and_leaks_no_page() {
    let mut random = Rng::with_seed(1);
    for leaf_size in [1, 4, 30, 256] {
        let (file, mut points, mut next) = (file(), Points::new(), 0);
        let mut index = BitmapIndex::with_sizes(leaf_size, None);
        for round in 0..24 {
            let mut transaction = file.begin().unwrap();
            let count = random.u32(..[3, 100, 200 + 10 * leaf_size as u32][round % 3]);
            let shape = random.usize(..SHAPES);
            let new = numbered(
                (0..count).map(|_| point(&mut random, shape)).collect(),
                next,
                random.bool(),
            );
            index.insert(&mut transaction, &entries(&new)).unwrap();
            points.extend(new);
            next += count;
            let share = [0.0, 0.02, 0.3, 0.0, 0.0, 0.9, 0.0, 1.0][round % 8];
            let gone: Points = points.extract_if(.., |_, _| random.f64() < share).collect();
            // Nor does a row go whose box is another.
            let moved = points.iter().take(3).map(|(row, _)| entry((row, &[0.123, 4.5])));
            let asked: Vec<_> = entries(&gone).into_iter().chain(moved).collect();
            assert_eq!(index.remove(&mut transaction, &asked).unwrap(), gone.len() as u64);
            transaction.commit(&index.to_bytes()).unwrap();
            assert_holds(&file, &points);
            let (windows, snapshot) = (windows(&mut random, &points, 10), file.snapshot().unwrap());
            let plans = [Plans::Hybrid, Plans::Exclusive][round % 2];
            let workload = index.workload(&snapshot, &windows).plans(plans);
            assert_finds(workload, &points, &windows, &scan(&points, &windows));
        }
    }
}

#[test]
fn a_crowd_at_one_spot_and_an_outlier_cost_few_pages_to_change() {
    let mut random = Rng::with_seed(2);
    let spot = |row| if row % 10 == 0 { point(&mut random, 0) } else { [7.3, 7.3] };
    let (mut points, file) = (numbered((0..150_000).map(spot).collect(), 0, true), file());
    let mut index = load(&file, BitmapIndex::default(), &points);
    for (row, at) in [(200_000, [7.3, 7.3]), (200_001, [1e30, -1e30])] {
        let mut transaction = file.begin().unwrap();
        index.insert(&mut transaction, &[entry((&row, &at))]).unwrap();
        points.insert(row, at);
        let counts = transaction.commit(&index.to_bytes()).unwrap();
        assert!(counts.random_writes + counts.sequential_writes < index.page_count() / 3);
    }
    assert_holds(&file, &points);
    let windows = [Envelope::new(7.3, 0.0, 9.0, 9.0), Envelope::new(0.0, -1e31, 1e31, 0.0)];
    let snapshot = file.snapshot().unwrap();
    assert_finds(index.workload(&snapshot, &windows), &points, &windows, &scan(&points, &windows));
    let mut transaction = file.begin().unwrap();
    index.clear(&mut transaction).unwrap();
    transaction.commit(&index.to_bytes()).unwrap();
    assert_holds(&file, &Points::new());
}

#[test]
fn a_box_that_is_no_point_and_a_repeated_row_are_refused_by_row() {
    let (file, infinite) = (file(), f32::INFINITY);
    for (min_x, max_x) in [(1.0, 1.001), (1.0, 0.5), (f32::NAN, f32::NAN), (infinite, infinite)] {
        let entry = Entry { rect: Rect { min_x, min_y: 0.0, max_x, max_y: 0.0 }, row: RowId(9) };
        let (mut transaction, mut index) = (file.begin().unwrap(), BitmapIndex::default());
        let pushed = index.loader(&Scratch::default(), 1 << 20).push(&mut transaction, &[entry]);
        for outcome in [pushed, index.insert(&mut transaction, &[entry])] {
            assert!(matches!(outcome, Err(Error::NotAPoint(RowId(9)))));
        }
        assert!(transaction.commit(&[]).is_err());
    }
    for copies in [2, 1000] {
        let entries = vec![entry((&4, &[1.0, 2.0])); copies];
        let outcome = BitmapIndex::default().insert(&mut file.begin().unwrap(), &entries);
        assert!(matches!(outcome, Err(Error::Repeated(RowId(4)))));
    }
}
