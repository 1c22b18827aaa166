//! The filter step of a query: a slice of windows against one of a layer's indexes.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use sj_bitmap::{BitmapIndex, RoaringBitmap};
use sj_core::{Entry, Rect, hilbert_key};
use sj_store::Layer;

use super::algorithm::Algorithm;
use super::answer::Answer;
use super::windows::Slice;
use crate::Error;
use crate::clock::Clock;
use crate::error::Result;
use crate::limits::Limits;
use crate::pipeline::{Feed, Outlet};
use crate::rows::{Pairs, pair};

/// So many neighbouring windows go through an index together.
const SEARCH_BATCH: usize = 1024;

pub(super) struct Search<'a> {
    pub(super) layer: &'a Layer,
    pub(super) slice: &'a Slice,
    pub(super) limits: &'a Limits,
    /// Takes the rows that need only be counted.
    pub(super) answer: &'a Answer<'a>,
    /// Takes those that must be read, each with the place of its window.
    pub(super) found: &'a Pairs,
    pub(super) candidates: &'a AtomicU64,
    pub(super) clock: &'a Clock,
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

impl Search<'_> {
    /// Returns the size of the index in pages.
    pub(super) fn run(&self, algorithm: Algorithm) -> Result<u64> {
        let (layer, pages) = (self.layer, self.layer.index_pages());
        let needed = "the planner has checked that the index is there";
        self.clock.operator(|| match algorithm {
            Algorithm::Scan => unreachable!("a scan searches no index"),
            Algorithm::RTree => {
                let tree = layer.rtree().expect(needed);
                self.boxes(|windows, hits| {
                    tree.search_batch(pages, windows, |at, own| hits.add(at, own))
                })?;
                Ok(tree.page_count())
            }
            Algorithm::Levels => {
                let files = layer.level_files().expect(needed);
                self.boxes(|windows, hits| {
                    let rects: Vec<Rect> = windows.iter().map(|window| window.rect).collect();
                    files.search(pages, &rects, |at, own| {
                        hits.add(&windows[at], own);
                        Ok(())
                    })
                })?;
                Ok(files.page_count())
            }
            Algorithm::Dot => {
                let index = layer.dot_index().expect(needed);
                self.boxes(|windows, hits| {
                    index.search_batch(pages, windows, |at, own| hits.add(at, own))
                })?;
                Ok(index.page_count())
            }
            Algorithm::Bitmap => {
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
        let mut entries = self.slice.entries();
        entries.sort_by_cached_key(|entry| hilbert_key(&entry.rect));
        let work = |windows: &[Entry], _: &Outlet<()>| {
            let mut hits =
                Hits { search: self, pairs: Vec::new(), run: (0, 0), all: 0, outcome: Ok(()) };
            search(windows, &mut hits).map_err(|cause| self.layer.error(cause))?;
            hits.finish()
        };
        let batch = entries.len().div_ceil(4 * self.limits.workers).clamp(1, SEARCH_BATCH);
        Feed::of(entries.chunks(batch).map(Ok)).workers(self.limits.workers).run(work, Ok)
    }

    fn bitmaps(&self, index: &BitmapIndex) -> std::result::Result<(), Failure> {
        let workload = index.workload(self.layer.index_pages(), &self.slice.windows);
        let workload = workload.allowance(self.limits.memory / 4);
        let list = |window: usize, rows: &RoaringBitmap| {
            self.candidates.fetch_add(rows.len(), Relaxed);
            let mut pairs = rows.iter().map(|row| pair(row, window as u32));
            let mut batch =
                || Some(pairs.by_ref().take(self.limits.batch_pairs()).collect::<Vec<_>>());
            let mut batches = std::iter::from_fn(|| batch().filter(|pairs| !pairs.is_empty()));
            let push = || batches.try_for_each(|pairs| self.found.push(&pairs));
            if rows.is_empty() {
                Ok(())
            } else {
                self.clock.engine_in_callback(push).map_err(Failure::Engine)
            }
        };
        match self.answer.only_counts() {
            true => workload.counts(|window, certain, doubtful| {
                self.candidates.fetch_add(certain, Relaxed);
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
    search: &'a Search<'a>,
    pairs: Vec<u64>,
    /// A window, and its rows that are yet to be counted.
    run: (usize, u64),
    all: u64,
    outcome: Result<()>,
}

impl Hits<'_> {
    #[inline]
    fn add(&mut self, window: &Entry, entry: Entry) {
        let (Search { slice, answer, limits, .. }, place) = (self.search, window.row.index());
        self.all += 1;
        if answer.only_counts() && slice.windows[place].covers(&entry.rect.into()) {
            if self.run.0 != place {
                self.count(place);
            }
            self.run.1 += 1;
        } else {
            self.pairs.push(pair(entry.row.0, window.row.0));
            if self.pairs.len() == limits.batch_pairs() {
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
            self.outcome =
                self.search.clock.engine_in_callback(|| self.search.found.push(&self.pairs));
        }
        self.pairs.clear();
    }

    fn finish(mut self) -> Result<()> {
        self.count(0);
        self.hand_over();
        self.search.candidates.fetch_add(self.all, Relaxed);
        self.outcome
    }
}
