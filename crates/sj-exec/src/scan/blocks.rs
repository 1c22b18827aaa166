//! Blocks of one source in memory, reached by row.

use std::ops::Range;
use std::sync::Arc;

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
        Self { blocks, ends, before, directory, shift, end, has_ordinals }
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
            && (self.len() == self.end
                || self.blocks[self.number_of(row)].ids.index_of(row).is_some())
    }

    /// How many rows there are.
    pub(crate) fn len(&self) -> u32 {
        self.before.last().copied().unwrap_or(0)
    }

    /// The place among them of a row that is here.
    #[inline]
    pub(crate) fn place(&self, row: u32) -> u32 {
        if self.len() == self.end {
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
        self.blocks.iter().any(|block| block.wraps)
    }

    pub(crate) fn has_indexed_shapes(&self) -> bool {
        self.blocks.iter().any(|block| block.has_indexed_shapes())
    }

    pub(crate) fn widest_output(&self) -> u64 {
        self.blocks.iter().map(|block| block.widest_output()).max().unwrap_or(0).into()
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
            blocks => {
                let place = |&row: &u32| match row {
                    NO_ROW => (blocks.len(), 0),
                    _ => {
                        let number = self.number_of(row);
                        (number, blocks[number].place(row))
                    }
                };
                Picks::FromMany(rows.iter().map(place).collect(), has_nulls)
            }
        };
        Picker { blocks: &self.blocks, picks }
    }
}

pub(crate) struct Picker<'a> {
    blocks: &'a [Arc<Block>],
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
            Picks::FromOne(indices) => take(&column(&self.blocks[0]), indices, None)?,
            Picks::Most(stretch, picked) => {
                picked.filter(&column(&self.blocks[0]).slice(stretch.start, stretch.len()))?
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
