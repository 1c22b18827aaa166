//! Points with their index in a file, and windows over them.

use fastrand::Rng;
use sj_bitmap::{BitmapIndex, Plans, RoaringBitmap};
use sj_buffer::{PageFile, PoolOptions, Scratch, Snapshot};
use sj_core::{Entry, Envelope, Rect, RowId, hilbert_key};

use crate::Outcome;

pub(crate) type Point = [f64; 2];

/// The paper's space.
pub(crate) const WORLD: Envelope = Envelope::new(-180.0, -90.0, 180.0, 90.0);

pub(crate) fn uniform() -> impl Iterator<Item = Point> {
    let mut random = Rng::with_seed(1);
    std::iter::repeat_with(move || [360.0 * random.f64() - 180.0, 180.0 * random.f64() - 90.0])
}

/// Anywhere within `extent`, with sides that are this share of its own.
pub(crate) fn windows(extent: &Envelope, side: f64, count: usize) -> Vec<Envelope> {
    let (mut random, width, height) = (Rng::with_seed(2), extent.width(), extent.height());
    let window = |_| {
        let x = extent.min_x + random.f64() * (1.0 - side) * width;
        let y = extent.min_y + random.f64() * (1.0 - side) * height;
        Envelope::new(x, y, x + side * width, y + side * height)
    };
    (0..count).map(window).collect()
}

pub(crate) fn holds(window: &Envelope, [x, y]: Point) -> bool {
    window.covers(&Envelope::point(x, y))
}

pub(crate) fn entry(row: usize, [x, y]: Point) -> Entry {
    Entry { rect: Rect::enclosing(&Envelope::point(x, y)), row: RowId(row as u32) }
}

pub(crate) struct Layer {
    /// By row.
    pub(crate) points: Vec<Point>,
    pub(crate) extent: Envelope,
    pub(crate) index: BitmapIndex,
    folder: tempfile::TempDir,
}

impl Layer {
    /// With rows in the order of a stored layer, or else in that of `points`.
    pub(crate) fn new(points: &[Point], is_stored: bool, options: BitmapIndex) -> Outcome<Self> {
        let mut points = points.to_vec();
        if is_stored {
            points.sort_by_cached_key(|&point| hilbert_key(&entry(0, point).rect));
        }
        let extent =
            points.iter().fold(Envelope::EMPTY, |all, &[x, y]| all.union(&Envelope::point(x, y)));
        let mut layer = Self { points, extent, index: options, folder: tempfile::tempdir()? };
        let file = PageFile::create(layer.folder.path().join("index"), PoolOptions::default())?;
        let (mut transaction, mut loader) =
            (file.begin()?, layer.index.loader(&Scratch::default(), 1 << 30));
        loader.push(&mut transaction, &layer.entries().collect::<Vec<_>>())?;
        layer.index = loader.finish(&mut transaction)?;
        transaction.commit(&layer.index.to_bytes())?;
        Ok(layer)
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = Entry> {
        self.points.iter().enumerate().map(|(row, &point)| entry(row, point))
    }

    /// With an empty pool of 64 MB.
    pub(crate) fn open(&self) -> Outcome<Snapshot> {
        Ok(PageFile::open(self.folder.path().join("index"), PoolOptions::default())?.snapshot()?)
    }

    pub(crate) fn search(
        &self,
        pages: &Snapshot,
        windows: &[Envelope],
        plans: Plans,
    ) -> Outcome<Vec<RoaringBitmap>> {
        self.index.workload(pages, windows).plans(plans).search(|doubts| {
            doubts.retain(|doubt| holds(&windows[doubt.window], self.points[doubt.row.index()]));
            Ok(())
        })
    }
}
