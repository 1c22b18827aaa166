//! The last step: assembled rows go to their destination, through a sort if they need one.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::SchemaRef;
use sj_core::Budget;
use sj_io::Encoded;

use crate::Writer;
use crate::error::Result;
use crate::pipeline::{Feed, Outlet};
use crate::sort::{Sorter, Spill};

#[derive(Clone, Copy)]
pub(crate) enum Destination<'a> {
    Writer(&'a Writer),
    Function(&'a (dyn Fn(RecordBatch) -> Result<()> + Sync)),
    Nowhere,
}

pub(super) enum Piece {
    Encoded(Encoded),
    Batch(RecordBatch),
}

pub(super) struct Output<'a> {
    destination: Destination<'a>,
    schema: &'a SchemaRef,
    sorter: Sorter<'a>,
    sorts: AtomicBool,
}

impl<'a> Output<'a> {
    pub(super) fn new(
        destination: Destination<'a>,
        schema: &'a SchemaRef,
        budget: &'a Budget,
        spill: &'a Spill,
    ) -> Self {
        Self {
            destination,
            schema,
            sorter: Sorter::new(schema.fields(), budget, spill),
            sorts: AtomicBool::new(false),
        }
    }

    pub(super) fn wants_rows(&self) -> bool {
        !matches!(self.destination, Destination::Nowhere)
    }

    /// Says, before the first row, that rows will not come in their order.
    pub(super) fn sort_rows(&self) {
        self.sorts.store(true, Relaxed);
    }

    /// Takes assembled rows of about `bytes` bytes. `keys` gives their order, if that is needed.
    pub(super) fn accept(
        &self,
        columns: Vec<ArrayRef>,
        bytes: usize,
        keys: impl FnOnce() -> Vec<u64>,
        outlet: &Outlet<Piece>,
    ) -> Result<()> {
        if self.sorts.load(Relaxed) {
            self.sorter.push(keys(), &columns)
        } else {
            self.emit(columns, bytes, outlet)
        }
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
    pub(super) fn drive<T: Send + 'static>(
        &self,
        feed: Feed<T>,
        work: impl Fn(T, &Outlet<Piece>) -> Result<()> + Sync,
    ) -> Result<()> {
        feed.run(work, |piece| match (piece, self.destination) {
            (Piece::Encoded(encoded), Destination::Writer(writer)) => Ok(writer.append(encoded)?),
            (Piece::Batch(batch), Destination::Function(receive)) => receive(batch),
            _ => unreachable!("`emit` makes the piece that the destination takes"),
        })
    }

    /// Delivers the rows that waited to be sorted.
    pub(super) fn finish(&self) -> Result<()> {
        if !self.sorts.load(Relaxed) {
            return Ok(());
        }
        self.drive(Feed::of(self.sorter.finish()?), |rows, outlet| {
            let batch = rows.gather()?;
            let (bytes, (_, mut columns, _)) = (batch.get_array_memory_size(), batch.into_parts());
            columns.pop();
            self.emit(columns, bytes, outlet)
        })
    }
}
