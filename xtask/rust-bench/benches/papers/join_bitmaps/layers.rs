//! Stores two layers with their bitmap, and measures joins and changes.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use rayon::ThreadPool;
use sj_buffer::{Error, PageFile, PoolOptions, Scratch};
use sj_core::{Candidate, Entry};
use sj_levels::{JoinBitmap, LevelFiles, Settings};

use crate::Outcome;

const ALLOWANCE: u64 = 64 << 20;
/// The fastest of so many runs counts.
const RUNS: usize = 9;

pub(super) struct Layers {
    pub(super) files: [LevelFiles; 2],
    pub(super) bitmap: JoinBitmap,
    folder: tempfile::TempDir,
}

pub(super) struct Joined {
    pub(super) seconds: f64,
    pub(super) pages: f64,
    pub(super) pairs: u64,
}

impl Layers {
    pub(super) fn new(sides: [&[Entry]; 2]) -> Outcome<Self> {
        let (folder, scratch) = (tempfile::tempdir()?, Scratch::default());
        let file = PageFile::create(folder.path().join("layers"), PoolOptions::default())?;
        let mut transaction = file.begin()?;
        let mut load = |entries| {
            let mut loader = LevelFiles::loader(&scratch, ALLOWANCE);
            loader.push(&mut transaction, entries)?;
            loader.finish(&mut transaction)
        };
        let files = [load(sides[0])?, load(sides[1])?];
        let bitmap = JoinBitmap::build(&mut transaction, files.each_ref(), &scratch, ALLOWANCE)?;
        transaction.commit(&[])?;
        Ok(Self { files, bitmap, folder })
    }

    fn open(&self, pool: u64) -> Outcome<PageFile> {
        Ok(PageFile::open(self.folder.path().join("layers"), PoolOptions::pages(pool as usize))?)
    }

    pub(super) fn page_count(&self) -> u64 {
        self.files.iter().map(LevelFiles::page_count).sum()
    }

    /// The merge join and the join by the bitmap, through an empty pool of 1% of the level files.
    pub(super) fn joins(&self, threads: &ThreadPool) -> Outcome<[Joined; 2]> {
        let mut best = [(); 2].map(|()| Joined { seconds: f64::INFINITY, pages: 0.0, pairs: 0 });
        let scratch = Scratch::default();
        let settings = Settings::new(&scratch, ALLOWANCE);
        for run in 0..2 * RUNS {
            let (pages, pairs) =
                (self.open(self.page_count() / 100)?.snapshot()?, AtomicU64::new(0));
            let [left, right] = self.files.each_ref().map(|files| (&pages, files));
            let sink = |batch: &[Candidate]| {
                pairs.fetch_add(batch.len() as u64, Relaxed);
                Ok::<_, Error>(())
            };
            let seconds = threads.install(|| {
                let start = Instant::now();
                match run % 2 {
                    0 => sj_levels::join(left, right, &settings, &sink),
                    _ => self.bitmap.join(&pages, left, right, &settings, &sink),
                }
                .map(|()| start.elapsed().as_secs_f64())
            })?;
            let (seconds, pages) =
                (seconds.min(best[run % 2].seconds), pages.counts().misses as f64);
            best[run % 2] = Joined { seconds, pages, pairs: pairs.into_inner() };
        }
        if best[0].pairs != best[1].pairs {
            return Err("the join by the bitmap differs from the merge join".into());
        }
        Ok(best)
    }

    /// The seconds that the bitmap adds to these changes of the first layer, which are not kept.
    pub(super) fn upkeep(&self, added: &[Entry], removed: &[Entry]) -> Outcome<f64> {
        let (mut best, scratch) = (f64::INFINITY, Scratch::default());
        for _ in 0..RUNS {
            let mut transaction = self.open(4096)?.begin()?;
            let (mut files, mut bitmap) = (self.files.clone(), self.bitmap.clone());
            files[0].insert(&mut transaction, added)?;
            let start = Instant::now();
            bitmap.inserted(&mut transaction, files.each_ref(), added, &scratch)?;
            let inserting = start.elapsed();
            files[0].remove(&mut transaction, removed)?;
            let start = Instant::now();
            bitmap.removed(&mut transaction, files.each_ref(), removed, &scratch)?;
            best = best.min((inserting + start.elapsed()).as_secs_f64());
        }
        Ok(best)
    }
}
