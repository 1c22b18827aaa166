//! Blocks of one source in memory, reached by row.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, UInt32Array, new_null_array};
use arrow_buffer::NullBuffer;
use arrow_schema::DataType;
use arrow_select::interleave::interleave;
use arrow_select::take::take;
use sj_geom::Shape;

use super::{Block, NO_ROW};
use crate::error::Result;

/// The directory has at most two to this power entries.
const DIRECTORY_BITS: u32 = 14;

/// Ascending by row, perhaps with gaps.
#[derive(Default)]
pub(crate) struct Blocks {
    blocks: Vec<Arc<Block>>,
    /// Where each block ends.
    ends: Vec<u32>,
    /// For each `row >> shift`, the first block that may hold such a row. Empty for one block.
    directory: Vec<u32>,
    shift: u32,
}

impl Blocks {
    pub(crate) fn new(blocks: Vec<Arc<Block>>) -> Self {
        let ends: Vec<_> = blocks.iter().map(|block| block.rows.end).collect();
        let last = if let [_, .., end] = ends[..] { end } else { 0 };
        let shift = (u32::BITS - last.leading_zeros()).saturating_sub(DIRECTORY_BITS);
        let first_block = |row| ends.partition_point(|&end| end <= row) as u32;
        let directory = (0..last).step_by(1 << shift).map(first_block).collect();
        Self { blocks, ends, directory, shift }
    }

    pub(crate) fn as_slice(&self) -> &[Arc<Block>] {
        &self.blocks
    }

    /// One past the last row.
    pub(crate) fn end(&self) -> u32 {
        self.ends.last().copied().unwrap_or(0)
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
        self.blocks[self.number_of(row)].shape(row)
    }

    pub(crate) fn output_width(&self, row: u32) -> u64 {
        if row == NO_ROW { 0 } else { self.blocks[self.number_of(row)].output_width(row).into() }
    }

    pub(crate) fn widest_output(&self) -> u64 {
        self.blocks.iter().map(|block| block.widest_output()).max().unwrap_or(0).into()
    }

    /// Prepares to gather `rows` from any column. `NO_ROW` gives a null.
    pub(crate) fn picker(&self, rows: &[u32]) -> Picker<'_> {
        let has_nulls = rows.contains(&NO_ROW);
        let picks = match &self.blocks[..] {
            [] => Picks::Nulls(rows.len()),
            [block] => {
                let indices =
                    rows.iter().map(|&row| if row == NO_ROW { 0 } else { row - block.rows.start });
                let nulls = has_nulls
                    .then(|| rows.iter().map(|&row| row != NO_ROW).collect::<NullBuffer>());
                Picks::FromOne(UInt32Array::new(indices.collect(), nulls))
            }
            blocks => {
                let starts: Vec<_> = blocks.iter().map(|block| block.rows.start).collect();
                let place = |&row: &u32| match row {
                    NO_ROW => (blocks.len(), 0),
                    _ => {
                        let number = self.number_of(row);
                        (number, (row - starts[number]) as usize)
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
    /// With whether some pick is of a null that follows the last block.
    FromMany(Vec<(usize, usize)>, bool),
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
            Picks::FromMany(places, has_nulls) => {
                let null = has_nulls.then(|| new_null_array(data_type, 1));
                let arrays: Vec<_> =
                    self.blocks.iter().map(|block| column(block)).chain(null).collect();
                interleave(&arrays.iter().map(AsRef::as_ref).collect::<Vec<&dyn Array>>(), places)?
            }
        })
    }
}
