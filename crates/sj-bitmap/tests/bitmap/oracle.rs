//! Points and windows of many shapes, and the scan that an index must equal.

use std::collections::BTreeMap;
use std::sync::Mutex;

use fastrand::Rng;
use sj_bitmap::{BitmapIndex, Error, RoaringBitmap, Workload};
use sj_buffer::{Audit, MemoryBackend, PageFile, PoolOptions, Scratch};
use sj_core::{Entry, Envelope, Rect, RowId, hilbert_key};

pub(crate) type Points = BTreeMap<u32, [f64; 2]>;
pub(crate) const SHAPES: usize = 6;

pub(crate) fn file() -> PageFile {
    PageFile::format(MemoryBackend::default(), PoolOptions::pages(512)).unwrap()
}

pub(crate) fn point(random: &mut Rng, shape: usize) -> [f64; 2] {
    let odd = [0.0, -0.0, 1e-320, -1e-320, 1e-42, 1e30, -1e30, 1e300, -1e300, f32::MAX.into(), 0.1];
    [(); 2].map(|()| match shape % SHAPES {
        0 => random.f64() * 360.0 - 180.0,
        // On the edges of cells.
        1 => f64::from(random.i32(-32..32)) / 4.0,
        2 => 50.0 + random.f64().powi(12),
        // A few `f32` steps wide.
        3 => 5e6 + random.f64() * 2.0,
        4 => odd[random.usize(..odd.len())],
        _ => [7.3, 7.3, 7.3, random.f64()][random.usize(..4)],
    })
}

pub(crate) fn entry((&row, &[x, y]): (&u32, &[f64; 2])) -> Entry {
    Entry { rect: Rect::enclosing(&Envelope::point(x, y)), row: RowId(row) }
}

pub(crate) fn entries(points: &Points) -> Vec<Entry> {
    points.iter().map(entry).collect()
}

/// Numbered from `first`, in the order of a stored layer or else as they came.
pub(crate) fn numbered(mut points: Vec<[f64; 2]>, first: u32, is_stored: bool) -> Points {
    if is_stored {
        points.sort_by_cached_key(|point| hilbert_key(&entry((&0, point)).rect));
    }
    (first..=u32::MAX).zip(points).collect()
}

/// Their bounds are those of points, or one `f64` step off, or infinite.
pub(crate) fn windows(random: &mut Rng, points: &Points, count: usize) -> Vec<Envelope> {
    let points: Vec<_> = points.values().chain([&[0.0; 2]]).collect();
    let mut range = |axis: usize| {
        let mut ends = [(); 2].map(|()| {
            let at = points[random.usize(..points.len())][axis];
            let infinite = f64::INFINITY.copysign(random.f64() - 0.5);
            [at, at, at, -at, at.next_up(), at.next_down(), at + 0.01, infinite][random.usize(..8)]
        });
        ends.sort_by(f64::total_cmp);
        if random.u32(..10) == 0 { [ends[0]; 2] } else { ends }
    };
    let mut window = |_| {
        let (x, y) = (range(0), range(1));
        Envelope::new(x[0], y[0], x[1], y[1])
    };
    let void = [
        Envelope::EMPTY,
        Envelope::new(f64::NAN, -9.0, 9.0, 9.0),
        Envelope::new(1.0, -9.0, 0.0, 9.0),
    ];
    (0..count).map(&mut window).chain(void).collect()
}

fn holds(window: &Envelope, &[x, y]: &[f64; 2]) -> bool {
    window.min_x <= x && x <= window.max_x && window.min_y <= y && y <= window.max_y
}

pub(crate) fn scan(points: &Points, windows: &[Envelope]) -> Vec<RoaringBitmap> {
    let rows =
        |window| points.iter().filter(|(_, at)| holds(window, at)).map(|(&row, _)| row).collect();
    windows.iter().map(rows).collect()
}

/// Both its sets and its counts are `expected`.
pub(crate) fn assert_finds(
    workload: Workload,
    points: &Points,
    windows: &[Envelope],
    expected: &[RoaringBitmap],
) {
    let found = workload.search(|doubts| {
        assert!(doubts.is_sorted());
        doubts.retain(|doubt| holds(&windows[doubt.window], &points[&doubt.row.0]));
        Ok::<(), Error>(())
    });
    for ((found, expected), window) in found.unwrap().iter().zip(expected).zip(windows) {
        assert!(found.iter().eq(expected.iter()), "{window:?}: {found:?}, not {expected:?}");
    }
    let counts = Mutex::new(Vec::new());
    let count = |window: usize, certain, doubtful: RoaringBitmap| {
        let inside = doubtful.iter().filter(|row| holds(&windows[window], &points[row])).count();
        counts.lock().unwrap().push((window, certain + inside as u64));
        Ok::<(), Error>(())
    };
    workload.counts(count).unwrap();
    let mut counts = counts.into_inner().unwrap();
    counts.sort_unstable();
    assert_eq!(counts, Vec::from_iter(expected.iter().map(RoaringBitmap::len).enumerate()));
}

pub(crate) fn load(file: &PageFile, options: BitmapIndex, points: &Points) -> BitmapIndex {
    let (mut transaction, mut entries) = (file.begin().unwrap(), entries(points));
    Rng::with_seed(1).shuffle(&mut entries);
    let mut loader = options.loader(&Scratch::default(), 1 << 19);
    loader.push(&mut transaction, &entries).unwrap();
    let index = loader.finish(&mut transaction).unwrap();
    transaction.commit(&index.to_bytes()).unwrap();
    index
}

/// The committed index is sound, has exactly `points`, and leaks no page.
pub(crate) fn assert_holds(file: &PageFile, points: &Points) {
    let snapshot = file.snapshot().unwrap();
    let index = BitmapIndex::from_bytes(snapshot.root()).unwrap();
    let (mut audit, mut found) = (Audit::new(&snapshot), Vec::new());
    index.check(&mut audit, |entry| found.push(entry)).unwrap();
    assert_eq!(u64::from(audit.finish().unwrap().reachable), index.page_count());
    found.sort_by_key(|entry| entry.row);
    assert!(
        bytemuck::cast_slice::<_, u8>(&found) == bytemuck::cast_slice::<_, u8>(&entries(points))
    );
    assert_eq!(index.len(), points.len() as u64);
}
