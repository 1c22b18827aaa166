//! The filter step of a query: a batch of windows against one of a layer's indexes.

use std::sync::atomic::Ordering::Relaxed;

use sj_bitmap::{BitmapIndex, RoaringBitmap};
use sj_core::{Entry, Rect, hilbert_key};
use sj_store::Layer;

use super::answer::Answer;
use crate::error::{Error, Result};
use crate::executor::context::RunContext;
use crate::memory::Share;
use crate::pipeline::{Feed, Outlet};
use crate::planner::{QueryAlgorithm, WindowBatch};
use crate::scan::{PairSorter, pair};

/// So many neighbouring windows go through an index together.
const SEARCH_BATCH: usize = 1024;

pub(super) struct IndexSearch<'a> {
    pub(super) layer: &'a Layer,
    pub(super) batch: &'a WindowBatch,
    pub(super) context: &'a RunContext<'a>,
    /// Takes the rows that need only be counted.
    pub(super) answer: &'a Answer<'a>,
    /// Takes those that must be read, each with the place of its window.
    pub(super) found: &'a PairSorter,
}

/// A failure of the index's pages, or of what took its rows.
enum Failure {
    Index(sj_store::Cause),
    Engine(Error),
}

impl From<sj_bitmap::Error> for Failure {
    fn from(error: sj_bitmap::Error) -> Self {
        Self::Index(error.into())
    }
}

impl IndexSearch<'_> {
    /// Returns the size of the index in pages.
    pub(super) fn run(&self, algorithm: QueryAlgorithm) -> Result<u64> {
        let (layer, pages) = (self.layer, self.layer.index_pages());
        let needed = "the planner has checked that the index is there";
        self.context.clock.operator(|| match algorithm {
            QueryAlgorithm::Scan => unreachable!("a scan searches no index"),
            QueryAlgorithm::RTree => {
                let tree = layer.rtree().expect(needed);
                self.boxes(|windows, hits| {
                    tree.search_batch(pages, windows, |window, entry| hits.add(window, entry))
                })?;
                Ok(tree.page_count())
            }
            QueryAlgorithm::Levels => {
                let files = layer.level_files().expect(needed);
                self.boxes(|windows, hits| {
                    let rects: Vec<Rect> = windows.iter().map(|window| window.rect).collect();
                    files.search(pages, &rects, |at, entry| {
                        hits.add(&windows[at], entry);
                        Ok(())
                    })
                })?;
                Ok(files.page_count())
            }
            QueryAlgorithm::Dot => {
                let index = layer.dot_index().expect(needed);
                self.boxes(|windows, hits| {
                    index.search_batch(pages, windows, |window, entry| hits.add(window, entry))
                })?;
                Ok(index.page_count())
            }
            QueryAlgorithm::Bitmap => {
                let index = layer.bitmap_index().expect(needed);
                self.bitmaps(&index).map_err(|failure| match failure {
                    Failure::Index(cause) => layer.error(cause).into(),
                    Failure::Engine(error) => error,
                })?;
                Ok(index.page_count())
            }
        })
    }

    /// `search` gets batches of neighbouring windows, on all threads.
    fn boxes(
        &self,
        search: impl Fn(&[Entry], &mut Hits) -> sj_buffer::Result<()> + Sync,
    ) -> Result<()> {
        let mut entries = self.batch.entries();
        entries.sort_by_cached_key(|entry| hilbert_key(&entry.rect));
        let work = |windows: &[Entry], _: &Outlet<()>| {
            self.context.token().check()?;
            let mut hits =
                Hits { search: self, pairs: Vec::new(), run: (0, 0), all: 0, outcome: Ok(()) };
            search(windows, &mut hits).map_err(|cause| self.layer.error(cause))?;
            hits.finish()
        };
        let size = entries.len().div_ceil(4 * self.context.memory.workers).clamp(1, SEARCH_BATCH);
        Feed::of(entries.chunks(size).map(Ok)).workers(self.context.memory.workers).run(work, Ok)
    }

    fn bitmaps(&self, index: &BitmapIndex) -> Result<(), Failure> {
        let workload = index.workload(self.layer.index_pages(), &self.batch.windows);
        let workload = workload.allowance(self.context.memory.share(Share::Bitmaps));
        let list = |window: usize, rows: &RoaringBitmap| {
            self.context.token().check().map_err(|_| Failure::Engine(Error::Cancelled))?;
            self.context.candidates.fetch_add(rows.len(), Relaxed);
            let mut pairs = rows.iter().map(|row| pair(row, window as u32));
            let mut next_pairs =
                || Some(pairs.by_ref().take(self.context.memory.batch_pairs()).collect::<Vec<_>>());
            let mut batches = std::iter::from_fn(|| next_pairs().filter(|pairs| !pairs.is_empty()));
            let push = || batches.try_for_each(|pairs| self.found.push(&pairs));
            if rows.is_empty() {
                Ok(())
            } else {
                self.context.clock.engine_in_callback(push).map_err(Failure::Engine)
            }
        };
        match self.answer.counts_unread() {
            true => workload.counts(|window, certain, doubtful| {
                self.context.candidates.fetch_add(certain, Relaxed);
                self.answer.count(window, certain);
                list(window, &doubtful)
            }),
            false => workload.answers(|window, answer| {
                list(window, &answer.certain).and_then(|()| list(window, &answer.doubtful))
            }),
        }
    }
}

/// What one thread has found in an index of boxes.
struct Hits<'a> {
    search: &'a IndexSearch<'a>,
    pairs: Vec<u64>,
    /// A window, and its rows that are yet to be counted.
    run: (usize, u64),
    all: u64,
    outcome: Result<()>,
}

impl Hits<'_> {
    #[inline]
    fn add(&mut self, window: &Entry, entry: Entry) {
        let (IndexSearch { batch, answer, context, .. }, place) = (self.search, window.row.index());
        self.all += 1;
        if answer.counts_unread() && batch.windows[place].covers(&entry.rect.into()) {
            if self.run.0 != place {
                self.count(place);
            }
            self.run.1 += 1;
        } else {
            self.pairs.push(pair(entry.row.0, window.row.0));
            if self.pairs.len() == context.memory.batch_pairs() {
                self.hand_over();
            }
        }
    }

    fn count(&mut self, next: usize) {
        if let (window, rows @ 1..) = std::mem::replace(&mut self.run, (next, 0)) {
            self.search.answer.count(window, rows);
        }
    }

    fn hand_over(&mut self) {
        if self.outcome.is_ok() {
            self.outcome = self
                .search
                .context
                .clock
                .engine_in_callback(|| self.search.found.push(&self.pairs));
        }
        self.pairs.clear();
    }

    fn finish(mut self) -> Result<()> {
        self.count(0);
        self.hand_over();
        self.search.context.candidates.fetch_add(self.all, Relaxed);
        self.outcome
    }
}
