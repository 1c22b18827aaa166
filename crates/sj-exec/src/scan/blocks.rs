//! Blocks of one source in memory, reached by row.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use arrow_array::{Array, ArrayRef, UInt32Array, new_null_array};
use arrow_buffer::{BooleanBufferBuilder, NullBuffer};
use arrow_schema::DataType;
use arrow_select::filter::{FilterBuilder, FilterPredicate};
use arrow_select::interleave::interleave;
use arrow_select::take::take;
use sj_geom::{FullShape, Shape};

use super::block::Block;
use super::keys::Key;
use crate::error::Result;
use crate::source::NO_ROW;

/// The directory has at most two to this power entries.
const DIRECTORY_BITS: u32 = 14;

/// Ascending by row, perhaps with gaps. A block may begin with the row that ends the one before.
#[derive(Default)]
pub(crate) struct Blocks {
    blocks: Vec<Arc<Block>>,
    /// Where each block ends.
    ends: Vec<u32>,
    /// How many rows come before each block, and then how many there are.
    before: Vec<u32>,
    /// For each `row >> shift`, the first block that may hold such a row. Empty for one block.
    directory: Vec<u32>,
    shift: u32,
    end: u32,
    has_ordinals: bool,
    /// Whether each row from the first to the last is here once.
    is_dense: bool,
    wrap: bool,
    has_indexed_shapes: bool,
    widest_output: OnceLock<u32>,
}

impl Blocks {
    pub(crate) fn new(blocks: Vec<Arc<Block>>) -> Self {
        let ends: Vec<_> = blocks.iter().map(|block| block.ids.range().end).collect();
        let last = if let [_, .., end] = ends[..] { end } else { 0 };
        let shift = (u32::BITS - last.leading_zeros()).saturating_sub(DIRECTORY_BITS);
        let first_block = |row| ends.partition_point(|&end| end <= row) as u32;
        let directory = (0..last).step_by(1 << shift).map(first_block).collect();
        let (end, has_ordinals) = (
            ends.last().copied().unwrap_or(0),
            blocks.iter().any(|block| block.ordinals.is_some()),
        );
        let mut before = vec![0];
        blocks
            .iter()
            .for_each(|block| before.push(before[before.len() - 1] + block.ids.len() as u32));
        let first = blocks.first().map_or(0, |block| block.ids.range().start);
        let is_dense = blocks
            .iter()
            .zip(before.windows(2))
            .all(|(block, places)| block.ids.range() == (first + places[0]..first + places[1]));
        Self {
            is_dense,
            wrap: blocks.iter().any(|block| block.wraps),
            has_indexed_shapes: blocks.iter().any(|block| block.has_indexed_shapes()),
            widest_output: OnceLock::new(),
            blocks,
            ends,
            before,
            directory,
            shift,
            end,
            has_ordinals,
        }
    }

    pub(crate) fn of(block: Block) -> Self {
        Self::new(vec![Arc::new(block)])
    }

    pub(crate) fn as_slice(&self) -> &[Arc<Block>] {
        &self.blocks
    }

    /// One past the last row.
    pub(crate) fn end(&self) -> u32 {
        self.end
    }

    #[inline]
    fn number_of(&self, row: u32) -> usize {
        let mut number =
            self.directory.get((row >> self.shift) as usize).map_or(0, |&number| number as usize);
        while self.ends[number] <= row {
            number += 1;
        }
        number
    }

    #[inline(always)]
    pub(crate) fn shape(&self, row: u32) -> Option<Shape<'_>> {
        if row < self.end { self.blocks[self.number_of(row)].shape(row) } else { None }
    }

    #[inline]
    pub(crate) fn full_shape(&self, row: u32) -> Option<FullShape<'_>> {
        if row < self.end { self.blocks[self.number_of(row)].full_shape(row) } else { None }
    }

    /// As [`Block::size`].
    pub(crate) fn size(&self, row: u32, measure: impl FnOnce() -> Option<f64>) -> Option<f64> {
        self.blocks[self.number_of(row)].size(row, measure)
    }

    #[inline]
    pub(crate) fn key(&self, row: u32) -> Option<Key<'_>> {
        if row < self.end { self.blocks[self.number_of(row)].key(row) } else { None }
    }

    #[inline]
    pub(crate) fn radius(&self, row: u32) -> f64 {
        if row < self.end { self.blocks[self.number_of(row)].radius(row) } else { f64::NAN }
    }

    /// Whether a row is here. An operator may offer one that takes no part.
    #[inline]
    pub(crate) fn contains(&self, row: u32) -> bool {
        row < self.end
            && (self.is_whole() || self.blocks[self.number_of(row)].ids.index_of(row).is_some())
    }

    /// Whether every row from its first to its last is here.
    pub(crate) fn is_dense(&self) -> bool {
        self.is_dense
    }

    /// Whether it has all rows up to its end, so that each one's place is its id.
    #[inline]
    pub(crate) fn is_whole(&self) -> bool {
        self.is_dense && self.len() == self.end
    }

    /// How many rows there are.
    pub(crate) fn len(&self) -> u32 {
        self.before.last().copied().unwrap_or(0)
    }

    /// The place among them of a row that is here.
    #[inline]
    pub(crate) fn place(&self, row: u32) -> u32 {
        if self.is_whole() {
            return row;
        }
        let number = self.number_of(row);
        self.before[number] + self.blocks[number].place(row) as u32
    }

    /// What orders a row that is here for the user. `NO_ROW` stays.
    #[inline]
    pub(crate) fn ordinal(&self, row: u32) -> u32 {
        if row == NO_ROW || !self.has_ordinals {
            row
        } else {
            self.blocks[self.number_of(row)].ordinal(row)
        }
    }

    /// Whether the order of the ids is not the user's.
    pub(crate) fn has_ordinals(&self) -> bool {
        self.has_ordinals
    }

    pub(crate) fn output_width(&self, row: u32) -> u64 {
        if row == NO_ROW { 0 } else { self.blocks[self.number_of(row)].output_width(row).into() }
    }

    /// How much of the output width of a row that is here is its geometry.
    pub(crate) fn output_geometry_bytes(&self, row: u32) -> u64 {
        self.blocks[self.number_of(row)].output_geometry_bytes(row) as u64
    }

    /// Whether some rows have longitudes outside ±180, which wrap.
    pub(crate) fn wrap(&self) -> bool {
        self.wrap
    }

    pub(crate) fn has_indexed_shapes(&self) -> bool {
        self.has_indexed_shapes
    }

    pub(crate) fn widest_output(&self) -> u64 {
        let widest = || self.blocks.iter().map(|block| block.widest_output()).max().unwrap_or(0);
        (*self.widest_output.get_or_init(widest)).into()
    }

    /// Prepares to gather `rows` from any column. `NO_ROW` gives a null.
    pub(crate) fn picker(&self, rows: &[u32]) -> Picker<'_> {
        let has_nulls = rows.contains(&NO_ROW);
        let picks = match &self.blocks[..] {
            [] => Picks::Nulls(rows.len()),
            [block] if !has_nulls && let Some(picks) = Picks::most_of(block, rows) => picks,
            [block] => {
                let indices =
                    rows.iter().map(|&row| if row == NO_ROW { 0 } else { block.place(row) as u32 });
                let nulls = has_nulls
                    .then(|| rows.iter().map(|&row| row != NO_ROW).collect::<NullBuffer>());
                Picks::FromOne(UInt32Array::new(indices.collect(), nulls))
            }
            _ => return self.picker_from_many(rows, has_nulls),
        };
        Picker { blocks: self.blocks.iter().map(Arc::as_ref).collect(), picks }
    }

    fn picker_from_many(&self, rows: &[u32], has_nulls: bool) -> Picker<'_> {
        let place = |&row: &u32| match row {
            NO_ROW => (self.blocks.len(), 0),
            _ if self.is_whole() => {
                let number = self.number_of(row);
                (number, (row - self.before[number]) as usize)
            }
            _ => {
                let number = self.number_of(row);
                (number, self.blocks[number].place(row))
            }
        };
        let mut places = Vec::from_iter(rows.iter().map(place));
        // Each block costs a step for each column, so those with none of few rows are left out.
        let mut numbers = Vec::from_iter(0..self.blocks.len().min(rows.len() / 4));
        if numbers.len() < self.blocks.len() {
            numbers = places
                .iter()
                .map(|place| place.0)
                .filter(|&number| number < self.blocks.len())
                .collect();
            numbers.sort_unstable();
            numbers.dedup();
            places
                .iter_mut()
                .for_each(|place| place.0 = numbers.partition_point(|&number| number < place.0));
        }
        let blocks = numbers.into_iter().map(|number| &*self.blocks[number]).collect();
        Picker { blocks, picks: Picks::FromMany(places, has_nulls) }
    }
}

pub(crate) struct Picker<'a> {
    blocks: Vec<&'a Block>,
    picks: Picks,
}

enum Picks {
    Nulls(usize),
    FromOne(UInt32Array),
    /// Nearly all rows of one stretch, once each and in order, so that they are copied in runs.
    Most(Range<usize>, FilterPredicate),
    /// With whether some pick is of a null that follows the last block.
    FromMany(Vec<(usize, usize)>, bool),
}

impl Picks {
    fn most_of(block: &Block, rows: &[u32]) -> Option<Self> {
        let stretch = block.place(*rows.first()?)..block.place(*rows.last()?) + 1;
        // Of a whole stretch the filter would give a slice, which keeps all of the block in memory.
        let is_most = (7 * stretch.len() / 8..stretch.len()).contains(&rows.len());
        if !is_most || !rows.is_sorted_by(|a, b| a < b) {
            return None;
        }
        let mut picked = BooleanBufferBuilder::new(stretch.len());
        picked.append_n(stretch.len(), false);
        rows.iter().for_each(|&row| picked.set_bit(block.place(row) - stretch.start, true));
        Some(Self::Most(stretch, FilterBuilder::new(&picked.finish().into()).optimize().build()))
    }
}

impl Picker<'_> {
    pub(crate) fn gather(
        &self,
        data_type: &DataType,
        column: impl Fn(&Block) -> ArrayRef,
    ) -> Result<ArrayRef> {
        Ok(match &self.picks {
            Picks::Nulls(rows) => new_null_array(data_type, *rows),
            Picks::FromOne(indices) => take(&column(self.blocks[0]), indices, None)?,
            Picks::Most(stretch, picked) => {
                picked.filter(&column(self.blocks[0]).slice(stretch.start, stretch.len()))?
            }
            Picks::FromMany(places, has_nulls) => {
                let null = has_nulls.then(|| new_null_array(data_type, 1));
                let arrays: Vec<_> =
                    self.blocks.iter().map(|block| column(block)).chain(null).collect();
                interleave(&arrays.iter().map(AsRef::as_ref).collect::<Vec<&dyn Array>>(), places)?
            }
        })
    }
}
