//! One set of boxes, indexed in four ways, and their self-joins.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use sj_buffer::{Error, PageFile, PoolOptions, Scratch, Snapshot, Transaction};
use sj_core::{Candidate, Entry};
use sj_dot::DotIndex;
use sj_filter::Tree;
use sj_rtree::{Packing, PagedTree};

use crate::Outcome;

const ALLOWANCE: u64 = 1 << 30;
/// The paper's buffer of 10 MB.
const POOL: usize = 2560;
/// The fastest of so many runs counts, but for insertion, which runs once.
const RUNS: usize = 3;

/// Each kind in bulk, and by insertion one by one, with the seconds that it took to build.
pub(super) struct Indexes {
    pub(super) dots: [(DotIndex, f64); 2],
    pub(super) trees: [(PagedTree, f64); 2],
    folder: tempfile::TempDir,
}

pub(super) struct Joined {
    pub(super) seconds: f64,
    pub(super) pairs: usize,
    pub(super) pages: u64,
}

/// Builds an index `runs` times, and keeps the last.
fn timed<T>(
    file: &PageFile,
    runs: usize,
    build: impl Fn(&mut Transaction) -> Result<T, Error>,
) -> Result<(T, f64), Error> {
    let (mut transaction, start) = (file.begin()?, Instant::now());
    let (index, seconds) = (build(&mut transaction)?, start.elapsed().as_secs_f64());
    if runs == 1 {
        return transaction.commit(&[]).map(|_| (index, seconds));
    }
    drop(transaction);
    timed(file, runs - 1, build).map(|(index, others)| (index, seconds.min(others)))
}

fn on_one_thread<T: Send>(work: impl FnOnce() -> Result<T, Error> + Send) -> Outcome<T> {
    Ok(rayon::ThreadPoolBuilder::new().num_threads(1).build()?.install(work)?)
}

impl Indexes {
    pub(super) fn new(entries: &[Entry]) -> Outcome<Self> {
        let (folder, scratch) = (tempfile::tempdir()?, Scratch::default());
        let file = PageFile::create(folder.path().join("indexes"), PoolOptions::default())?;
        on_one_thread(|| {
            let loaded = timed(&file, RUNS, |pages| {
                let mut loader = DotIndex::default().loader(&scratch, ALLOWANCE);
                loader.push(pages, entries).and_then(|()| loader.finish(pages))
            })?;
            let grown = timed(&file, 1, |pages| {
                let mut index = DotIndex::default();
                entries.chunks(1).try_for_each(|one| index.insert(pages, one)).map(|()| index)
            })?;
            let empty = PagedTree::new(PagedTree::MAX_FANOUT);
            let packed = timed(&file, RUNS, |pages| {
                let mut loader = empty.loader(Packing::Str, &scratch, ALLOWANCE);
                loader.push(pages, entries).and_then(|()| loader.finish(pages))
            })?;
            let inserted = timed(&file, 1, |pages| {
                let mut tree = empty;
                entries.iter().try_for_each(|&entry| tree.insert(pages, entry)).map(|()| tree)
            })?;
            Ok(Self { dots: [loaded, grown], trees: [packed, inserted], folder })
        })
    }

    /// The self-joins of the two DOT indexes, and then of the two R-trees.
    pub(super) fn joins(&self) -> Outcome<[Joined; 4]> {
        let scratch = Scratch::default();
        let dot = |index: &DotIndex| {
            let settings = sj_dot::Settings::new(&scratch, ALLOWANCE);
            self.join(|pages, sink| {
                sj_dot::join((pages, index), (pages, index), &settings, sink).map(drop)
            })
        };
        let stt = |tree: &PagedTree| {
            let settings = sj_filter::Settings::new(&scratch, ALLOWANCE);
            self.join(|pages, sink| {
                sj_filter::stt(Tree::new(pages, tree), Tree::new(pages, tree), &settings, sink)
                    .map(drop)
            })
        };
        let joins = [
            dot(&self.dots[0].0)?,
            dot(&self.dots[1].0)?,
            stt(&self.trees[0].0)?,
            stt(&self.trees[1].0)?,
        ];
        match joins.iter().all(|join| join.pairs == joins[0].pairs) {
            true => Ok(joins),
            false => Err("DOT and STT found different numbers of pairs".into()),
        }
    }

    fn join(
        &self,
        join: impl Fn(&Snapshot, sj_filter::Sink<Error>) -> Result<(), Error> + Sync,
    ) -> Outcome<Joined> {
        let mut best = Joined { seconds: f64::INFINITY, pairs: 0, pages: 0 };
        for _ in 0..RUNS {
            let (pool, pairs) = (PoolOptions::pages(POOL).one_shard(), AtomicUsize::new(0));
            let pages = PageFile::open(self.folder.path().join("indexes"), pool)?.snapshot()?;
            let sink = |batch: &[Candidate]| {
                pairs.fetch_add(batch.len(), Relaxed);
                Ok(())
            };
            let seconds = on_one_thread(|| {
                let start = Instant::now();
                join(&pages, &sink).map(|()| start.elapsed().as_secs_f64())
            })?;
            let (seconds, pages) = (seconds.min(best.seconds), pages.counts().misses);
            best = Joined { seconds, pairs: pairs.into_inner(), pages };
        }
        Ok(best)
    }
}
