//! The loops over rows that `sjoin.spark` needs besides the join itself.
//!
//! Columns come as the one batch of an Arrow stream. Plain numbers and flags go back as bytes.

mod mark;
mod reach;
mod router;
mod settler;

use arrow_array::cast::AsArray;
use arrow_array::{BinaryArray, RecordBatch};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use sj_io::Crs;
use sj_io::rows::row_widths as widths_of;

use crate::capsule;
use crate::failure::Failure;

fn refused(cause: impl ToString) -> PyErr {
    PyValueError::new_err(cause.to_string())
}

fn imported(columns: &Bound<PyAny>) -> PyResult<RecordBatch> {
    let (schema, mut batches) = capsule::import(columns)?;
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

fn crs(text: &str) -> PyResult<Crs> {
    Ok(text.parse().map_err(|cause| Failure::from(sj_io::Error::from(cause)))?)
}

#[pyfunction]
fn is_same_crs(left: &str, right: &str) -> PyResult<bool> {
    Ok(crs(left)? == crs(right)?)
}

/// A distance as a router takes it, and whether that is in metres on the globe.
#[pyfunction]
fn reach_of(distance: &str, geodesic: bool, named: Option<&str>) -> PyResult<(f64, bool)> {
    let sj_cli::Distance { length, has_unit } = sj_cli::distance(distance).map_err(refused)?;
    Ok(match named.filter(|_| geodesic || has_unit).map(crs).transpose()? {
        Some(crs) if crs.is_degrees_from_greenwich() => (length, true),
        crs => (length / crs.and_then(|crs| crs.metres_per_unit()).unwrap_or(1.0), false),
    })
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
    module.add_class::<router::Router>()?;
    module.add_class::<settler::Settler>()?;
    module.add_function(wrap_pyfunction!(router::cut, module)?)?;
    module.add_function(wrap_pyfunction!(is_same_crs, module)?)?;
    module.add_function(wrap_pyfunction!(reach_of, module)?)?;
    module.add_function(wrap_pyfunction!(row_widths, module)?)?;
    module.add_function(wrap_pyfunction!(size, module)?)?;
    settler::ROLES.into_iter().try_for_each(|(name, role)| module.add(name, role))?;
    parent.py().import("sys")?.getattr("modules")?.set_item(NAME, module)
}
