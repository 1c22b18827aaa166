//! Totals for groups whose rows come bit by bit: windows, and the left rows of a join that holds the
//! left source or meets the right one in several loads.
//!
//! They are kept in tables. Only if no table fits, or its texts outgrow it, do the values go through
//! a sort.

use std::iter::Peekable;
use std::ops::Range;

use arrow_array::ArrayRef;
use parking_lot::Mutex;
use sj_buffer::Scratch;
use sj_core::Reservation;
use sj_rows::{RowSorter, SortedRows};

use super::definition::Summary;
use super::totals::Totals;
use crate::error::Result;

pub(crate) struct SpillingTotals {
    /// One for each thread, if so many fit.
    tables: Vec<Mutex<Totals>>,
    /// The size past which a table takes no more.
    table_bytes: u64,
    overflow: RowSorter,
    _charge: Reservation,
}

/// Hands out the totals of one range of groups after another.
struct TotalsReader<'a> {
    summary: &'a Summary,
    spilling: &'a SpillingTotals,
    sorted: Peekable<Box<dyn Iterator<Item = Result<SortedRows>> + Send>>,
    /// The rows of the next sorted piece that have been added already.
    done: usize,
}

impl SpillingTotals {
    pub(crate) fn new(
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
    pub(crate) fn add(&self, groups: &[u32], columns: &[ArrayRef]) -> Result<()> {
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

    /// The totals of each item's groups, which ascend from first to last. An item comes in several
    /// pieces, each with its places among those groups, where their texts pass `piece_bytes`.
    pub(crate) fn finish<'a, T: Clone + Send + 'a>(
        &'a self,
        summary: &'a Summary,
        piece_bytes: u64,
        mut items: impl Iterator<Item = Result<(T, Vec<u32>)>> + Send + 'a,
    ) -> Result<impl Iterator<Item = Result<(T, Range<usize>, Totals)>> + Send + 'a> {
        let sorted: Box<dyn Iterator<Item = _> + Send> =
            Box::new(self.overflow.finish()?.map(|piece| Ok(piece?()?)));
        let mut reader =
            TotalsReader { summary, spilling: self, sorted: sorted.peekable(), done: 0 };
        let mut unfinished = None;
        Ok(std::iter::from_fn(move || {
            let (item, groups, start) = match unfinished.take() {
                Some(rest) => rest,
                None => match items.next()? {
                    Ok((item, groups)) => (item, groups, 0),
                    Err(error) => return Some(Err(error)),
                },
            };
            let end = start + reader.fitting(&groups[start..], piece_bytes);
            let totals = reader.take(&groups[start..end]);
            unfinished = (end < groups.len()).then(|| (item.clone(), groups, end));
            Some(totals.map(|totals| (item, start..end, totals)))
        }))
    }
}

impl TotalsReader<'_> {
    /// How many of `groups` have their texts in one sorted piece, and about `bytes` in the tables.
    fn fitting(&mut self, groups: &[u32], bytes: u64) -> usize {
        if !self.summary.has_texts() {
            return groups.len();
        }
        let last = self.sorted.peek().and_then(|rows| rows.as_ref().ok()?.keys().last().copied());
        let tables: Vec<_> = self.spilling.tables.iter().map(Mutex::lock).collect();
        let mut taken = 0;
        let is_last = |&group: &u32| {
            taken += tables.iter().map(|table| table.width(group as usize)).max().unwrap_or(0);
            taken >= bytes || last.is_some_and(|last| u64::from(group) >= last)
        };
        groups.iter().position(is_last).map_or(groups.len(), |at| at + 1)
    }

    /// The totals of the ascending `groups`, which follow those of the last call.
    fn take(&mut self, groups: &[u32]) -> Result<Totals> {
        let mut totals = self.summary.totals(groups.len());
        self.spilling.tables.iter().for_each(|table| {
            totals.merge(&table.lock(), groups.iter().map(|&group| group as usize).enumerate())
        });
        let end = groups.last().map_or(0, |&last| u64::from(last) + 1);
        while let Some(Ok(rows)) = self.sorted.peek() {
            let rest = &rows.keys()[self.done..];
            let count = rest.partition_point(|&key| key < end);
            let targets = places(groups, rest[..count].iter().map(|&key| key as u32));
            let columns: Vec<_> =
                rows.columns.iter().map(|all| all.slice(self.done, count)).collect();
            totals.add(&targets, &columns)?;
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
pub(crate) fn places(all: &[u32], some: impl Iterator<Item = u32>) -> Vec<u32> {
    let mut at = 0;
    let place = |wanted| {
        at += all[at..].iter().take_while(|&&other| other < wanted).count();
        at as u32
    };
    some.map(place).collect()
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow_array::cast::AsArray;
    use arrow_array::{RecordBatch, StringArray};
    use sj_core::Budget;

    use super::*;
    use crate::error::Error;
    use crate::request::Aggregate;
    use crate::source::Source;

    #[test]
    fn long_texts_come_in_small_pieces_from_the_tables_and_from_the_sort() {
        let text = |group: u32| format!("{group:>10000}");
        let column = |text: String| Arc::new(StringArray::from(vec![text])) as ArrayRef;
        let columns = [("text", column(text(0))), ("wkt", column("POINT (0 0)".to_owned()))];
        let batch = RecordBatch::try_from_iter(columns).unwrap();
        let mut source = Source::from_batches("a", &batch.schema(), vec![batch.clone()]).unwrap();
        let summary =
            Summary::new(&[Aggregate::Max("text".to_owned())], &[], &mut source, &[]).unwrap();
        for allowance in [1 << 18, 1 << 30] {
            let scratch = Scratch::new(Budget::new(allowance), std::env::temp_dir());
            let spilling = SpillingTotals::new(&summary, (2000, 1), allowance, &scratch);
            (0..2000)
                .rev()
                .for_each(|group| spilling.add(&[group], &[column(text(group))]).unwrap());
            let (all, mut found) = (std::iter::once(Ok(((), (0..2000).collect()))), Vec::new());
            for piece in spilling.finish(&summary, 1 << 20, all).unwrap() {
                let ((), places, totals) = piece.unwrap();
                assert!(totals.bytes() < 2 << 20 && places.start == found.len());
                let values = totals.finish(0..places.len(), |_, _| Error::Stopped).unwrap();
                found.extend(values[0].as_string::<i32>().iter().flatten().map(str::to_owned));
            }
            assert!(found.into_iter().eq((0..2000).map(text)));
        }
    }
}
