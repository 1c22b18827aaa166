use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use fastrand::Rng;
use sj_buffer::{Error, PageFile, PoolOptions, Scratch, Snapshot};
use sj_core::{Budget, Candidate, Entry, Envelope, Rect};
use sj_dot::{CostModel, DotIndex, Settings, join};

use crate::shapes::{SHAPES, file, load, numbered, rect, shaped, small};

type Side = (Snapshot, DotIndex);

/// An index in a file of its own: the first `loaded` entries by a load, and the others inserted.
fn side(entries: &[Entry], fanout: usize, loaded: usize) -> Side {
    let file = file(3);
    let mut transaction = file.begin().unwrap();
    let mut index = load(&mut transaction, fanout, &entries[..loaded]);
    entries[loaded..].chunks(50).for_each(|batch| index.insert(&mut transaction, batch).unwrap());
    transaction.commit(&[]).unwrap();
    (file.snapshot().unwrap(), index)
}

fn joined(left: &Side, right: &Side, settings: &Settings) -> Vec<Candidate> {
    let found = Mutex::new(Vec::new());
    let sink = |batch: &[Candidate]| {
        found.lock().unwrap().extend_from_slice(batch);
        Ok::<(), Error>(())
    };
    join((&left.0, &left.1), (&right.0, &right.1), settings, &sink).unwrap();
    let mut found = found.into_inner().unwrap();
    sj_core::sort_by_key(&mut found, |pair| u64::from(pair.left.0) << 32 | u64::from(pair.right.0));
    found
}

fn nested_loops(left: &[Entry], right: &[Entry], settings: &Settings) -> Vec<Candidate> {
    let admits = |rect: &Rect| settings.window.is_none_or(|window| window.intersects(rect));
    let mut pairs = Vec::new();
    for a in left {
        let grown =
            Rect::enclosing(&Envelope::from(a.rect).widened(settings.margin.clamp(0.0, 1e300)));
        let meets = |b: &&Entry| grown.intersects(&b.rect) && admits(&grown) && admits(&b.rect);
        pairs.extend(right.iter().filter(meets).map(|b| Candidate::new(a.row, b.row)));
    }
    pairs
}

#[test]
fn every_two_shapes_join_as_nested_loops_do() {
    let threads = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
    for case in 0..2 * SHAPES * SHAPES {
        let mut random = Rng::with_seed(case as u64);
        let entries = [case, case / SHAPES].map(|shape| {
            let count = [0, 1, 90, 300, 500, 500][random.usize(..6)];
            numbered(count, || shaped(&mut random, shape % SHAPES))
        });
        let [left, right] = entries.each_ref().map(|entries| {
            side(entries, [4, 17, 192][random.usize(..3)], entries.len() * random.usize(..3) / 2)
        });
        let scratch = Scratch::new(Budget::new(1 << 20), std::env::temp_dir());
        let mut settings = Settings::new(&scratch, [0, 100_000, u64::MAX][random.usize(..3)]);
        if case >= SHAPES * SHAPES {
            settings.window = random.bool().then(|| shaped(&mut random, case % 3 * 4));
            settings.margin = [-1.0, 0.0, 1e-30, 1.0, 7.3, 1e30, f64::INFINITY][random.usize(..7)];
        }
        let found = threads.install(|| joined(&left, &right, &settings));
        assert!(found == nested_loops(&entries[0], &entries[1], &settings), "case {case}");
        assert_eq!(scratch.budget().available(), 1 << 20);
    }
}

#[test]
fn a_deep_index_joins_itself() {
    let (mut random, scratch) = (Rng::with_seed(1), Scratch::default());
    let entries = numbered(6000, || shaped(&mut random, 4));
    let (side, settings) = (side(&entries, 4, 3000), Settings::new(&scratch, 1 << 20));
    assert!(joined(&side, &side, &settings) == nested_loops(&entries, &entries, &settings));
}

#[test]
fn a_margin_that_only_its_rounding_carries_across_a_gap_still_finds_the_pair() {
    let (scratch, next) = (Scratch::default(), 1e6_f32.next_up());
    let [left, right] = [1e6, next].map(|x| side(&numbered(1, || rect(x, 0.0, x, 0.0)), 4, 1));
    let mut settings = Settings::new(&scratch, 0);
    assert_eq!(joined(&left, &right, &settings).len(), 0);
    settings.margin = 1e-6;
    assert_eq!(
        [joined(&left, &right, &settings).len(), joined(&right, &left, &settings).len()],
        [1; 2]
    );
}

#[test]
fn a_failing_sink_stops_the_join() {
    let (scratch, calls) = (Scratch::default(), AtomicU32::new(0));
    let (pages, index) = side(&numbered(3000, || rect(0.0, 0.0, 1.0, 1.0)), 192, 3000);
    let sink = |_: &[Candidate]| {
        calls.fetch_add(1, Relaxed);
        Err(Error::Full)
    };
    let outcome =
        join((&pages, &index), (&pages, &index), &Settings::new(&scratch, 1 << 16), &sink);
    assert!(matches!(outcome, Err(Error::Full)) && calls.into_inner() <= 2);
}

#[test]
fn the_pages_read_are_few_and_within_half_of_the_estimates() {
    let (mut random, folder) = (Rng::with_seed(1), tempfile::tempdir().unwrap());
    let (path, scratch) = (folder.path().join("indexes"), Scratch::default());
    let mut transaction = PageFile::create(&path, PoolOptions::default()).unwrap().begin().unwrap();
    let [left, right] = [50_000, 200_000].map(|count| {
        load(&mut transaction, 192, &numbered(count, || small(&mut random, 0.0, 100.0, 0.2)))
    });
    transaction.commit(&[]).unwrap();
    let open = |pool| PageFile::open(&path, PoolOptions::pages(pool)).unwrap().snapshot().unwrap();
    let assert_close = |estimate: f64, pages: u64| {
        assert!((0.66..1.5).contains(&(estimate / pages as f64)), "{estimate} for {pages}");
    };
    for (pool, width) in [(4000, 100.0), (40, 100.0), (4000, 30.0)] {
        let (pages, mut settings) = (open(pool), Settings::new(&scratch, 1 << 30));
        settings.window = Some(rect(0.0, 0.0, width, width));
        let sides = [left, right].map(|index| (open(pool), index));
        let (pairs, near) =
            (joined(&sides[0], &sides[1], &settings).len(), f64::from(width / 100.0).powi(2));
        let threads = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        let sink = |_: &[Candidate]| Ok::<(), Error>(());
        threads.install(|| join((&pages, &left), (&pages, &right), &settings, &sink)).unwrap();
        let estimate = CostModel::new(pool, 1).join([&left, &right], [near; 2], pairs as f64);
        assert_close(estimate.pages, pages.counts().misses);
        assert!(pages.counts().misses < 2 * (left.page_count() + right.page_count()));
    }
    for (count, size) in [(30, 0.1), (300, 0.1), (30, 20.0), (20_000, 0.1)] {
        let (pages, mut hits) = (open(4000), 0.0);
        let windows = numbered(count, || small(&mut random, 0.0, 100.0, size));
        right.search_batch(&pages, &windows, |_, _| hits += 1.0).unwrap();
        let estimate = CostModel::new(4000, 1).search(&right, count as u64, 1.0, hits);
        assert_close(estimate.pages, pages.counts().misses);
    }
}
