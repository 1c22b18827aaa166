//! Ascending rows, decoded and checked: the unit of work.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, BinaryViewArray};
use arrow_buffer::ScalarBuffer;
use arrow_schema::DataType;
use sj_geom::{FullShape, Shape, ShapeColumn};
use sj_rows::row_widths;

use super::keys::{Key, Keys};
use crate::error::Result;
use crate::source::Ids;

pub(crate) struct Block {
    pub(crate) ids: Ids,
    pub(super) ordinals: Option<ScalarBuffer<u32>>,
    /// Those that the output needs.
    pub(super) attributes: Vec<ArrayRef>,
    /// Empty unless the join needs equal values.
    pub(super) keys: Keys,
    /// Empty unless each row has its own reach. NaN stands for a null.
    pub(super) radii: Vec<f64>,
    /// As it is compared.
    pub(super) geometry: Wkb,
    /// As it was read, if that differs and the output has it.
    pub(super) original: Option<BinaryViewArray>,
    /// Whether some rows have longitudes outside ±180, which wrap.
    pub(super) wraps: bool,
    pub(super) shapes: ShapeColumn,
    /// Whether the output has `geometry` itself.
    pub(super) outputs_geometry: bool,
    /// The bytes that each row adds to the output, and the most that any does.
    pub(super) widths: OnceLock<(Vec<u32>, u32)>,
    /// The bits of each row's size, once [`size`](Self::size) has been asked for it.
    pub(super) sizes: OnceLock<Box<[AtomicU64]>>,
}

pub(super) enum Wkb {
    Views(BinaryViewArray),
    /// Rows of one small size, end to end: less memory than views, and one cache miss less.
    Packed {
        bytes: Vec<u8>,
        stride: usize,
    },
}

/// Beyond this size, a view costs little beside the geometry.
const MAX_STRIDE: usize = 128;

/// A column of reaches, as a block has them.
pub(crate) fn scaled_radii(column: &ArrayRef, scale: f64) -> Result<Vec<f64>> {
    let doubles = arrow_cast::cast(column, &DataType::Float64)?;
    Ok(doubles
        .as_primitive::<Float64Type>()
        .iter()
        .map(|radius| radius.map_or(f64::NAN, |radius| radius * scale))
        .collect())
}

impl Block {
    /// The block in a form that is worth a copy if it is going to be held.
    pub(crate) fn packed(mut self) -> Self {
        if let Wkb::Views(array) = &self.geometry
            && let stride @ 1..=MAX_STRIDE = array.value(0).len()
            && !self.outputs_geometry
            && array.lengths().all(|length| length as usize == stride)
        {
            let mut bytes = Vec::with_capacity(stride * array.len());
            array.bytes_iter().for_each(|wkb| bytes.extend_from_slice(wkb));
            self.geometry = Wkb::Packed { bytes, stride };
        }
        self
    }

    /// The shape of a row of the source, unless it is unusable or not here.
    #[inline(always)]
    pub(crate) fn shape(&self, row: u32) -> Option<Shape<'_>> {
        self.full_shape(row).map(FullShape::shape)
    }

    /// The same, with its Z and M.
    #[inline(always)]
    pub(crate) fn full_shape(&self, row: u32) -> Option<FullShape<'_>> {
        let index = self.ids.index_of(row)?;
        let wkb = match &self.geometry {
            Wkb::Views(array) => array.value(index),
            Wkb::Packed { bytes, stride } => &bytes[index * stride..][..*stride],
        };
        self.shapes.get_full(index, wkb)
    }

    /// What `measure` gives for a row that is here, which is never zero. It is worked out only once
    /// if the block has large shapes.
    pub(crate) fn size(&self, row: u32, measure: impl FnOnce() -> Option<f64>) -> Option<f64> {
        if !self.has_indexed_shapes() {
            return measure();
        }
        let sizes =
            self.sizes.get_or_init(|| (0..self.ids.len()).map(|_| AtomicU64::new(0)).collect());
        let size = &sizes[self.place(row)];
        if size.load(Relaxed) == 0 {
            size.store(measure()?.to_bits(), Relaxed);
        }
        Some(f64::from_bits(size.load(Relaxed)))
    }

    /// The key of a row of the source, unless it equals nothing or is not here.
    #[inline]
    pub(crate) fn key(&self, row: u32) -> Option<Key<'_>> {
        self.keys.get(self.ids.index_of(row)?)
    }

    /// The reach of a row of the source. It is NaN if that is null or not here.
    #[inline]
    pub(crate) fn radius(&self, row: u32) -> f64 {
        self.ids.index_of(row).map_or(f64::NAN, |place| self.radii[place])
    }

    /// The place of a row that is here.
    #[inline]
    pub(crate) fn place(&self, row: u32) -> usize {
        self.ids.index_of(row).expect("only rows of the block have matched")
    }

    /// What orders a row that is here for the user.
    #[inline]
    pub(crate) fn ordinal(&self, row: u32) -> u32 {
        self.ordinals.as_ref().map_or(row, |ordinals| ordinals[self.place(row)])
    }

    /// The geometry as a column, if the output has it.
    fn output_geometry(&self) -> Option<ArrayRef> {
        match &self.geometry {
            Wkb::Views(array) if self.outputs_geometry => Some(Arc::new(array.clone())),
            _ => self.original.clone().map(|array| Arc::new(array) as ArrayRef),
        }
    }

    /// One of the attributes, or else the geometry, which must be part of the output.
    pub(crate) fn column(&self, attribute: Option<usize>) -> ArrayRef {
        match attribute {
            Some(at) => self.attributes[at].clone(),
            None => self.output_geometry().expect("a block keeps the geometry that is output"),
        }
    }

    pub(crate) fn has_indexed_shapes(&self) -> bool {
        self.shapes.has_indexes()
    }

    fn widths(&self) -> &(Vec<u32>, u32) {
        self.widths.get_or_init(|| {
            let geometry = self.output_geometry();
            let widths = row_widths(
                self.attributes.iter().chain(&geometry).map(AsRef::as_ref),
                self.ids.len(),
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
        *widths.get(self.place(row)).unwrap_or(widest)
    }

    pub(crate) fn output_geometry_bytes(&self, row: u32) -> usize {
        let array = match &self.geometry {
            Wkb::Views(array) if self.outputs_geometry => Some(array),
            _ => self.original.as_ref(),
        };
        array.map_or(0, |array| array.value(self.place(row)).len())
    }

    /// About how much memory the block keeps.
    pub(crate) fn bytes(&self) -> u64 {
        let output = match self.widths() {
            (widths, widest) if widths.is_empty() => self.ids.len() * *widest as usize,
            (widths, _) => widths.iter().map(|&width| width as usize + 4).sum(),
        };
        let geometry = match &self.geometry {
            _ if self.outputs_geometry => 0,
            Wkb::Views(array) => array.total_buffer_bytes_used() + 16 * array.len(),
            Wkb::Packed { bytes, .. } => bytes.len(),
        };
        (output
            + geometry
            + self.shapes.bytes()
            + self.ids.bytes()
            + self.keys.bytes()
            + size_of_val(&self.radii[..])
            + self.ordinals.as_ref().map_or(0, |all| 4 * all.len())) as u64
    }
}
