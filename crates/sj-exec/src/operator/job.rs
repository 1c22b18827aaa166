//! A running join, as its operator sees it.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use arrow_array::cast::AsArray;
use arrow_array::types::Float32Type;
use arrow_array::{ArrayRef, Float32Array};
use arrow_schema::{DataType, Field};

use super::{Budget, Candidate, Entry, Outlook, Partners, Rect, Reservation, RowId};
use crate::rows::Blocks;
use crate::run::Run;
use crate::sort::{Sorter, keys};
use crate::{Error, Side};

/// The inputs of a join and the sink for its candidates.
///
/// A row with a null, empty or non-finite geometry has no entry, and a row of far-flung parts may
/// have several. The callbacks run on many threads at once, and must not call into `rayon`.
pub struct Job<'a> {
    pub(crate) run: &'a Run<'a>,
}

/// A source's rows, geometry included, kept in memory and charged to the budget until dropped.
pub struct Held {
    pub(crate) side: Side,
    pub(crate) blocks: Blocks,
    pub(crate) _charges: Vec<Reservation>,
}

impl Job<'_> {
    /// What was known before the join began.
    pub fn outlook(&self) -> &Outlook {
        &self.run.outlook
    }

    /// The budget that the operator charges its own memory to.
    pub fn budget(&self) -> &Budget {
        self.run.budget
    }

    /// The folder for temporary files.
    pub fn temp_dir(&self) -> &Path {
        self.run.spill.folder()
    }

    /// Counts bytes that the operator has written to temporary files.
    pub fn count_spilled(&self, bytes: u64) {
        self.run.spill.count(bytes);
    }

    /// Counts entries that the operator has dealt to partitions, and the `copies` of them that
    /// the partitions got in all.
    pub fn count_replicated(&self, entries: u64, copies: u64) {
        self.run.counters.dealt.fetch_add(entries, Relaxed);
        self.run.counters.copies.fetch_add(copies, Relaxed);
    }

    /// Calls `visit` with all entries of a source, a batch at a time and in no set order. A source
    /// may be scanned any number of times, and only the batches in hand are in memory.
    pub fn scan(
        &self,
        side: Side,
        visit: impl Fn(&[Entry]) -> Result<(), Error> + Sync,
    ) -> Result<(), Error> {
        self.run.scan(side, &visit)
    }

    /// All entries of a source by rising `min_y`, a batch at a time.
    pub fn sorted(
        &self,
        side: Side,
    ) -> Result<impl Iterator<Item = Result<Vec<Entry>, Error>> + Send, Error> {
        let fields = ["min_x", "min_y", "max_x", "max_y"]
            .map(|name| Field::new(name, DataType::Float32, false));
        let sorter = Sorter::new(&fields.to_vec().into(), self.run.budget, self.run.spill);
        self.scan(side, |entries| {
            let bound = |of: fn(&Rect) -> f32| {
                Arc::new(entries.iter().map(|entry| of(&entry.rect)).collect::<Float32Array>())
                    as ArrayRef
            };
            let key = |entry: &Entry| {
                let bits = entry.rect.min_y.to_bits();
                u64::from(if bits >> 31 == 0 { bits | 1 << 31 } else { !bits }) << 32
                    | u64::from(entry.row.0)
            };
            let bounds =
                [bound(|r| r.min_x), bound(|r| r.min_y), bound(|r| r.max_x), bound(|r| r.max_y)];
            sorter.push(entries.iter().map(key).collect(), &bounds)
        })?;
        Ok(sorter.finish()?.map(|batch| {
            let batch = batch?.gather()?;
            let [min_x, min_y, max_x, max_y] = [0, 1, 2, 3]
                .map(|column| batch.column(column).as_primitive::<Float32Type>().values());
            let entry = |(at, &key): (usize, &u64)| Entry {
                rect: Rect {
                    min_x: min_x[at],
                    min_y: min_y[at],
                    max_x: max_x[at],
                    max_y: max_y[at],
                },
                row: RowId(key as u32),
            };
            Ok(keys(&batch).iter().enumerate().map(entry).collect())
        }))
    }

    /// Offers candidates, from any thread and in any order. They are sorted, spilling if need be,
    /// and tested once the operator has returned.
    pub fn offer(&self, candidates: &[Candidate]) -> Result<(), Error> {
        self.run.offer(candidates)
    }

    /// Reads a whole source into memory, for [`stream`](Self::stream), and returns its entries.
    /// Fails with [`Error::Memory`] if it does not fit the budget.
    pub fn hold(&self, side: Side) -> Result<(Held, Vec<Entry>), Error> {
        self.run.hold(side)
    }

    /// The fast way to offer candidates when one source fits in memory: calls `search` with each
    /// batch of the other source's entries, in the order of their rows. What it offers is tested
    /// and written at once, on the same thread. A job takes one `stream` or else `offer`s.
    pub fn stream(
        &self,
        held: &Held,
        search: impl Fn(&[Entry], &mut Partners) -> Result<(), Error> + Sync,
    ) -> Result<(), Error> {
        self.run.stream(held, &search)
    }
}
