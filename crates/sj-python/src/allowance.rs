//! The memory and the threads that a call may use.

use std::path::PathBuf;

use pyo3::prelude::*;
use sj_exec::Resources;

use crate::failure::Failure;

#[pyclass(frozen, from_py_object, module = "sjoin._sjoin")]
#[derive(Clone)]
pub(crate) struct Allowance {
    pub(crate) resources: Resources,
    #[pyo3(get)]
    temp_dir: Option<PathBuf>,
}

#[pymethods]
impl Allowance {
    #[new]
    fn new(
        memory: Option<&str>,
        threads: Option<usize>,
        temp_dir: Option<PathBuf>,
        buffer_pages: Option<usize>,
        instance_credentials: bool,
    ) -> PyResult<Self> {
        let size = |text| {
            sj_cli::size(text).map_err(|cause| Failure::value(format!("memory={text:?}: {cause}")))
        };
        let memory = memory.map(size).transpose()?;
        Ok(Self {
            resources: sj_cli::resources(memory, threads, temp_dir.clone(), buffer_pages)
                .instance_credentials(instance_credentials),
            temp_dir,
        })
    }
}

pub(crate) fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_class::<Allowance>()
}
