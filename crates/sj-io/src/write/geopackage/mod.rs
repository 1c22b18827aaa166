//! One layer of a GeoPackage.
//!
//! Its rows and its index go into a [`Draft`]. If there is no file yet, the draft is completed and
//! becomes the file. Otherwise [`merge`] copies the layer into the file, in one transaction.

mod blob;
mod catalog;
mod draft;
mod existing;
mod layer;
mod merge;
mod rtree;
mod srs;

use std::fs::File;
use std::io;
use std::path::Path;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use draft::{Draft, EncodedRows};
use layer::Layer;
use parking_lot::Mutex;
use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags};

use super::{Encoded, Encoder, Written};
use crate::Info;
use crate::error::Fault;
use sj_rows::PendingFile;

struct GeoPackage {
    /// A copy of the draft's layer, so that encoding needs no lock.
    layer: Layer,
    draft: Mutex<Draft>,
    /// The file that `out` becomes if there is none. Without it, `out` is all that is wanted.
    pending: Option<PendingFile>,
    out: File,
}

/// The file is only looked at before `finish`, since it may hold the job's inputs.
pub(super) fn start(
    path: &Path,
    name: String,
    schema: &SchemaRef,
) -> Result<Box<dyn Encoder>, Fault> {
    let (pending, out) = PendingFile::create_new(path)?;
    existing::check_early(pending.target(), &name)?;
    let package = GeoPackage::new(out, name, pending.folder(), schema)?;
    Ok(Box::new(GeoPackage { pending: Some(pending), ..package }))
}

/// Writes a GeoPackage with this one layer to `out`. Its draft is in `folder`.
pub(super) fn start_alone(
    out: File,
    name: &str,
    folder: &Path,
    schema: &SchemaRef,
) -> Result<Box<dyn Encoder>, Fault> {
    Ok(Box::new(GeoPackage::new(out, name.to_owned(), folder, schema)?))
}

impl GeoPackage {
    fn new(out: File, name: String, folder: &Path, schema: &SchemaRef) -> Result<Self, Fault> {
        let mut warnings = Vec::new();
        let layer = Layer::new(name, schema, &mut warnings)?;
        warnings.extend(super::unwritten_crs(layer.crs.as_ref()));
        let draft = Mutex::new(Draft::new(layer.clone(), folder, warnings)?);
        Ok(Self { layer, draft, pending: None, out })
    }
}

/// A file's triggers are not trusted to call functions that have effects, and its foreign keys must
/// not carry the removal of a layer on into other tables.
fn connect(path: &Path) -> rusqlite::Result<Connection> {
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE
        | OpenFlags::SQLITE_OPEN_URI
        | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let connection = Connection::open_with_flags(path, flags)?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_TRUSTED_SCHEMA, false)?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_FKEY, false)?;
    // Or the name of a column that is not there would be taken for a string.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DML, false)?;
    Ok(connection)
}

impl Encoder for GeoPackage {
    fn encode(&self, batch: &RecordBatch) -> Result<Encoded, Fault> {
        let (fields, rows) = (batch.schema_ref().fields(), batch.num_rows());
        let mut out =
            EncodedRows { columns: Vec::new(), rows, info: Info::default(), entries: Vec::new() };
        for attribute in &self.layer.attributes {
            out.columns.push(
                attribute
                    .stored
                    .cells(&fields[attribute.column], batch.column(attribute.column))?,
            );
        }
        if let Some((column, _)) = self.layer.geometry {
            let (array, srs) = (batch.column(column), self.layer.srs.preferred_id);
            out.columns.push(blob::encode(array, srs, &mut out.info, &mut out.entries)?);
        }
        let cells = out.columns.iter().map(|cells| cells.array().get_buffer_memory_size());
        let bytes = cells.sum::<usize>() + size_of_val(&out.entries[..]);
        Ok(Encoded::new(out, bytes))
    }

    fn append(&self, encoded: Encoded) -> Result<(), Fault> {
        self.draft.lock().append(encoded.into_piece()?)
    }

    fn finish(self: Box<Self>) -> Result<Written, Fault> {
        let Self { draft, pending, mut out, .. } = *self;
        let mut draft = draft.into_inner();
        draft.complete()?;
        let Some(pending) = pending else {
            return draft.write_package(&mut out).map(|()| Written { warnings: draft.warnings });
        };
        let path = pending.target().to_owned();
        if !path.exists() {
            existing::check_no_log(&path)?;
            draft.write_package(&mut out)?;
            match pending.commit_new() {
                // Another writer has made the file meanwhile.
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                outcome => return Ok(outcome.map(|()| Written { warnings: draft.warnings })?),
            }
        }
        drop(out);
        merge::merge(&mut draft, &path)?;
        Ok(Written { warnings: draft.warnings })
    }
}
