//! Consecutive rows, decoded and checked: the unit of work.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use arrow_array::{Array, ArrayRef, BinaryViewArray};
use sj_geom::{Shape, ShapeColumn};

use super::row_widths;

pub(crate) struct Block {
    pub(crate) rows: Range<u32>,
    /// Those that the output needs.
    pub(crate) attributes: Vec<ArrayRef>,
    pub(super) geometry: BinaryViewArray,
    pub(super) shapes: ShapeColumn,
    pub(super) outputs_geometry: bool,
    /// The bytes that each row adds to the output, and the most that any does.
    pub(super) widths: OnceLock<(Vec<u32>, u32)>,
}

impl Block {
    /// The shape of a row of the source, unless it is unusable.
    #[inline]
    pub(crate) fn shape(&self, row: u32) -> Option<Shape<'_>> {
        let index = (row - self.rows.start) as usize;
        self.shapes.get(index, self.geometry.value(index))
    }

    pub(crate) fn geometry(&self) -> ArrayRef {
        Arc::new(self.geometry.clone())
    }

    pub(crate) fn has_large_shapes(&self) -> bool {
        self.shapes.has_large()
    }

    fn widths(&self) -> &(Vec<u32>, u32) {
        self.widths.get_or_init(|| {
            let geometry = self.outputs_geometry.then_some(&self.geometry as &dyn Array);
            let widths = row_widths(
                self.attributes.iter().map(AsRef::as_ref).chain(geometry),
                self.rows.len(),
            );
            let widest = widths.iter().copied().max().unwrap_or(0);
            // Rows that are all alike need no list.
            (if widths.iter().all(|&width| width == widest) { Vec::new() } else { widths }, widest)
        })
    }

    pub(crate) fn widest_output(&self) -> u32 {
        self.widths().1
    }

    pub(crate) fn output_width(&self, row: u32) -> u32 {
        let (widths, widest) = self.widths();
        *widths.get((row - self.rows.start) as usize).unwrap_or(widest)
    }

    /// About how much memory the block keeps.
    pub(crate) fn bytes(&self) -> u64 {
        let output = match self.widths() {
            (widths, widest) if widths.is_empty() => self.rows.len() * *widest as usize,
            (widths, _) => widths.iter().map(|&width| width as usize + 4).sum(),
        };
        let geometry = if self.outputs_geometry {
            0
        } else {
            self.geometry.total_buffer_bytes_used() + 16 * self.rows.len()
        };
        (output + geometry + self.shapes.bytes()) as u64
    }
}
