//! What the engine reads.

use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::SchemaRef;
use sj_core::{Envelope, Message, Setting, message};

/// Any failure of a [`Source`] or a [`Sink`](crate::Sink).
pub type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// The batches of one part, each as one array for each column that was asked for.
pub type PartReader = Box<dyn Iterator<Item = Result<Vec<ArrayRef>, BoxError>> + Send>;

/// What is known of a part before it is read.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PartInfo {
    /// How many rows it has.
    pub rows: u64,
    /// A box around all of its geometries. A part whose box misses a job's window is not read.
    pub bounds: Option<Envelope>,
}

impl PartInfo {
    /// A part of so many rows, which may lie anywhere.
    pub fn new(rows: u64) -> Self {
        Self { rows, bounds: None }
    }

    /// The same part, with a box around all of its geometries.
    #[must_use]
    pub fn within(self, bounds: Envelope) -> Self {
        Self { bounds: Some(bounds), ..self }
    }
}

/// A table that can be read in parts, any number of times.
///
/// The engine calls [`schema`](Self::schema) and [`parts`](Self::parts) once. It then calls
/// [`read`](Self::read) from many threads at once, for any parts in any order, and may drop a reader
/// before its end. Every read of a part must give the same rows. No method may call into `rayon`.
/// An error ends the job, which reports it with the source's name.
///
/// For a stream that can be read only once, see [`Spool`](crate::Spool).
pub trait Source: Send + Sync {
    /// Its columns. The geometry is the one that [`geometry_field`](crate::geometry_field) or any
    /// GeoArrow type marks, or else is found as in a file with no metadata: WKB, WKT or coordinates.
    fn schema(&self) -> SchemaRef;

    /// Its parts, in the order of their rows. One thread at a time reads a part.
    fn parts(&self) -> Vec<PartInfo>;

    /// Reads `columns` of one part. They are ascending indices into the schema, and there is at
    /// least one. The batches should be of about `batch_bytes`, and together have the part's rows.
    ///
    /// # Errors
    /// If the part cannot be read.
    fn read(
        &self,
        part: usize,
        columns: &[usize],
        batch_bytes: u64,
    ) -> Result<PartReader, BoxError>;

    /// About how many bytes `columns` of all parts take as arrays. The planner chooses by this
    /// which side to keep in memory.
    fn decoded_bytes(&self, columns: &[usize]) -> u64;

    /// The most memory that one reader of `columns` holds, its latest batch included. The engine
    /// opens only as many at once as fit its budget.
    fn reader_bytes(&self, _columns: &[usize], batch_bytes: u64) -> u64 {
        batch_bytes
    }

    /// The memory that it keeps for as long as it exists, and that a job's budget should cover.
    fn held_bytes(&self) -> u64 {
        0
    }
}

impl<S: Source> Source for Arc<S> {
    fn schema(&self) -> SchemaRef {
        S::schema(self)
    }

    fn parts(&self) -> Vec<PartInfo> {
        S::parts(self)
    }

    fn read(
        &self,
        part: usize,
        columns: &[usize],
        batch_bytes: u64,
    ) -> Result<PartReader, BoxError> {
        S::read(self, part, columns, batch_bytes)
    }

    fn decoded_bytes(&self, columns: &[usize]) -> u64 {
        S::decoded_bytes(self, columns)
    }

    fn reader_bytes(&self, columns: &[usize], batch_bytes: u64) -> u64 {
        S::reader_bytes(self, columns, batch_bytes)
    }

    fn held_bytes(&self) -> u64 {
        S::held_bytes(self)
    }
}

/// `cause`, with the option that would pass over a geometry that cannot be read or placed.
pub fn bad_geometry_message(cause: impl Into<Message>) -> Message {
    message!(cause.into(), "; ", Setting::BadGeometry.to("null"), " takes such a geometry as null")
}
