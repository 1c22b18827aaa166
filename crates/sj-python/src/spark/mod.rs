//! The loops over rows that `sjoin.spark` needs besides the join itself.
//!
//! Columns come as the one batch of an Arrow stream. Plain numbers and flags go back as bytes.

mod coordinates;
mod mark;
mod reach;
mod router;
mod settler;

use arrow_array::cast::AsArray;
use arrow_array::{BinaryArray, RecordBatch};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use sj_core::Envelope;
use sj_crs::Crs;
use sj_rows::row_widths as widths_of;

use crate::capsule;

fn refused(cause: impl ToString) -> PyErr {
    PyValueError::new_err(cause.to_string())
}

fn imported(columns: &Bound<PyAny>) -> PyResult<RecordBatch> {
    let (schema, mut batches) = capsule::import(columns, |batches| {
        Ok((batches.schema(), batches.collect::<Result<Vec<_>, _>>()?))
    })?;
    match (batches.pop(), batches.is_empty()) {
        (last, true) => Ok(last.unwrap_or_else(|| RecordBatch::new_empty(schema))),
        _ => Err(refused("the columns must be one batch")),
    }
}

fn binary(batch: &RecordBatch, column: usize) -> PyResult<&BinaryArray> {
    let array = batch.columns().get(column).and_then(|array| array.as_binary_opt());
    array.ok_or_else(|| refused(format!("column {column} must be binary")))
}

/// The bytes that each row takes, as 32-bit numbers.
#[pyfunction]
fn row_widths(columns: &Bound<PyAny>) -> PyResult<Vec<u8>> {
    let batch = imported(columns)?;
    let widths = widths_of(batch.columns().iter().map(AsRef::as_ref), batch.num_rows());
    Ok(widths.into_iter().flat_map(u32::to_ne_bytes).collect())
}

/// The error for a geometry, which has no row number to be named by.
fn bad_geometry(side: usize, wkb: &[u8], cause: impl std::fmt::Display, way_out: &str) -> PyErr {
    let start: String = wkb.iter().take(32).map(|byte| format!("{byte:02X}")).collect();
    let side = if side == 0 { "left" } else { "right" };
    refused(format!("the {side} geometry that starts with X'{start}': {cause}; {way_out}"))
}

/// `None` if the geometry matches nothing.
#[inline]
fn envelope(side: usize, wkb: &[u8]) -> PyResult<Option<Envelope>> {
    sj_geom::wkb::envelope(wkb)
        .map_err(|cause| bad_geometry(side, wkb, cause, "repair it, or filter it out"))
}

#[pyfunction]
fn is_same_crs(left: &str, right: &str) -> bool {
    Crs::from_text(left) == Crs::from_text(right)
}

/// What messages call a CRS.
#[pyfunction]
fn crs_name(crs: &str) -> String {
    Crs::from_text(crs).to_string()
}

/// A number of bytes, as the command reads it.
#[pyfunction]
fn size(text: &str) -> PyResult<u64> {
    sj_cli::size(text).map_err(|cause| refused(format!("{text:?} is no size: {cause}")))
}

/// Makes the module `sjoin.spark._native`.
pub(crate) fn register(parent: &Bound<PyModule>) -> PyResult<()> {
    const NAME: &str = "sjoin.spark._native";
    let module = &PyModule::new(parent.py(), NAME)?;
    module.add_class::<coordinates::RowCheck>()?;
    module.add_class::<router::Router>()?;
    module.add_class::<settler::Settler>()?;
    module.add_function(wrap_pyfunction!(router::cut, module)?)?;
    module.add_function(wrap_pyfunction!(crs_name, module)?)?;
    module.add_function(wrap_pyfunction!(is_same_crs, module)?)?;
    module.add_function(wrap_pyfunction!(coordinates::extent, module)?)?;
    module.add_function(wrap_pyfunction!(coordinates::first_srid, module)?)?;
    module.add_function(wrap_pyfunction!(reach::reach_of, module)?)?;
    module.add_function(wrap_pyfunction!(row_widths, module)?)?;
    module.add_function(wrap_pyfunction!(size, module)?)?;
    settler::ROLES.into_iter().try_for_each(|(name, role)| module.add(name, role))?;
    parent.py().import("sys")?.getattr("modules")?.set_item(NAME, module)
}
