//! Right rows that wait, with their candidates, for the left rows to come by.

use sj_buffer::{Scratch, Span, SpillFile};
use sj_core::{Budget, Reservation};
use sj_rows::{from_ipc, to_ipc};

use super::ranges::PAIR_BYTES;
use crate::error::Result;
use crate::source::{Batch, Source};

pub(super) struct RightRowSpool<'a> {
    scratch: &'a Scratch,
    /// For batches that stay in memory.
    room: Budget,
    file: SpillFile,
}

/// Some right rows, and their candidates as pairs with the left row first.
pub(super) struct SpooledBatch {
    /// The memory that it takes once opened.
    pub(super) bytes: u64,
    location: Location,
}

enum Location {
    Memory(Box<(Batch, Vec<u64>, Reservation)>),
    File([Span; 2]),
}

impl SpooledBatch {
    pub(super) fn is_spilled(&self) -> bool {
        matches!(self.location, Location::File(_))
    }
}

impl<'a> RightRowSpool<'a> {
    pub(super) fn new(scratch: &'a Scratch, allowance: u64) -> Self {
        Self { scratch, room: Budget::new(allowance), file: scratch.file() }
    }

    /// From any thread.
    pub(super) fn put(
        &self,
        rows: Batch,
        pairs: Vec<u64>,
        source: &Source,
    ) -> Result<SpooledBatch> {
        let bytes = rows.bytes() + source.compared_bytes(&rows) + PAIR_BYTES * pairs.len() as u64;
        let location = match self.room.reserve(bytes) {
            Ok(charge) => Location::Memory(Box::new((rows.compacted(), pairs, charge))),
            Err(_) => self.write(&rows, &pairs)?,
        };
        Ok(SpooledBatch { bytes, location })
    }

    fn write(&self, rows: &Batch, pairs: &[u64]) -> Result<Location> {
        let mut stream = Vec::new();
        to_ipc(&rows.to_columns(), &mut stream)?;
        Ok(Location::File([self.file.append(&stream)?, self.file.append(pairs)?]))
    }

    /// Frees the memory of `batch`.
    pub(super) fn spill(&self, batch: &mut SpooledBatch) -> Result<()> {
        if let Location::Memory(kept) = &batch.location {
            batch.location = self.write(&kept.0, &kept.1)?;
        }
        Ok(())
    }

    pub(super) fn take(&self, batch: SpooledBatch) -> Result<(Batch, Vec<u64>)> {
        let [rows, candidates] = match batch.location {
            Location::Memory(kept) => return Ok((kept.0, kept.1)),
            Location::File(spans) => spans,
        };
        let (mut stream, mut pairs) = (Vec::new(), Vec::new());
        self.file.read(rows, &mut stream)?;
        self.file.read(candidates, &mut pairs)?;
        let rows = from_ipc(stream).ok().and_then(|columns| Batch::from_columns(&columns));
        Ok((rows.ok_or_else(|| self.scratch.failure("it has changed"))?, pairs))
    }
}
