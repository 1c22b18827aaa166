//! The last step: assembled rows go to their destination, through a sort if they need one.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use arrow_array::{ArrayRef, BooleanArray, RecordBatch};
use arrow_schema::SchemaRef;
use arrow_select::filter::filter;
use sj_buffer::Scratch;
use sj_io::Encoded;
use sj_rows::RowSorter;

use crate::Writer;
use crate::error::Result;
use crate::limits::Limits;
use crate::pipeline::{Feed, Outlet};

/// The most rows that are assembled at once.
const PIECE_ROWS: usize = 1 << 18;

#[derive(Clone, Copy)]
pub(crate) enum Destination<'a> {
    Writer(&'a Writer),
    Function(&'a (dyn Fn(RecordBatch) -> Result<()> + Sync)),
    Nowhere,
}

pub(crate) enum Piece {
    Encoded(Encoded),
    Batch(RecordBatch),
}

/// The keys that order rows: a first for each, and a second unless there are no ties.
pub(crate) type Keys = (Vec<u64>, Vec<u64>);

pub(crate) struct Output<'a> {
    destination: Destination<'a>,
    schema: &'a SchemaRef,
    limits: &'a Limits,
    scratch: &'a Scratch,
    sorter: OnceLock<RowSorter>,
    keeps_first: AtomicBool,
}

impl<'a> Output<'a> {
    pub(crate) fn new(
        destination: Destination<'a>,
        schema: &'a SchemaRef,
        limits: &'a Limits,
        scratch: &'a Scratch,
    ) -> Self {
        Self {
            destination,
            schema,
            limits,
            scratch,
            sorter: OnceLock::new(),
            keeps_first: false.into(),
        }
    }

    pub(crate) fn wants_rows(&self) -> bool {
        !matches!(self.destination, Destination::Nowhere)
    }

    /// Whether the destination can say that edges are curved.
    pub(crate) fn keeps_edges(&self) -> bool {
        !matches!(self.destination, Destination::Writer(writer) if !writer.keeps_edges())
    }

    /// Says, before the first row, that rows will not come in their order. Their sort takes a
    /// third of what the budget has left.
    pub(crate) fn sort_rows(&self, has_ties: bool) {
        let allowance = (self.scratch.budget().available() / 3).max(self.limits.memory / 16);
        self.sorter.get_or_init(|| RowSorter::new(self.scratch, allowance, has_ties));
    }

    /// Of the sorted rows whose first keys have the same upper half, only the first is delivered.
    pub(crate) fn keep_first_of_each(&self) {
        self.keeps_first.store(true, Relaxed);
    }

    pub(crate) fn sorts(&self) -> bool {
        self.sorter.get().is_some()
    }

    /// Cuts `count` rows into pieces that are assembled at once, each with its size. No row has
    /// more than `widest` bytes, and `width` gives those of each.
    pub(crate) fn pieces(
        &self,
        count: usize,
        widest: u64,
        width: impl Fn(usize) -> u64,
    ) -> impl Iterator<Item = (Range<usize>, usize)> {
        let (limit, mut start) = (self.limits.unit, 0);
        std::iter::from_fn(move || {
            let mut end = count.min(start + PIECE_ROWS);
            let mut bytes = widest * (end - start) as u64;
            if bytes > limit {
                bytes = 0;
                let full = (start..end).find(|&at| {
                    bytes += width(at);
                    bytes >= limit
                });
                end = full.map_or(end, |last| last + 1);
            }
            (start < end).then(|| (std::mem::replace(&mut start, end)..end, bytes as usize))
        })
    }

    /// Takes assembled rows of about `bytes` bytes. `keys` gives their order, if that is needed.
    pub(crate) fn accept(
        &self,
        columns: Vec<ArrayRef>,
        bytes: usize,
        keys: impl FnOnce() -> Keys,
        outlet: &Outlet<Piece>,
    ) -> Result<()> {
        let Some(sorter) = self.sorter.get() else { return self.emit(columns, bytes, outlet) };
        let (keys, ties) = keys();
        Ok(sorter.push(keys, ties, &columns)?)
    }

    fn emit(&self, columns: Vec<ArrayRef>, bytes: usize, outlet: &Outlet<Piece>) -> Result<()> {
        let batch = RecordBatch::try_new(self.schema.clone(), columns)?;
        match self.destination {
            Destination::Writer(writer) => {
                let encoded = writer.encode(&batch)?;
                drop(batch);
                let bytes = encoded.bytes();
                outlet.emit(Piece::Encoded(encoded), bytes)
            }
            _ => outlet.emit(Piece::Batch(batch), bytes),
        }
    }

    /// Works through `feed` on all threads, and delivers what the work emits.
    pub(crate) fn drive<T: Send + 'static>(
        &self,
        feed: Feed<T>,
        work: impl Fn(T, &Outlet<Piece>) -> Result<()> + Sync,
    ) -> Result<()> {
        feed.workers(self.limits.workers).run(work, |piece| match (piece, self.destination) {
            (Piece::Encoded(encoded), Destination::Writer(writer)) => Ok(writer.append(encoded)?),
            (Piece::Batch(batch), Destination::Function(receive)) => receive(batch),
            _ => unreachable!("`emit` makes the piece that the destination takes"),
        })
    }

    /// Delivers the rows that have waited to be sorted.
    pub(crate) fn finish(&self) -> Result<()> {
        let Some(sorter) = self.sorter.get() else { return Ok(()) };
        let _span = tracing::info_span!("order").entered();
        if self.keeps_first.load(Relaxed) {
            return self.finish_firsts(sorter);
        }
        self.drive(Feed::of(sorter.finish()?.map(|piece| Ok(piece?))), |piece, outlet| {
            let rows = piece()?;
            let bytes = rows.bytes() as usize;
            self.emit(rows.columns, bytes, outlet)
        })
    }

    fn finish_firsts(&self, sorter: &RowSorter) -> Result<()> {
        let mut last = None;
        let marked = sorter.finish()?.map(move |piece| {
            let rows = piece?()?;
            let is_first = |key: &u64| last.replace(key >> 32) != Some(key >> 32);
            let firsts = BooleanArray::from(rows.keys().iter().map(is_first).collect::<Vec<_>>());
            Ok((rows, firsts))
        });
        self.drive(Feed::of(marked), |(rows, firsts), outlet| {
            let columns = rows.columns.iter().map(|column| Ok(filter(column, &firsts)?));
            match firsts.true_count() {
                0 => Ok(()),
                _ => self.emit(columns.collect::<Result<_>>()?, rows.bytes() as usize, outlet),
            }
        })
    }
}
