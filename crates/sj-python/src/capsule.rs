//! Arrow's PyCapsule interface, through which tables come and go without a copy.

use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema};
use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_array::{Array, RecordBatch, RecordBatchIterator, RecordBatchReader, StructArray};
use arrow_schema::Schema;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::failure::{Failure, Outcome};

pub(crate) type Capsule<'py> = Bound<'py, PyCapsule>;

/// Has `read` take the batches of an object with `__arrow_c_stream__`, until Ctrl-C.
pub(crate) fn import<T>(
    table: &Bound<PyAny>,
    read: impl FnOnce(Box<dyn RecordBatchReader + '_>) -> Outcome<T>,
) -> PyResult<T> {
    let capsule: Capsule = table.call_method0("__arrow_c_stream__")?.cast_into()?;
    let pointer = capsule.pointer_checked(Some(c"arrow_array_stream"))?;
    // SAFETY: by the interface, a capsule of this name holds a stream, which its consumer may move
    // out. What is left there is marked as released.
    #[allow(unsafe_code)]
    let stream = unsafe { FFI_ArrowArrayStream::from_raw(pointer.as_ptr().cast()) };
    let (py, mut signals) = (table.py(), Ok(()));
    let mut reader =
        py.detach(|| RecordBatchStreamReader::try_new(stream)).map_err(Failure::from)?;
    let schema = reader.schema();
    let batches = std::iter::from_fn(|| {
        let batch = py.detach(|| reader.next());
        signals = py.check_signals();
        batch.filter(|_| signals.is_ok())
    });
    let outcome = read(Box::new(RecordBatchIterator::new(batches, schema)));
    Ok(signals.map(|()| outcome)??)
}

pub(crate) fn of_schema<'py>(py: Python<'py>, schema: &Schema) -> PyResult<Capsule<'py>> {
    let schema = FFI_ArrowSchema::try_from(schema).map_err(Failure::from)?;
    PyCapsule::new_with_value(py, schema, c"arrow_schema")
}

pub(crate) fn of_stream(
    py: Python,
    reader: impl RecordBatchReader + Send + 'static,
) -> PyResult<Capsule> {
    PyCapsule::new_with_value(
        py,
        FFI_ArrowArrayStream::new(Box::new(reader)),
        c"arrow_array_stream",
    )
}

/// A batch for `pyarrow.record_batch`.
#[pyclass(frozen, module = "sjoin._sjoin")]
pub(crate) struct Batch(pub(crate) RecordBatch);

#[pymethods]
impl Batch {
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_array__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<PyAny>>,
    ) -> PyResult<(Capsule<'py>, Capsule<'py>)> {
        // The interface lets a producer keep its own schema.
        drop(requested_schema);
        let array = FFI_ArrowArray::new(&StructArray::from(self.0.clone()).into_data());
        let array = PyCapsule::new_with_value(py, array, c"arrow_array")?;
        Ok((of_schema(py, self.0.schema_ref())?, array))
    }
}
