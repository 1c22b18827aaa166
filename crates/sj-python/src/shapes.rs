//! WKB from what Shapely gives in bulk: the counts of parts, rings and points, and all coordinates.

use std::sync::Arc;

use arrow_array::{ArrayRef, LargeBinaryArray, RecordBatch};
use arrow_buffer::{NullBufferBuilder, OffsetBuffer};
use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use sj_geom::wkb::{Header, Kind};

use crate::capsule::Batch;
use crate::failure::{Failure, Outcome};

type Counts = std::vec::IntoIter<i32>;

fn counts(array: &Bound<PyAny>) -> PyResult<Counts> {
    Ok(PyBuffer::get(array)?.to_vec(array.py())?.into_iter())
}

/// The geometries at one depth: the rows, or all parts of the level before, in order.
#[derive(FromPyObject)]
struct Level(
    /// For each, Shapely's number for its type, or -1 for none.
    #[pyo3(from_py_with = counts)]
    Counts,
    /// For each, its points.
    #[pyo3(from_py_with = counts)]
    Counts,
    /// For each polygon its holes, and for each collection its parts.
    #[pyo3(from_py_with = counts)]
    Counts,
    /// The points in each ring of the polygons that have holes.
    #[pyo3(from_py_with = counts)]
    Counts,
);

/// By Shapely's numbers. Its third type is a ring on its own.
const KINDS: [Kind; 8] = [
    Kind::Point,
    Kind::LineString,
    Kind::LineString,
    Kind::Polygon,
    Kind::MultiPoint,
    Kind::MultiLineString,
    Kind::MultiPolygon,
    Kind::GeometryCollection,
];

struct Encoder<'a> {
    ordinates: &'a [f64],
    wkb: Vec<u8>,
}

impl Encoder<'_> {
    fn count(&mut self, count: i32) {
        self.wkb.extend(count.to_le_bytes());
    }

    fn points(&mut self, count: i32) -> Option<()> {
        let taken = self.ordinates.split_off(..2 * usize::try_from(count).ok()?)?;
        let start = self.wkb.len();
        self.wkb.resize(start + 8 * taken.len(), 0);
        for (bytes, ordinate) in self.wkb[start..].chunks_exact_mut(8).zip(taken) {
            bytes.copy_from_slice(&ordinate.to_le_bytes());
        }
        Some(())
    }

    fn line(&mut self, points: i32) -> Option<()> {
        self.count(points);
        self.points(points)
    }

    /// Writes the next geometry of the first level, and tells whether there was one. `None` if the
    /// counts do not add up.
    fn geometry(&mut self, levels: &mut [Level]) -> Option<bool> {
        let (Level(kinds, sizes, members, rings), deeper) = levels.split_first_mut()?;
        let (kind, size) = (kinds.next()?, sizes.next()?);
        let Ok(kind) = usize::try_from(kind) else { return Some(false) };
        let kind = *KINDS.get(kind)?;
        Header::xy(kind).write(&mut self.wkb);
        match kind {
            Kind::Point if size == 0 => self.wkb.extend([f64::NAN.to_le_bytes(); 2].as_flattened()),
            Kind::Point => self.points(1)?,
            Kind::LineString => self.line(size)?,
            Kind::Polygon => match members.next()? {
                0 if size == 0 => self.count(0),
                0 => {
                    self.count(1);
                    self.line(size)?;
                }
                holes => {
                    self.count(holes.checked_add(1)?);
                    (0..=holes).try_for_each(|_| self.line(rings.next()?))?;
                }
            },
            _ => {
                let parts = members.next()?;
                self.count(parts);
                (0..parts).try_for_each(|_| self.geometry(deeper).map(drop))?;
            }
        }
        Some(true)
    }
}

fn encode(mut levels: Vec<Level>, ordinates: &[f64]) -> Outcome<RecordBatch> {
    let uneven = || Failure::value("the geometries changed while they were being read");
    let rows = levels.first().map_or(0, |level| level.0.len());
    let framing: usize = levels.iter().map(|level| 13 * level.0.len() + 4 * level.3.len()).sum();
    let mut encoder = Encoder { ordinates, wkb: Vec::with_capacity(8 * ordinates.len() + framing) };
    let (mut ends, mut nulls) = (Vec::with_capacity(rows + 1), NullBufferBuilder::new(rows));
    ends.push(0);
    for _ in 0..rows {
        nulls.append(encoder.geometry(&mut levels).ok_or_else(uneven)?);
        ends.push(encoder.wkb.len() as i64);
    }
    if !encoder.ordinates.is_empty() {
        return Err(uneven());
    }
    let ends = OffsetBuffer::new(ends.into());
    let wkb = LargeBinaryArray::try_new(ends, encoder.wkb.into(), nulls.finish())?;
    Ok(RecordBatch::try_from_iter_with_nullable([("geometry", Arc::new(wkb) as ArrayRef, true)])?)
}

/// A batch whose one column has the geometries, in two dimensions.
#[pyfunction]
fn to_wkb(py: Python, levels: Vec<Level>, coordinates: PyBuffer<f64>) -> PyResult<Batch> {
    let ordinates = match coordinates.as_slice_ptr() {
        _ if coordinates.item_count() == 0 => &[],
        // SAFETY: the buffer stays valid while it is held, and is aligned and contiguous. It is a
        // fresh array that only the caller knows of, so nothing writes to it.
        #[allow(unsafe_code)]
        Some(ordinates) => unsafe { ordinates.as_ref() },
        None => return Err(Failure::value("the coordinates are not contiguous").into()),
    };
    Ok(Batch(py.detach(|| encode(levels, ordinates))?))
}

pub(crate) fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(to_wkb, module)?)
}
