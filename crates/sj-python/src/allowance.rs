//! The memory and the threads that a call may use.

use std::path::PathBuf;

use pyo3::prelude::*;
use sj_exec::Resources;

use crate::failure::Failure;
use crate::job;

#[pyclass(frozen, from_py_object, module = "sjoin._sjoin")]
#[derive(Clone)]
pub(crate) struct Allowance {
    /// In bytes.
    pub(crate) memory: u64,
    pub(crate) threads: usize,
    #[pyo3(get)]
    temp_dir: Option<PathBuf>,
    buffer_pages: Option<usize>,
}

#[pymethods]
impl Allowance {
    #[new]
    fn new(
        memory: Option<&str>,
        threads: Option<usize>,
        temp_dir: Option<PathBuf>,
        buffer_pages: Option<usize>,
    ) -> PyResult<Self> {
        let size = |text| {
            sj_cli::size(text).map_err(|cause| Failure::value(format!("memory={text:?}: {cause}")))
        };
        let (memory, threads) = sj_cli::share(memory.map(size).transpose()?, threads);
        Ok(Self { memory, threads, temp_dir, buffer_pages })
    }
}

impl Allowance {
    pub(crate) fn resources(&self) -> Resources {
        let resources = Resources::default().memory(self.memory).progress(|_, _| job::checkpoint());
        let resources = self.temp_dir.iter().fold(resources, Resources::temp_dir);
        self.buffer_pages.into_iter().fold(resources, Resources::buffer_pages)
    }
}

pub(crate) fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_class::<Allowance>()
}
