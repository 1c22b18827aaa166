//! The native part of the Python package `sjoin`, which imports it as `sjoin._sjoin`.
//!
//! ```python
//! import pyarrow, sjoin
//!
//! table = pyarrow.table(sjoin.join("cafes.csv", "districts.geojson", predicate="within"))
//! ```
//!
//! The Python layer checks the types of its arguments and turns every table into Arrow. Here each
//! call becomes a job on threads of its own, for which Python waits without its lock.

mod allowance;
mod capsule;
mod database;
mod failure;
mod input;
mod job;
mod plain;
mod plan;
mod report;
mod request;
mod shapes;
mod spark;
mod stream;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the `sj` command, and gives its exit status.
#[pyfunction]
fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| sj_cli::main(arguments))
}

/// Names the program, with its first arguments, that stands in for a missing `ogr2ogr`.
#[pyfunction]
fn set_gdal_stand_in(words: Vec<OsString>) {
    sj_io::set_gdal_stand_in(words);
}

#[pymodule]
fn _sjoin(module: &Bound<PyModule>) -> PyResult<()> {
    // The extension has its own copy of Rust's runtime, so the hook is no other library's.
    sj_cli::hush_caught_panics();
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(command, module)?)?;
    module.add_function(wrap_pyfunction!(set_gdal_stand_in, module)?)?;
    allowance::register(module)?;
    database::register(module)?;
    input::register(module)?;
    job::register(module)?;
    request::register(module)?;
    shapes::register(module)?;
    spark::register(module)
}
