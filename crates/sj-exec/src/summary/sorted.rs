//! Totals by category, and the aggregates that need all of a group's values.
//!
//! A *cell* is a group with one value of the categories. Its key is the group's number and those
//! values, as bytes that order as they do. Cells have their running totals in hash tables, and all
//! else goes through one sort of records, each a key, a tag and the rest:
//!
//! | Tag | The rest |
//! | --- | --- |
//! | [`IN_TABLE`] | The table and the slot that have totals of the cell, and the key's length. |
//! | [`ROW`] | The values of a row for which no table had room, and the key's length. |
//! | From [`GATHERED`] | A value for one of the [`Gatherer`]s. |
//!
//! So a row costs a record only for a median or a list, for a value that is new to `distinct`, or
//! once the tables are full.

use ahash::{AHashMap, AHashSet};
use arrow_array::{ArrayRef, BooleanArray};
use parking_lot::Mutex;
use sj_buffer::Scratch;
use sj_core::Reservation;

use super::codec::Codec;
use super::definition::{Gathered, Summary};
use super::gathered::Gatherer;
use super::records::{RecordCursor, RecordSorter, RecordWriter};
use super::totals::Totals;
use crate::error::Result;

pub(super) const IN_TABLE: u32 = 0;
pub(super) const ROW: u32 = 1;
pub(super) const GATHERED: u32 = 2;

/// What an entry of a hash table takes besides its bytes, just after the table has grown.
const ENTRY_BYTES: u64 = 80;

/// A tag as its bytes. Nearly all have just one.
pub(super) fn tag_bytes(tag: u32) -> Vec<u8> {
    match u8::try_from(tag) {
        Ok(small) if small < u8::MAX => vec![small],
        _ => [&[u8::MAX][..], &tag.to_be_bytes()].concat(),
    }
}

pub(crate) struct SortedTotals<'a> {
    pub(super) summary: &'a Summary,
    /// For the categories, and for all of a row's values.
    pub(super) categories: Codec,
    pub(super) values: Codec,
    pub(super) gatherers: Vec<Gatherer>,
    /// One for each thread.
    tables: Vec<Mutex<Table>>,
    /// The size past which a table takes no more.
    table_bytes: u64,
    records: RecordSorter,
}

struct Table {
    /// For each key, its group in `totals`.
    slots: AHashMap<Box<[u8]>, u32>,
    slot_bytes: u64,
    totals: Totals,
    /// Records for `distinct` that have been sent to the sort. They are forgotten when too many.
    sent: AHashSet<Box<[u8]>>,
    sent_bytes: u64,
    _charge: Reservation,
}

/// The key of each of some rows, end to end.
struct CellKeys {
    bytes: Vec<u8>,
    starts: Vec<usize>,
}

impl CellKeys {
    #[inline]
    fn get(&self, row: usize) -> &[u8] {
        &self.bytes[self.starts[row]..self.starts[row + 1]]
    }
}

impl<'a> SortedTotals<'a> {
    pub(crate) fn new(
        summary: &'a Summary,
        workers: usize,
        allowance: u64,
        scratch: &Scratch,
    ) -> Result<Self> {
        // Half is for the sort. A table shares its part between its cells and what it has sent.
        let table_bytes = allowance / 4 / workers as u64;
        let table = |_| {
            let (slots, sent, _charge) =
                (AHashMap::new(), AHashSet::new(), scratch.budget().charge(2 * table_bytes));
            Mutex::new(Table {
                slots,
                slot_bytes: 0,
                totals: summary.totals(0),
                sent,
                sent_bytes: 0,
                _charge,
            })
        };
        let gatherers = summary
            .gathered
            .iter()
            .map(|&(function, column)| Gatherer::new(function, column, &summary.types[column]));
        Ok(Self {
            summary,
            categories: Codec::new(&summary.types[..summary.by])?,
            values: Codec::new(&summary.types)?,
            gatherers: gatherers.collect::<Result<_>>()?,
            tables: (0..workers).map(table).collect(),
            table_bytes,
            records: RecordSorter::new(scratch, allowance / 2),
        })
    }

    /// As [`Totals::add`], from any thread. `ordinals` order the rows in a list.
    pub(crate) fn add(&self, groups: &[u32], columns: &[ArrayRef], ordinals: &[u32]) -> Result<()> {
        let (keys, mut records) = (self.keys(groups, columns)?, self.records.writer());
        let table = &mut *self
            .tables
            .iter()
            .find_map(Mutex::try_lock)
            .unwrap_or_else(|| self.tables[0].lock());
        self.add_to_cells(table, &keys, columns, &mut records)?;
        for (gatherer, tag) in self.gatherers.iter().zip(GATHERED..) {
            let (tag, mut record) = (tag_bytes(tag), Vec::new());
            gatherer.encode(&columns[gatherer.column], ordinals, |row, [head, tail]| {
                let parts = [keys.get(row), &tag, head, tail];
                if gatherer.function == Gathered::Distinct {
                    record.clear();
                    parts.iter().for_each(|part| record.extend_from_slice(part));
                    if !table.is_new(&record, self.table_bytes) {
                        return Ok(());
                    }
                }
                records.push(&parts)
            })?;
        }
        records.flush()
    }

    fn keys(&self, groups: &[u32], columns: &[ArrayRef]) -> Result<CellKeys> {
        let categories =
            (self.summary.by > 0).then(|| self.categories.encode_keys(columns)).transpose()?;
        let mut keys = CellKeys { bytes: Vec::new(), starts: vec![0] };
        for (row, group) in groups.iter().enumerate() {
            keys.bytes.extend_from_slice(&group.to_be_bytes());
            keys.bytes
                .extend_from_slice(categories.as_ref().map_or(&[], |all| all.row(row).data()));
            keys.starts.push(keys.bytes.len());
        }
        Ok(keys)
    }

    fn add_to_cells(
        &self,
        table: &mut Table,
        keys: &CellKeys,
        columns: &[ArrayRef],
        records: &mut RecordWriter,
    ) -> Result<()> {
        // The totals' vectors grow by doubling, and their texts come on top.
        let (cell_bytes, count) =
            (ENTRY_BYTES + 2 * self.summary.group_bytes(), keys.starts.len() - 1);
        let room = self.table_bytes.checked_sub(table.totals.bytes());
        let mut slot_of = |key: &[u8]| {
            let room = room?;
            table.slots.get(key).copied().or_else(|| {
                (table.slot_bytes < room).then_some(())?;
                table.slot_bytes += key.len() as u64 + cell_bytes;
                table.slots.insert(key.into(), table.slots.len() as u32);
                Some(table.slots.len() as u32 - 1)
            })
        };
        let slots: Vec<_> = (0..count).map(|row| slot_of(keys.get(row))).collect();
        table.totals.grow(table.slots.len());
        let held: Vec<_> = slots.iter().copied().flatten().collect();
        if held.len() == count {
            return table.totals.add(&held, columns);
        }
        let is_held: BooleanArray = slots.iter().map(|slot| Some(slot.is_some())).collect();
        let columns_held =
            columns.iter().map(|column| arrow_select::filter::filter(column, &is_held));
        table.totals.add(&held, &columns_held.collect::<Result<Vec<_>, _>>()?)?;
        let (values, tag) = (
            self.summary.has_accumulators().then(|| self.values.encode(columns)).transpose()?,
            tag_bytes(ROW),
        );
        (0..count).filter(|&row| slots[row].is_none()).try_for_each(|row| {
            let (key, values) =
                (keys.get(row), values.as_ref().map_or(&[][..], |all| all.row(row).data()));
            records.push(&[key, &tag, values, &(key.len() as u32).to_le_bytes()])
        })
    }

    /// All records in order, and the tables' totals. It may use `rayon` if `parallel`.
    pub(super) fn sort(&self, parallel: bool) -> Result<(RecordCursor, Vec<Totals>)> {
        let (mut records, tag, mut totals) =
            (self.records.writer(), tag_bytes(IN_TABLE), Vec::new());
        for (table, number) in self.tables.iter().zip(0u32..) {
            let table = &mut *table.lock();
            table.sent = AHashSet::new();
            for (key, slot) in std::mem::take(&mut table.slots) {
                records.push(&[
                    &key,
                    &tag,
                    &number.to_le_bytes(),
                    &slot.to_le_bytes(),
                    &(key.len() as u32).to_le_bytes(),
                ])?;
            }
            totals.push(std::mem::replace(&mut table.totals, self.summary.totals(0)));
        }
        records.flush()?;
        Ok((self.records.finish(parallel)?, totals))
    }
}

impl Table {
    /// False if `record` is known to have been sent.
    fn is_new(&mut self, record: &[u8], most_bytes: u64) -> bool {
        if self.sent.contains(record) {
            return false;
        } else if self.sent_bytes > most_bytes {
            self.sent.clear();
            self.sent_bytes = 0;
        }
        self.sent_bytes += record.len() as u64 + ENTRY_BYTES;
        self.sent.insert(record.into())
    }
}
