//! Sends rows to the partitions that their boxes meet, and says which partition gives a pair.

use std::sync::Arc;

use arrow_array::builder::BinaryBuilder;
use arrow_array::{Array, ArrayRef, BooleanArray, Int32Array, RecordBatch, UInt32Array};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use sj_core::{Cell, Rect};
use sj_crs::{Crs, Transform};
use sj_histq::Tiling;

use super::mark::{RECT, bounds_in, mark, rect_bytes, rect_from};
use super::reach::{Reach, reference_point};
use super::{bad_geometry, binary, envelope, imported, refused};
use crate::capsule::Batch;

/// The partitions of one join. Side 0 is the left one.
#[pyclass(frozen, module = "sjoin.spark._native")]
pub(super) struct Router {
    tiling: Tiling,
    reaches: [Reach; 2],
    /// The way to longitude and latitude, for a reach on the ground in any other CRS.
    to_globe: Option<Transform>,
}

impl Router {
    /// The bounds of a geometry as the engine compares it, unless it matches nothing.
    #[inline]
    fn bounds(&self, side: usize, wkb: Option<&[u8]>) -> PyResult<Option<Rect>> {
        let Some(wkb) = wkb else { return Ok(None) };
        let mut bounds = envelope(side, wkb)?;
        if let (Some(_), Some(transform)) = (&bounds, &self.to_globe) {
            let mut stand_in = Vec::new();
            let way_out = "check the CRS, and that x is the longitude or easting";
            (transform.reprojector().stand_in(wkb, &mut stand_in))
                .map_err(|cause| bad_geometry(side, wkb, cause, way_out))?;
            bounds = envelope(side, &stand_in)?;
        }
        Ok(bounds.as_ref().map(Rect::enclosing))
    }
}

#[pymethods]
impl Router {
    #[new]
    fn new(cuts: Vec<u64>, margins: [f64; 2], reach: &str, crs: Option<&str>) -> PyResult<Self> {
        let cells: Option<_> = cuts.into_iter().map(Cell::from_bits).collect();
        let tiling = cells.and_then(Tiling::from_cuts);
        let tiling = tiling.ok_or_else(|| PyValueError::new_err("these are no tiling's cuts"))?;
        let reaches = [Reach::new(margins[0], reach)?, Reach::new(margins[1], reach)?];
        let to_globe = (crs.map(Crs::from_text))
            .filter(|crs| matches!(reaches[0], Reach::Globe(_)) && !crs.is_degrees_from_greenwich())
            .map(|crs| Transform::new(&crs, &crs.geographic()));
        Ok(Self { tiling, reaches, to_globe: to_globe.transpose().map_err(refused)? })
    }

    /// A box for each usable geometry, as `cut` takes them.
    fn boxes(&self, side: usize, geometry: &Bound<PyAny>) -> PyResult<Vec<u8>> {
        let mut boxes = Vec::new();
        for bytes in binary(&imported(geometry)?, 0)? {
            if let Some(bounds) = self.bounds(side, bytes)? {
                let before = boxes.len();
                self.reaches[side].boxes(&bounds, |near| boxes.push(near));
                boxes.truncate(before + 1);
            }
        }
        Ok(boxes.iter().flat_map(rect_bytes).flatten().collect())
    }

    /// A row for each copy: the `row` that it is of, its `tile`, whether it is the one `home`
    /// among them, and its `mark` if there are others. An unusable row has the tile -1.
    /// `content` has the geometry and then the keys.
    fn route(&self, side: usize, content: &Bound<PyAny>, marks_all: bool) -> PyResult<Batch> {
        let batch = imported(content)?;
        let content = (0..batch.num_columns()).map(|column| binary(&batch, column));
        let content = content.collect::<PyResult<Vec<_>>>()?;
        let (mut rows, mut tiles, mut homes) = (Vec::new(), Vec::new(), Vec::new());
        let (mut marks, mut met) = (BinaryBuilder::new(), Vec::new());
        for (row, bytes) in binary(&batch, 0)?.iter().enumerate() {
            let mut copy = |tile: i32, is_home: bool, mark: Option<&[u8]>| {
                rows.push(row as u32);
                tiles.push(tile);
                homes.push(is_home);
                marks.append_option(mark);
            };
            let Some(bounds) = self.bounds(side, bytes)? else {
                copy(-1, true, None);
                continue;
            };
            met.clear();
            self.reaches[side].boxes(&bounds, |near| self.tiling.tiles_meeting(&near, &mut met));
            met.sort_unstable();
            met.dedup();
            let values =
                content.iter().map(|column| column.is_valid(row).then(|| column.value(row)));
            let row_mark = (marks_all || met.len() > 1).then(|| mark(side, values, &bounds));
            for (at, &tile) in met.iter().enumerate() {
                copy(tile as i32, at == 0, row_mark.as_ref().map(|row_mark| &row_mark[..]));
            }
        }
        let columns: [(_, ArrayRef); 4] = [
            ("row", Arc::new(UInt32Array::from(rows))),
            ("tile", Arc::new(Int32Array::from(tiles))),
            ("home", Arc::new(BooleanArray::from(homes))),
            ("mark", Arc::new(marks.finish())),
        ];
        Ok(Batch(RecordBatch::try_from_iter(columns).map_err(refused)?))
    }

    /// For pairs that were found in `tile`, by their rows' marks, whether it is the one to give
    /// them. A row with no mark is in no other.
    fn owns(&self, tile: usize, marks: &Bound<PyAny>) -> PyResult<Vec<u8>> {
        let is_own = |marks: (Option<&[u8]>, Option<&[u8]>)| {
            let (Some(left), Some(right)) = marks else { return Some(true) };
            let (x, y) = reference_point(self.reaches, [bounds_in(left)?, bounds_in(right)?])?;
            Some(self.tiling.tile_at(x, y) == tile)
        };
        let marks = imported(marks)?;
        let pairs = binary(&marks, 0)?.iter().zip(binary(&marks, 1)?);
        let owned: Option<_> = pairs.map(|pair| is_own(pair).map(u8::from)).collect();
        owned.ok_or_else(|| PyRuntimeError::new_err("a pair's boxes do not meet"))
    }
}

/// The cuts of at most `tiles` balanced tiles. Each sample comes with the rows that it stands for.
#[pyfunction]
pub(super) fn cut(samples: Vec<(Vec<u8>, u64)>, tiles: usize) -> Vec<u64> {
    let boxes: Vec<Vec<Rect>> = samples
        .iter()
        .map(|(bytes, _)| bytes.chunks(RECT).filter_map(rect_from).collect())
        .collect();
    let samples: Vec<_> =
        boxes.iter().zip(&samples).map(|(sampled, of)| (&sampled[..], of.1)).collect();
    Tiling::balanced(&samples, tiles).cuts().iter().map(|cut| cut.to_bits()).collect()
}
