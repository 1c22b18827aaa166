//! What every kind of job has for one run.

use std::any::Any;
use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use arrow_array::RecordBatch;
use sj_buffer::Scratch;
use sj_core::{Budget, CancelToken, Envelope};
use sj_rows::{Sink, row_widths};

use super::clock::Clock;
use super::limit::Limit;
use crate::error::{Error, Result};
use crate::memory::MemoryPlan;
use crate::pipeline::{Feed, Outlet};
use crate::planner::{Projection, Resolved};
use crate::report::{Report, SourceReport};
use crate::resources::{Progress, Resources};
use crate::scan::{EnvelopePolicy, Scan, ScanSpec};
use crate::source::{Source, fetched_bytes, page_counts};

/// A [`Sink`] of any type.
pub(crate) trait AnySink: Sync {
    fn encode(&self, batch: RecordBatch) -> Result<(Piece, usize)>;
    fn append(&self, piece: Piece) -> Result<()>;
    fn keeps_edges(&self) -> bool;
}

/// A batch of the result, as the sink has encoded it.
pub(crate) type Piece = Box<dyn Any + Send>;

impl<S: Sink> AnySink for S {
    fn encode(&self, batch: RecordBatch) -> Result<(Piece, usize)> {
        let (encoded, bytes) = Sink::encode(self, batch).map_err(Error::of_sink)?;
        Ok((Box::new(encoded), bytes))
    }

    fn append(&self, piece: Piece) -> Result<()> {
        let encoded = piece.downcast().expect("a sink gets only the pieces that it has encoded");
        Sink::append(self, *encoded).map_err(Error::of_sink)
    }

    fn keeps_edges(&self) -> bool {
        Sink::keeps_edges(self)
    }
}

/// The most rows that are assembled at once.
const PIECE_ROWS: usize = 1 << 18;

pub(crate) struct RunContext<'a> {
    pub(crate) plan: &'a Resolved,
    /// The plan's or, in a run that only counts, as little of it as decides the count.
    pub(crate) projection: &'a Projection,
    pub(crate) memory: &'a MemoryPlan,
    pub(crate) resources: &'a Resources,
    /// None in a run that only counts.
    pub(crate) sink: Option<&'a dyn AnySink>,
    pub(crate) scratch: Scratch,
    pub(crate) progress: Progress,
    pub(crate) clock: Clock,
    pub(crate) limit: Option<Limit>,
    pub(crate) rows: AtomicU64,
    pub(crate) candidates: AtomicU64,
}

impl RunContext<'_> {
    /// A scan of the source with this number, for the projection's columns.
    pub(crate) fn scan(
        &self,
        source: usize,
        window: Option<Envelope>,
        policy: EnvelopePolicy,
    ) -> Scan<'_> {
        let columns = self.projection.read[source].clone();
        let spec =
            ScanSpec { window, policy, progress: Some(&self.progress), ..ScanSpec::of(columns) };
        Scan::new(&self.plan.sources[source], spec, self.memory, self.resources)
    }

    pub(crate) fn budget(&self) -> &Budget {
        self.scratch.budget()
    }

    pub(crate) fn token(&self) -> &CancelToken {
        self.resources.token()
    }

    pub(crate) fn wants_rows(&self) -> bool {
        self.sink.is_some()
    }

    /// Works through `feed` on all threads, and appends to the sink what the work emits.
    pub(crate) fn drive<T: Send + 'static>(
        &self,
        feed: Feed<T>,
        work: impl Fn(T, &Outlet<Piece>) -> Result<()> + Sync,
    ) -> Result<()> {
        // Rows are counted before their turn has come, which will do if they are not delivered.
        let check_limit = || {
            self.limit.as_ref().map_or(Ok(()), |limit| {
                limit.check(if self.wants_rows() { 0 } else { self.rows.load(Relaxed) })
            })
        };
        let work = |item, outlet: &Outlet<Piece>| {
            self.token().check()?;
            check_limit().and_then(|()| work(item, outlet))
        };
        feed.workers(self.memory.workers).run(work, |piece| self.append(piece))
    }

    /// A batch of the result as it waits for its turn, and its bytes. Under a limit it is encoded
    /// only when it is known how many of its rows are wanted.
    pub(crate) fn encode(&self, sink: &dyn AnySink, batch: RecordBatch) -> Result<(Piece, usize)> {
        if self.limit.is_none() {
            return sink.encode(batch);
        }
        let widths = row_widths(batch.columns().iter().map(AsRef::as_ref), batch.num_rows());
        Ok((Box::new(batch), widths.into_iter().map(|width| width as usize).sum()))
    }

    fn append(&self, piece: Piece) -> Result<()> {
        let Some(sink) = self.sink else { return Ok(()) };
        let Some(limit) = &self.limit else { return sink.append(piece) };
        let batch = piece.downcast_ref().expect("under a limit, a piece is a batch");
        limit.deliver(batch, |batch| sink.append(sink.encode(batch)?.0))
    }

    /// Whether the run that had this `outcome` went to its end, rather than to its limit.
    pub(crate) fn has_run_through(&self, outcome: Result<()>) -> Result<bool> {
        match &self.limit {
            Some(limit) if limit.has_stopped() => Ok(false),
            _ => outcome.map(|()| true),
        }
    }

    /// Cuts `count` rows into pieces that are assembled at once. No row has more than `widest`
    /// bytes, and `width` gives those of each.
    pub(crate) fn pieces(
        &self,
        count: usize,
        widest: u64,
        width: impl Fn(usize) -> u64,
    ) -> impl Iterator<Item = Range<usize>> {
        let (limit, mut start) = (self.memory.block_bytes, 0);
        std::iter::from_fn(move || {
            let mut end = count.min(start + PIECE_ROWS);
            if widest * (end - start) as u64 > limit {
                let mut bytes = 0;
                let full = (start..end).find(|&at| {
                    bytes += width(at);
                    bytes >= limit
                });
                end = full.map_or(end, |last| last + 1);
            }
            (start < end).then(|| std::mem::replace(&mut start, end)..end)
        })
    }

    /// The counts that every kind of job has. `scanned` are the sources that its scans have read.
    pub(crate) fn report<'s>(
        &self,
        algorithm: &str,
        scanned: impl IntoIterator<Item = &'s Source>,
        index_pages: u64,
    ) -> Report {
        Report {
            algorithm: algorithm.to_owned(),
            rows: match (&self.limit, self.rows.load(Relaxed)) {
                (Some(limit), rows) if limit.has_stopped() || rows > limit.rows => limit.rows,
                (_, rows) => rows,
            },
            candidates: self.candidates.load(Relaxed),
            sources: Vec::new(),
            pages: page_counts(scanned, index_pages),
            spilled_bytes: self.scratch.spilled_bytes(),
            fetched_bytes: fetched_bytes(&self.plan.sources),
            replication: 1.0,
            filter_time: self.clock.filter_time(),
            counted_repeatedly: 0,
            hint: None,
        }
    }
}

/// What a join has found in one source, of whose rows so many have `matched` if that is known.
pub(crate) fn source_report(scan: &Scan, matched: Option<u64>) -> SourceReport {
    let totals = scan.totals().and_then(|totals| scan.with_distant_parts(totals));
    SourceReport {
        rows: scan.source.rows(),
        in_window: scan
            .spec
            .window
            .and(totals)
            .filter(|_| !scan.source.is_filtered())
            .map(|totals| totals.rows),
        passing: totals.filter(|_| scan.source.is_filtered()).map(|totals| totals.rows),
        unmatched: totals.zip(matched).map(|(totals, matched)| totals.rows - matched),
        unusable: totals.map_or(0, |totals| totals.unusable),
        extent: totals.map(|totals| totals.extent).filter(|extent| !extent.is_empty()),
    }
}
