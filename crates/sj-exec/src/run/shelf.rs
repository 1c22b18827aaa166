//! Right rows that wait, with their candidates, for the left rows to come by.

use sj_buffer::{Scratch, Span, SpillFile};
use sj_core::Budget;
use sj_core::Reservation;
use sj_rows::from_ipc;
use sj_rows::to_ipc;

use super::ranges::PAIR_BYTES;
use crate::Source;
use crate::error::Result;
use crate::rows::Batch;

pub(super) struct Shelf<'a> {
    scratch: &'a Scratch,
    /// For parcels that stay in memory.
    room: Budget,
    file: SpillFile,
}

/// Some right rows, and their candidates as pairs with the left row first.
pub(super) struct Parcel {
    /// The memory that it takes once opened.
    pub(super) bytes: u64,
    place: Place,
}

enum Place {
    Memory(Batch, Vec<u64>, #[expect(dead_code, reason = "held for its drop")] Reservation),
    File([Span; 2]),
}

impl Parcel {
    pub(super) fn is_spilled(&self) -> bool {
        matches!(self.place, Place::File(_))
    }
}

impl<'a> Shelf<'a> {
    pub(super) fn new(scratch: &'a Scratch, allowance: u64) -> Self {
        Self { scratch, room: Budget::new(allowance), file: scratch.file() }
    }

    /// From any thread.
    pub(super) fn put(&self, rows: Batch, pairs: Vec<u64>, source: &Source) -> Result<Parcel> {
        let bytes = rows.bytes() + source.compared_bytes(&rows) + PAIR_BYTES * pairs.len() as u64;
        let place = match self.room.reserve(bytes) {
            Ok(charge) => Place::Memory(rows.compacted(), pairs, charge),
            Err(_) => self.write(&rows, &pairs)?,
        };
        Ok(Parcel { bytes, place })
    }

    fn write(&self, rows: &Batch, pairs: &[u64]) -> Result<Place> {
        let mut stream = Vec::new();
        to_ipc(&rows.to_columns(), &mut stream)?;
        Ok(Place::File([self.file.append(&stream)?, self.file.append(pairs)?]))
    }

    /// Frees the memory of `parcel`.
    pub(super) fn spill(&self, parcel: &mut Parcel) -> Result<()> {
        if let Place::Memory(rows, pairs, _) = &parcel.place {
            parcel.place = self.write(rows, pairs)?;
        }
        Ok(())
    }

    pub(super) fn take(&self, parcel: Parcel) -> Result<(Batch, Vec<u64>)> {
        let [rows, candidates] = match parcel.place {
            Place::Memory(rows, pairs, _) => return Ok((rows, pairs)),
            Place::File(spans) => spans,
        };
        let (mut stream, mut pairs) = (Vec::new(), Vec::new());
        self.file.read(rows, &mut stream)?;
        self.file.read(candidates, &mut pairs)?;
        let rows = from_ipc(stream).ok().and_then(|columns| Batch::from_columns(&columns));
        Ok((rows.ok_or_else(|| self.scratch.failure("it has changed"))?, pairs))
    }
}
