//! Searches a table's geometry column for SRIDs.

use std::ops::ControlFlow;

use arrow_array::ArrayRef;

use super::Srid;
use crate::error::Fault;
use crate::read::Table;
use crate::views::as_bytes;
use sj_rows::field::is_text;

const BATCH_BYTES: u64 = 256 << 10;
/// A sample ends after this many bytes of geometry, or this many rows, since nulls have no bytes.
const SAMPLE_BYTES: usize = 1 << 20;
const SAMPLE_ROWS: usize = 1 << 22;

/// The geometry column of a table.
#[derive(Clone, Copy)]
pub(crate) struct Column<'a> {
    pub(crate) table: &'a dyn Table,
    pub(crate) index: usize,
    pub(crate) parts: usize,
}

/// The first row whose SRID is not that of the rows before it.
pub(crate) struct Mix {
    pub(crate) row: u64,
    pub(crate) earlier: Srid,
    pub(crate) found: Srid,
}

/// The SRID of each row of a batch, and the batch's size.
struct BatchSrids {
    srids: Vec<Option<Srid>>,
    bytes: usize,
}

impl BatchSrids {
    fn in_array(array: &ArrayRef) -> Result<Self, Fault> {
        let srid_of = if is_text(array.data_type()) { Srid::of_text } else { Srid::of_wkb };
        let values = as_bytes(array)?;
        Ok(Self {
            srids: values.iter().map(|value| value.and_then(srid_of)).collect(),
            bytes: values.iter().flatten().map(<[u8]>::len).sum(),
        })
    }

    fn first(&self) -> Option<Srid> {
        self.srids.iter().find_map(|srid| *srid)
    }
}

impl Column<'_> {
    /// Gives `visit` the batches from part `first` on, until it breaks. A batch that cannot be read
    /// ends the search too: reading the rows reports that fault, with its place.
    fn search<T>(
        self,
        first: usize,
        mut visit: impl FnMut(BatchSrids) -> ControlFlow<Option<T>>,
    ) -> Option<T> {
        for part in first..self.parts {
            for arrays in self.table.read(part, &[self.index], BATCH_BYTES).ok()? {
                let batch = BatchSrids::in_array(arrays.ok()?.first()?).ok()?;
                if let ControlFlow::Break(result) = visit(batch) {
                    return result;
                }
            }
        }
        None
    }

    /// An SRID from the column's first rows, or else from the start of its last part, where rows
    /// that were added later would be.
    pub(crate) fn sample(self) -> Option<Srid> {
        let (mut bytes, mut rows) = (0, 0);
        let at_start = || {
            self.search(0, |batch| {
                (bytes, rows) = (bytes + batch.bytes, rows + batch.srids.len());
                match batch.first() {
                    None if bytes < SAMPLE_BYTES && rows < SAMPLE_ROWS => ControlFlow::Continue(()),
                    srid => ControlFlow::Break(srid),
                }
            })
        };
        let last = self.parts.checked_sub(1).filter(|&last| last > 0);
        let (at_start, at_end) =
            rayon::join(at_start, || self.search(last?, |batch| ControlFlow::Break(batch.first())));
        at_start.or(at_end)
    }

    /// Reads the column as far as its second SRID, so that an error names the same row in whatever
    /// order threads came upon them.
    pub(crate) fn first_mix(self) -> Option<Mix> {
        let (mut row, mut first) = (0, None);
        self.search(0, |batch| {
            for srid in batch.srids {
                if let Some(found) = srid
                    && let earlier = *first.get_or_insert(found)
                    && earlier != found
                {
                    return ControlFlow::Break(Some(Mix { row, earlier, found }));
                }
                row += 1;
            }
            ControlFlow::Continue(())
        })
    }
}
