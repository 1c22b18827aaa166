//! Runs of batches in temporary files. The files have no names, so nothing is left behind
//! however the process ends.

use std::fs::File;
use std::io::Seek;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use arrow_array::RecordBatch;
use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::StreamWriter;
use arrow_schema::SchemaRef;

use super::Sorted;
use crate::Error;
use crate::error::Result;

/// Where a join spills, and how much it has.
pub(crate) struct Spill {
    folder: PathBuf,
    bytes: AtomicU64,
}

pub(super) struct Run(File);

pub(super) type RunReader<'a> = Box<dyn Iterator<Item = Result<RecordBatch>> + Send + 'a>;

impl Spill {
    pub(crate) fn new(folder: PathBuf) -> Self {
        Self { folder, bytes: AtomicU64::new(0) }
    }

    pub(crate) fn folder(&self) -> &Path {
        &self.folder
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.bytes.load(Relaxed)
    }

    pub(crate) fn count(&self, bytes: u64) {
        self.bytes.fetch_add(bytes, Relaxed);
    }

    fn check<T>(&self, result: std::result::Result<T, impl ToString>) -> Result<T> {
        result
            .map_err(|cause| Error::Spill { folder: self.folder.clone(), cause: cause.to_string() })
    }

    pub(super) fn write(&self, schema: &SchemaRef, batches: Sorted) -> Result<Run> {
        let mut file = self.check(tempfile::tempfile_in(&self.folder))?;
        let mut writer = self.check(StreamWriter::try_new_buffered(&file, schema))?;
        for batch in batches {
            self.check(writer.write(&batch?.gather()?))?;
        }
        self.check(writer.finish().and_then(|()| writer.flush()))?;
        drop(writer);
        self.count(self.check(file.stream_position())?);
        self.check(file.rewind())?;
        Ok(Run(file))
    }

    pub(super) fn read(&self, run: Run) -> Result<RunReader<'_>> {
        let reader = self.check(StreamReader::try_new_buffered(run.0, None))?;
        Ok(Box::new(reader.map(|batch| self.check(batch))))
    }
}
