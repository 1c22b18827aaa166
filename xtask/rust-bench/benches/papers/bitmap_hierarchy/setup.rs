//! Points with their indexes in a file, and the measurement of a workload.

use std::time::Instant;

use fastrand::Rng;
use roaring::RoaringBitmap;
use sj_bitmap::{BitmapIndex, Explanation, Plans, Strategy};
use sj_buffer::{PAGE_BYTES, PageFile, PoolOptions, Scratch, Snapshot};
use sj_core::{Entry, Envelope, Rect, RowId, hilbert_key};
use sj_rtree::{Packing, PagedTree};

use crate::Outcome;
use crate::data::{Towns, uniform};

/// Each point is an `f32`, so no row is ever in doubt.
pub(super) struct Points {
    pub(super) name: String,
    entries: Vec<Entry>,
    folder: tempfile::TempDir,
}

pub(super) struct Measured {
    pub(super) seconds: f64,
    /// The number of rows and the sum of each window's least and greatest, to compare.
    pub(super) digest: (u64, u64),
}

pub(super) fn megabytes(pages: u64) -> f64 {
    (pages * PAGE_BYTES as u64) as f64 / f64::from(1 << 20)
}

/// Squares with this side, anywhere in the space.
pub(super) fn windows(side: f32, count: usize) -> Vec<Envelope> {
    let mut random = Rng::with_seed(2);
    let window = |_| {
        let [min_x, min_y] = [(); 2].map(|()| random.f32() * (1.0 - side));
        Rect { min_x, min_y, max_x: min_x + side, max_y: min_y + side }.into()
    };
    (0..count).map(window).collect()
}

impl Points {
    pub(super) fn new(count: usize, is_skewed: bool, is_stored: bool) -> Outcome<Self> {
        let mut entries = match is_skewed {
            true => Towns::scattered(200).roads(1, count, [1e-4; 2]),
            false => uniform(1, count, [0.0; 2]),
        };
        for Entry { rect, .. } in &mut entries {
            (rect.max_x, rect.max_y) = (rect.min_x, rect.min_y);
        }
        if is_stored {
            sj_core::par_sort_by_key(&mut entries, |entry| hilbert_key(&entry.rect));
            entries.iter_mut().zip(0..).for_each(|(entry, row)| entry.row = RowId(row));
        }
        let (kind, order) = (
            if is_skewed { "Skewed" } else { "Uniform" },
            if is_stored { "stored" } else { "arrival" },
        );
        let folder = tempfile::tempdir()?;
        PageFile::create(folder.path().join("indexes"), PoolOptions::default())?;
        Ok(Self { name: format!("{kind}, {order}"), entries, folder })
    }

    /// With an empty pool.
    fn file(&self) -> Outcome<PageFile> {
        Ok(PageFile::open(self.folder.path().join("indexes"), PoolOptions::default())?)
    }

    pub(super) fn hierarchy(&self, options: BitmapIndex) -> Outcome<BitmapIndex> {
        let (mut transaction, mut loader) =
            (self.file()?.begin()?, options.loader(&Scratch::default(), 1 << 30));
        loader.push(&mut transaction, &self.entries)?;
        let index = loader.finish(&mut transaction)?;
        transaction.commit(&[])?;
        Ok(index)
    }

    pub(super) fn rtree(&self) -> Outcome<PagedTree> {
        let mut transaction = self.file()?.begin()?;
        let mut loader =
            PagedTree::default().loader(Packing::Hilbert, &Scratch::default(), 1 << 30);
        loader.push(&mut transaction, &self.entries)?;
        let tree = loader.finish(&mut transaction)?;
        transaction.commit(&[])?;
        Ok(tree)
    }

    /// The fastest of up to nine runs on one thread; a slow one runs once.
    fn measure(
        &self,
        run: impl Fn(&Snapshot) -> sj_bitmap::Result<(u64, u64)> + Sync,
    ) -> Outcome<Measured> {
        let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
        let (began, mut best) =
            (Instant::now(), Measured { seconds: f64::INFINITY, digest: (0, 0) });
        for _ in (0..9).take_while(|_| began.elapsed().as_secs_f64() < 0.3) {
            let (pages, started) = (self.file()?.snapshot()?, Instant::now());
            best.digest = one_thread.install(|| run(&pages))?;
            best.seconds = best.seconds.min(started.elapsed().as_secs_f64());
        }
        Ok(best)
    }

    pub(super) fn search(
        &self,
        index: &BitmapIndex,
        windows: &[Envelope],
        (plans, strategy): (Plans, Strategy),
    ) -> Outcome<Measured> {
        self.measure(|pages| {
            let workload = index.workload(pages, windows).plans(plans).strategy(strategy);
            let found = workload.search(|_| Ok::<(), sj_bitmap::Error>(()))?;
            let ends = found.iter().flat_map(|rows| rows.min().into_iter().chain(rows.max()));
            Ok((found.iter().map(RoaringBitmap::len).sum(), ends.map(u64::from).sum()))
        })
    }

    /// The plan, and the seconds that it takes to make and describe.
    pub(super) fn explain(
        &self,
        index: &BitmapIndex,
        windows: &[Envelope],
        plans: Plans,
    ) -> Outcome<(Explanation, f64)> {
        let plan = parking_lot::Mutex::new(Explanation::default());
        let measured = self.measure(|pages| {
            *plan.lock() = index.workload(pages, windows).plans(plans).explain()?;
            Ok((0, 0))
        })?;
        Ok((plan.into_inner(), measured.seconds))
    }

    /// Each window's rows as a sorted list.
    pub(super) fn search_rtree(&self, tree: &PagedTree, windows: &[Envelope]) -> Outcome<Measured> {
        self.measure(|pages| {
            let (mut rows, mut digest) = (Vec::new(), (0, 0));
            for window in windows {
                rows.clear();
                tree.search(pages, &Rect::enclosing(window), |entry| rows.push(entry.row.0))?;
                sj_core::sort_by_key(&mut rows, |&row| row.into());
                digest.0 += rows.len() as u64;
                digest.1 += rows
                    .first()
                    .into_iter()
                    .chain(rows.last())
                    .map(|&row| u64::from(row))
                    .sum::<u64>();
            }
            Ok(digest)
        })
    }
}
