//! From the sorted records of [`SortedTotals`] to the rows of a summary, a cell at a time.

use arrow_array::builder::LargeBinaryBuilder;
use arrow_array::new_null_array;

use super::gathered::Results;
use super::records::RecordCursor;
use super::sorted::{GATHERED, IN_TABLE, ROW, SortedTotals, tag_bytes};
use super::totals::{Totals, TotalsPiece};
use crate::error::Result;
use crate::memory::{MemoryPlan, Share};

const GROUP_BYTES: usize = size_of::<u32>();
/// Any budget takes a list of this size.
const LEAST_LIST_BYTES: u64 = 3 << 20;

struct Reader<'a> {
    sorted: &'a SortedTotals<'a>,
    records: RecordCursor,
    tables: Vec<Totals>,
    tags: Vec<Vec<u8>>,
    /// The categories of a group that has no row.
    null_categories: Vec<u8>,
    piece_bytes: u64,
    list_bytes: u64,
    /// The cells that have been read.
    cells: u64,
    /// Whether one of them is of the group at hand.
    has_cell: bool,
    /// The key of the cell at hand, and a tag.
    start: Vec<u8>,
}

/// The cells of one piece.
struct Cells {
    places: Vec<u32>,
    totals: Totals,
    categories: LargeBinaryBuilder,
    gathered: Vec<Results>,
    /// Rows that are yet to be added to the totals, and the cell of each.
    rows: LargeBinaryBuilder,
    cell_of_row: Vec<u32>,
    bytes: u64,
}

/// The last four bytes of `record` as a number, and those before them.
fn split_number(record: &[u8]) -> (&[u8], usize) {
    record
        .split_last_chunk()
        .map_or((record, 0), |(rest, &last)| (rest, u32::from_le_bytes(last) as usize))
}

impl SortedTotals<'_> {
    /// The cells of each item's groups, which ascend from first to last. A group with no row has one
    /// cell. It may use `rayon` if `parallel`, and the pieces never do.
    pub(crate) fn finish<'a, T: Clone + Send + 'a>(
        &'a self,
        (memory, parallel): (&MemoryPlan, bool),
        mut items: impl Iterator<Item = Result<(T, Vec<u32>)>> + Send + 'a,
    ) -> Result<impl Iterator<Item = Result<(T, TotalsPiece)>> + Send + 'a> {
        let (records, tables) = self.sort(parallel)?;
        let nulls: Vec<_> = self.summary.types[..self.summary.by]
            .iter()
            .map(|data_type| new_null_array(data_type, 1))
            .collect();
        let mut reader = Reader {
            sorted: self,
            records,
            tables,
            tags: (0..GATHERED + self.gatherers.len() as u32).map(tag_bytes).collect(),
            null_categories: if nulls.is_empty() {
                Vec::new()
            } else {
                self.categories.encode(&nulls)?.row(0).data().to_vec()
            },
            piece_bytes: memory.block_bytes,
            // A list's items are counted in 31 bits.
            list_bytes: (memory.share(Share::OneList) / memory.workers as u64)
                .clamp(LEAST_LIST_BYTES, 1 << 30),
            cells: 0,
            has_cell: false,
            start: Vec::new(),
        };
        let mut unfinished = None;
        Ok(std::iter::from_fn(move || {
            let (item, groups, mut next) = match unfinished.take() {
                Some(rest) => rest,
                None => match items.next()? {
                    Ok((item, groups)) => (item, groups, 0),
                    Err(error) => return Some(Err(error)),
                },
            };
            let piece = reader.piece(&groups, &mut next);
            unfinished =
                (next < groups.len() && piece.is_ok()).then(|| (item.clone(), groups, next));
            Some(piece.map(|piece| (item, piece)))
        }))
    }
}

impl Reader<'_> {
    /// The cells of `groups`, from the one at `next` until there are enough.
    fn piece(&mut self, groups: &[u32], next: &mut usize) -> Result<TotalsPiece> {
        let (sorted, first_rank) = (self.sorted, self.cells);
        let mut cells = Cells {
            places: Vec::new(),
            totals: sorted.summary.totals(0),
            categories: LargeBinaryBuilder::new(),
            gathered: sorted.gatherers.iter().map(|_| Results::default()).collect(),
            rows: LargeBinaryBuilder::new(),
            cell_of_row: Vec::new(),
            bytes: 0,
        };
        while let Some(group) = groups.get(*next).map(|group| group.to_be_bytes()) {
            self.start.clear();
            match self.records.peek(&group)? {
                None if std::mem::take(&mut self.has_cell) => {
                    *next += 1;
                    continue;
                }
                _ if cells.bytes >= self.piece_bytes => break,
                Some(record) => self.start.extend_from_slice(&record[..split_number(record).1]),
                None => self.start.extend(group.iter().chain(&self.null_categories)),
            }
            self.read_cell(&mut cells)?;
            cells.places.push(*next as u32);
            (self.cells, self.has_cell) = (self.cells + 1, true);
        }
        self.add_rows(&mut cells)?;
        let Cells { places, mut totals, mut categories, gathered, .. } = cells;
        totals.sorted = sorted.categories.decode(categories.finish().iter().flatten())?;
        for (gatherer, results) in sorted.gatherers.iter().zip(gathered) {
            totals.sorted.push(gatherer.finish(results)?);
        }
        Ok(TotalsPiece { places, totals, first_rank })
    }

    /// Takes all records of the cell whose key is in `start`.
    fn read_cell(&mut self, cells: &mut Cells) -> Result<()> {
        let (cell, key_length, mut rows) = (cells.places.len(), self.start.len(), 0);
        cells.totals.grow(cell + 1);
        cells.categories.append_value(&self.start[GROUP_BYTES..]);
        self.turn_to(key_length, IN_TABLE);
        while let Some(record) = self.records.take(&self.start)? {
            let (rest, slot) = split_number(split_number(record).0);
            let table = &self.tables[split_number(rest).1];
            cells.totals.merge(table, [(cell, slot)].into_iter());
            rows += table.count(slot);
        }
        self.turn_to(key_length, ROW);
        while let Some(record) = self.records.take(&self.start)? {
            cells.rows.append_value(split_number(record).0);
            cells.cell_of_row.push(cell as u32);
            (rows, cells.bytes) = (rows + 1, cells.bytes + record.len() as u64);
            if (cells.rows.values_slice().len() + 16 * cells.cell_of_row.len()) as u64
                > self.piece_bytes
            {
                self.add_rows(cells)?;
            }
        }
        let mut width = key_length as u64;
        for (at, gatherer) in self.sorted.gatherers.iter().enumerate() {
            self.turn_to(key_length, GATHERED + at as u32);
            let bytes = gatherer.read(
                &mut self.records,
                &self.start,
                (rows, self.list_bytes),
                &mut cells.gathered[at],
            )?;
            if bytes > self.list_bytes {
                cells.totals.oversized.get_or_insert((cell, bytes));
            }
            width += bytes;
        }
        cells.totals.sorted_widths.push(width);
        cells.bytes += cells.totals.width(cell) + self.sorted.summary.group_bytes() + 32;
        Ok(())
    }

    fn turn_to(&mut self, key_length: usize, tag: u32) {
        self.start.truncate(key_length);
        self.start.extend_from_slice(&self.tags[tag as usize]);
    }

    fn add_rows(&self, cells: &mut Cells) -> Result<()> {
        let (rows, cell_of_row) = (cells.rows.finish(), std::mem::take(&mut cells.cell_of_row));
        let has_values = self.sorted.summary.has_accumulators();
        let columns =
            if has_values { self.sorted.values.decode(rows.iter().flatten())? } else { Vec::new() };
        cells.totals.add(&cell_of_row, &columns)
    }
}
