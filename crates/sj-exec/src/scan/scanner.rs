//! A source in a running job: a feed of batches, and what a full scan of them has shown.

use std::iter::Peekable;
use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use sj_core::{Budget, CancelToken, Entry, Envelope, Rect, Reservation, RowId};
use sj_store::Selection;

use super::block::Wkb;
use super::blocks::Blocks;
use super::envelope_policy::GlobeRule;
use super::spec::ScanSpec;
use super::window::other_turns;
use crate::error::{Error, Result};
use crate::memory::MemoryPlan;
use crate::pipeline::{Feed, Lane, Outlet};
use crate::resources::Resources;
use crate::source::{Batch, Source};

/// A small source is cut into about this many blocks for each thread, so that all stay busy
/// however uneven the work.
const BLOCKS_PER_THREAD: u64 = 12;
/// Larger batches are no quicker, and take more fresh memory.
const MOST_READ_BYTES: u64 = 4 << 20;

/// What a full scan has shown.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ScanTotals {
    pub(crate) rows: u64,
    pub(crate) unusable: u64,
    pub(crate) extent: Envelope,
}

const NO_ROWS: ScanTotals = ScanTotals { rows: 0, unusable: 0, extent: Envelope::EMPTY };

pub(crate) struct Scan<'a> {
    /// With counts of its own, of the pages that this scan reads.
    pub(crate) source: Source,
    pub(crate) spec: ScanSpec<'a>,
    /// The most rows and geometry bytes in a block.
    block_size: (usize, usize),
    workers: usize,
    token: CancelToken,
    /// The first part, if it has been started ahead of its turn.
    started: Mutex<Option<Peekable<Lane<'static, Batch>>>>,
    /// Of a stored layer, the only rows that a full scan gives, if they have been named.
    restriction: OnceLock<(Vec<RowId>, Reservation)>,
    totals: Mutex<ScanTotals>,
    has_totals: AtomicBool,
}

impl<'a> Scan<'a> {
    pub(crate) fn new(
        source: &Source,
        spec: ScanSpec<'a>,
        memory: &MemoryPlan,
        resources: &Resources,
    ) -> Self {
        let (blocks, read_bytes) =
            (BLOCKS_PER_THREAD * memory.workers as u64, memory.block_bytes.min(MOST_READ_BYTES));
        let block_size = (
            (source.rows() / blocks).clamp(64, read_bytes / 64) as usize,
            (source.decoded_bytes(&[]) / blocks).clamp(1 << 16, memory.block_bytes) as usize,
        );
        Self {
            source: source.for_run(read_bytes).cancelled_by(resources.token()),
            spec,
            block_size,
            workers: memory.workers,
            token: resources.token().clone(),
            started: Mutex::new(None),
            restriction: OnceLock::new(),
            totals: Mutex::new(NO_ROWS),
            has_totals: AtomicBool::new(false),
        }
    }

    /// Has the scans of a stored layer with no window or filter give only the rows with these ascending ids.
    pub(crate) fn restrict_to(&self, ids: Vec<RowId>, charge: Reservation) {
        self.restriction.get_or_init(|| (ids, charge));
    }

    /// No scan gives more.
    pub(crate) fn most_rows(&self) -> u64 {
        self.restriction.get().map_or(self.source.rows(), |(ids, _)| ids.len() as u64)
    }

    pub(crate) fn leaves_rows_out(&self) -> bool {
        self.restriction.get().is_some()
            || self.spec.window.is_some()
            || self.spec.filter.is_some()
            || self.source.is_filtered()
            || self.source.views.distant_parts.is_some()
    }

    /// `totals` as a scan of the distant parts too would have them, if their statistics tell.
    pub(crate) fn with_distant_parts(&self, mut totals: ScanTotals) -> Option<ScanTotals> {
        let Some(distant) = &self.source.views.distant_parts else { return Some(totals) };
        (self.spec.window.is_none() && !self.source.is_filtered()).then_some(())?;
        for (part, _) in
            self.source.parts().iter().zip(&**distant).filter(|(_, is_distant)| **is_distant)
        {
            totals.rows += part.ids.len() as u64;
            if let Some(bounds) = part.bounds.filter(|_| !self.source.is_reprojected()) {
                totals.extent = totals.extent.union(&bounds);
            }
        }
        Some(totals)
    }

    /// Decodes the first batch now. A file that is one huge page then decodes while the other
    /// source does.
    pub(crate) fn start_early(&self) {
        if self.source.is_remote() {
            let attributes = self.spec.with_filtered(&self.spec.columns.attributes);
            self.source.prefetch(&self.near_parts(|_| true), &attributes).advance(0);
        }
        if self.source.file().is_some()
            && self.is_near(0)
            && let Ok(batches) = self.source.read(
                0,
                &self.spec.with_filtered(&self.spec.columns.attributes),
                Selection::All,
            )
        {
            let mut batches = batches.peekable();
            batches.peek();
            *self.started.lock() = Some(batches);
        }
    }

    /// Whether there is such a part, and some of its rows may be in the window and pass the filter.
    fn is_near(&self, part: usize) -> bool {
        self.source.parts().get(part).is_some_and(|found| {
            let both = found.bounds.zip(self.window_as_read(part));
            self.source.is_read(part)
                && both.is_none_or(|(bounds, window)| bounds.intersects(&window))
        })
    }

    /// The window, if a part's rows are in it only where their own coordinates are.
    fn window_as_read(&self, part: usize) -> Option<Envelope> {
        let (views, bounds) = (&self.source.views, self.source.parts()[part].bounds);
        let window = self.spec.window.filter(|_| views.windowed.is_none())?;
        let turns = bounds.map(|bounds| other_turns(&window, &bounds, &views.window_longitudes));
        // A failure here comes again when the rows are read.
        turns.is_none_or(|turns| turns.is_ok_and(|turns| turns.is_empty())).then_some(window)
    }

    /// All rows, in the order of their ids.
    pub(crate) fn all(&self) -> Feed<'_, Batch> {
        self.parts(|_| true)
    }

    /// All rows, with no attribute but one that their entries depend on.
    pub(crate) fn bare(&self) -> Feed<'_, Batch> {
        self.feed(
            |_| true,
            &self.spec.columns.attributes[..usize::from(self.spec.policy.by_radius)],
            None,
        )
    }

    /// All rows, with the attributes that decide whether they match.
    pub(crate) fn deciding(&self) -> Feed<'_, Batch> {
        self.feed(|_| true, &self.spec.columns.attributes[..self.spec.columns.deciding], None)
    }

    /// All rows of the parts with these numbers.
    pub(crate) fn parts(&self, wanted: impl Fn(usize) -> bool) -> Feed<'_, Batch> {
        self.feed(wanted, &self.spec.columns.attributes, None)
    }

    /// Only the rows with these ascending ids.
    pub(crate) fn only<'b>(&'b self, ids: &'b [RowId]) -> Feed<'b, Batch> {
        self.feed(|_| true, &self.spec.columns.attributes, Some(ids))
    }

    fn feed<'b>(
        &'b self,
        wanted: impl Fn(usize) -> bool,
        attributes: &'b [usize],
        ids: Option<&'b [RowId]>,
    ) -> Feed<'b, Batch> {
        let ids = ids.or(self.restriction.get().map(|(ids, _)| &ids[..]));
        let has_any = |part: usize| {
            ids.is_none_or(|ids| !among(ids, &self.source.parts()[part].ids).is_empty())
        };
        let parts = self.near_parts(|part| wanted(part) && has_any(part));
        let prefetch = self.source.prefetch(&parts, &self.spec.with_filtered(attributes));
        let lanes = parts.len();
        let open = move |lane| {
            prefetch.advance(lane);
            self.open(parts[lane], attributes, ids)
        };
        Feed::new(lanes, open).workers(self.workers)
    }

    /// Those of the `wanted` parts that it would read.
    pub(crate) fn near_parts(&self, wanted: impl Fn(usize) -> bool) -> Vec<usize> {
        (0..self.source.parts().len()).filter(|&part| self.is_near(part) && wanted(part)).collect()
    }

    /// All rows, on the calling thread.
    pub(crate) fn one_by_one(&self) -> impl Iterator<Item = Result<Batch>> {
        let parts = (0..self.source.parts().len()).filter(|&part| self.is_near(part));
        parts.flat_map(|part| {
            self.open(part, &self.spec.columns.attributes, None)
                .unwrap_or_else(|error| Box::new(std::iter::once(Err(error))))
        })
    }

    fn open<'b>(
        &'b self,
        part: usize,
        attributes: &[usize],
        ids: Option<&'b [RowId]>,
    ) -> Result<Lane<'b, Batch>> {
        let selection = match (ids, self.window_as_read(part)) {
            (Some(ids), _) => Selection::Only(among(ids, &self.source.parts()[part].ids)),
            (None, Some(window)) => Selection::Near(Rect::enclosing(&window)),
            (None, None) => Selection::All,
        };
        let started = if part == 0 { self.started.lock().take() } else { None };
        let batches =
            match started.filter(|_| ids.is_none() && attributes == self.spec.columns.attributes) {
                Some(started) => Box::new(started),
                None => self.source.read(part, &self.spec.with_filtered(attributes), selection)?,
            };
        let batches = batches.filter_map(|batch| {
            let batch = self.token.check().map_err(Error::from).and(batch);
            batch.and_then(|batch| self.spec.filtered(batch)).transpose()
        });
        let cut = |batch: Result<Batch>| match batch {
            Ok(batch) => batch.cut(self.block_size, &self.source).into_iter().map(Ok).collect(),
            Err(error) => vec![Err(error)],
        };
        let placed = |batch: Result<Batch>| {
            self.token.check()?;
            self.source.without_misplaced(batch?, self.spec.policy.globe != GlobeRule::No)
        };
        let Some(window) = &self.spec.window else {
            return Ok(Box::new(batches.flat_map(cut).map(placed)));
        };
        let seen = move |batch: Result<Batch>| {
            batch.and_then(|batch| batch.in_window(window, &self.source)).transpose()
        };
        // A geometry that has become null is in no window.
        let still_seen = move |batch| placed(batch).and_then(Batch::without_nulls).transpose();
        Ok(match self.source.views.windowed {
            // Reprojection takes a block at a time.
            Some(_) => Box::new(batches.flat_map(cut).filter_map(seen).filter_map(still_seen)),
            None => Box::new(batches.filter_map(seen).flat_map(cut).filter_map(still_seen)),
        })
    }

    /// Adds a batch to the totals, during the first full scan.
    pub(super) fn count(&self, rows: u64, usable: u64, extent: &Envelope) {
        if !self.has_totals.load(Relaxed) {
            let mut totals = self.totals.lock();
            *totals = ScanTotals {
                rows: totals.rows + rows,
                unusable: totals.unusable + rows - usable,
                extent: totals.extent.union(extent),
            };
            self.spec.progress.inspect(|progress| progress.add(rows));
        }
    }

    /// Runs a full scan through `run`, which passes each batch to `block_with_entries`.
    pub(crate) fn full_scan<T>(&self, run: impl FnOnce() -> Result<T>) -> Result<T> {
        let outcome = run();
        if outcome.is_ok() {
            self.has_totals.store(true, Relaxed);
        } else if !self.has_totals.load(Relaxed) {
            *self.totals.lock() = NO_ROWS;
        }
        outcome
    }

    /// Calls `visit` with all entries, from any thread. No attribute is read.
    pub(crate) fn for_each_entry(
        &self,
        visit: impl Fn(&[Entry]) -> Result<()> + Sync,
    ) -> Result<()> {
        self.full_scan(|| self.bare().run(|batch, _| visit(&self.block_with_entries(batch)?.1), Ok))
    }

    /// Reads all rows into memory, as long as `budget` has room, and hands `keep` their entries in
    /// order. `rows_recur` says that each is likely to be in very many pairs.
    pub(crate) fn hold(
        &self,
        budget: &Budget,
        rows_recur: bool,
        mut keep: impl FnMut(Vec<Entry>) + Send,
    ) -> Result<(Blocks, Reservation)> {
        let (mut blocks, charge) = (Vec::new(), Mutex::new(budget.charge(0)));
        let work = |batch: Batch, outlet: &Outlet<_>| {
            // The rows that take part must not keep the pages of those that do not.
            let batch = if self.leaves_rows_out() { batch.compacted() } else { batch };
            let (mut block, entries) = self.block_with_entries(batch)?;
            if rows_recur && let Wkb::Views(rows) = &block.geometry {
                block.shapes.index_small_polygons(rows.bytes_iter());
            }
            let block = Arc::new(block.packed());
            let bytes = block.bytes();
            charge.lock().try_grow(bytes)?;
            outlet.emit((block, entries), 0)
        };
        let deliver = |(block, entries)| {
            blocks.push(block);
            keep(entries);
            Ok(())
        };
        self.full_scan(|| self.all().run(work, deliver))?;
        Ok((Blocks::new(blocks), charge.into_inner()))
    }

    pub(crate) fn attribute_count(&self) -> usize {
        self.spec.columns.attributes.len()
    }

    /// What a scan has shown, or what a stored layer knows without one.
    pub(crate) fn totals(&self) -> Option<ScanTotals> {
        let is_restricted = self.restriction.get().is_some();
        if self.has_totals.load(Relaxed) && !is_restricted {
            return Some(*self.totals.lock());
        }
        let parts = self
            .source
            .layer()
            .filter(|_| {
                is_restricted || (!self.leaves_rows_out() && !self.source.is_reprojected())
            })?
            .parts();
        Some(parts.iter().fold(NO_ROWS, |all, part| ScanTotals {
            rows: all.rows + u64::from(part.rows),
            unusable: all.unusable + u64::from(part.unusable),
            extent: if part.rows > 0 { all.extent.union(&part.bounds) } else { all.extent },
        }))
    }
}

/// Those of the ascending `ids` that lie in `range`.
fn among<'a>(ids: &'a [RowId], range: &Range<u32>) -> &'a [RowId] {
    let before = |row| ids.partition_point(|id| id.0 < row);
    &ids[before(range.start)..before(range.end)]
}
