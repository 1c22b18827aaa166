//! Totals for left rows whose matches come bit by bit: when the left source is the one that is
//! held, or meets the right one in several loads.
//!
//! They are kept in tables with a group for each left row. Only if no table fits, or its texts
//! outgrow it, do the values go through a sort.

use std::iter::Peekable;

use arrow_array::ArrayRef;
use parking_lot::Mutex;
use sj_buffer::Scratch;
use sj_core::Reservation;
use sj_io::rows::{RowSorter, SortedRows};

use crate::error::Result;
use crate::summary::{Summary, Totals};

pub(super) struct Tally {
    /// One for each thread, if so many fit.
    tables: Vec<Mutex<Totals>>,
    /// The size past which a table takes no more.
    table_bytes: u64,
    overflow: RowSorter,
    _charge: Reservation,
}

/// Hands out the totals of one range of groups after another.
pub(super) struct Reckoning<'a> {
    summary: &'a Summary,
    tally: &'a Tally,
    sorted: Peekable<Box<dyn Iterator<Item = Result<SortedRows>> + Send>>,
    /// The rows of the next sorted piece that have been added already.
    done: usize,
}

impl Tally {
    pub(super) fn new(
        summary: &Summary,
        (groups, workers): (usize, usize),
        allowance: u64,
        scratch: &Scratch,
    ) -> Self {
        let (size, room) = ((groups as u64 * summary.group_bytes()).max(1), allowance / 4 * 3);
        // A further table is only for speed, and must leave room for texts.
        let count = if size > room { 0 } else { (room / 4 / size).clamp(1, workers as u64) };
        Self {
            tables: (0..count).map(|_| Mutex::new(summary.totals(groups))).collect(),
            table_bytes: room / count.max(1),
            overflow: RowSorter::new(
                scratch,
                if count == 0 { allowance } else { allowance / 4 },
                false,
            ),
            _charge: scratch.budget().charge(size * count),
        }
    }

    /// As [`Totals::add`], from any thread.
    pub(super) fn add(&self, groups: &[u32], columns: &[ArrayRef]) -> Result<()> {
        let free = self.tables.iter().find_map(Mutex::try_lock);
        let table = free.or_else(|| self.tables.first().map(Mutex::lock));
        if let Some(mut table) = table.filter(|table| table.bytes() <= self.table_bytes) {
            return table.add(groups, columns);
        }
        Ok(self.overflow.push(
            groups.iter().map(|&group| group.into()).collect(),
            Vec::new(),
            columns,
        )?)
    }

    pub(super) fn finish<'a>(&'a self, summary: &'a Summary) -> Result<Reckoning<'a>> {
        let sorted: Box<dyn Iterator<Item = _> + Send> =
            Box::new(self.overflow.finish()?.map(|piece| Ok(piece?()?)));
        Ok(Reckoning { summary, tally: self, sorted: sorted.peekable(), done: 0 })
    }
}

impl Reckoning<'_> {
    /// The totals of the ascending `groups`, which follow those of the last call.
    pub(super) fn take(&mut self, groups: &[u32]) -> Result<Totals> {
        let mut totals = self.summary.totals(groups.len());
        self.tally.tables.iter().for_each(|table| totals.merge(&table.lock(), groups));
        let end = groups.last().map_or(0, |&last| u64::from(last) + 1);
        while let Some(Ok(rows)) = self.sorted.peek() {
            let rest = &rows.keys()[self.done..];
            let count = rest.partition_point(|&key| key < end);
            let own = places(groups, rest[..count].iter().map(|&key| key as u32));
            let columns: Vec<_> =
                rows.columns.iter().map(|all| all.slice(self.done, count)).collect();
            totals.add(&own, &columns)?;
            if count < rest.len() {
                self.done += count;
                return Ok(totals);
            }
            self.done = 0;
            self.sorted.next();
        }
        self.sorted.next().transpose().map(|_| totals)
    }
}

/// The place in the ascending `all` of each of `some`, which do not decrease.
pub(super) fn places(all: &[u32], some: impl Iterator<Item = u32>) -> Vec<u32> {
    let mut at = 0;
    let place = |own| {
        at += all[at..].iter().take_while(|&&other| other < own).count();
        at as u32
    };
    some.map(place).collect()
}
