//! The writers. A format is an [`Encoder`]; [`Writer::create`] picks one by the file's name.

#[cfg(feature = "arrow")]
mod arrow;
#[cfg(any(feature = "flatgeobuf", feature = "geopackage", feature = "shapefile"))]
mod cells;
mod compression;
#[cfg(feature = "csv")]
mod csv;
#[cfg(feature = "flatgeobuf")]
mod flatgeobuf;
mod format;
mod geo;
#[cfg(feature = "geojson")]
mod geojson;
#[cfg(feature = "geopackage")]
mod geopackage;
#[cfg(feature = "csv")]
mod gzip;
#[cfg(feature = "parquet")]
mod parquet;
#[cfg(feature = "shapefile")]
mod shapefile;
mod start;
#[cfg(any(
    feature = "csv",
    feature = "flatgeobuf",
    feature = "geojson",
    feature = "geopackage",
    feature = "shapefile"
))]
mod text;

use std::any::Any;
use std::io::Write;
use std::path::{Path, PathBuf};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
pub use compression::Compression;
pub(crate) use format::output_layer;
pub use format::{OutputFormat, output_file};

use crate::error::Fault;
use crate::{Crs, Error};
use sj_rows::{BoxError, PendingFile, Sink};

type Output = Box<dyn Write + Send>;

/// How to write.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct WriteOptions {
    /// The codec of a Parquet file.
    pub compression: Compression,
    /// In CSV, puts an apostrophe before text that a spreadsheet would run as a formula. It is
    /// on by default.
    pub escape_formulas: bool,
    /// Where a file waits that is to go to a stream; by default the system's temporary folder.
    pub temp_dir: Option<PathBuf>,
}

impl Default for WriteOptions {
    fn default() -> Self {
        Self { compression: Compression::default(), escape_formulas: true, temp_dir: None }
    }
}

/// What a finished [`Writer`] reports.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Written {
    /// What the format could not carry, or what its reader should beware of.
    pub warnings: Vec<String>,
}

/// A batch that is ready to be appended by the writer that encoded it.
pub struct Encoded {
    piece: Box<dyn Any + Send>,
    bytes: usize,
}

impl Encoded {
    fn new(piece: impl Any + Send, bytes: usize) -> Self {
        Self { piece: Box::new(piece), bytes }
    }

    /// The memory that it holds.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    fn into_piece<T: Any>(self) -> Result<T, Fault> {
        self.piece
            .downcast()
            .map(|piece| *piece)
            .map_err(|_| Fault::new("the batch was encoded by another writer"))
    }
}

trait Encoder: Send + Sync {
    /// Encodes one batch. Calls run concurrently; their results reach `append` in row order.
    fn encode(&self, batch: &RecordBatch) -> Result<Encoded, Fault>;

    fn append(&self, encoded: Encoded) -> Result<(), Fault>;

    fn finish(self: Box<Self>) -> Result<Written, Fault>;

    /// Whether the format can declare curved edges.
    fn keeps_edges(&self) -> bool {
        false
    }
}

/// Writes batches to a file or a stream. Columns that
/// [`geometry_field`](crate::geometry_field) marks are geometries; the main one is that called
/// `geometry`, or else the first.
pub struct Writer {
    name: String,
    schema: SchemaRef,
    encoder: Box<dyn Encoder>,
    file: Option<PendingFile>,
}

impl Writer {
    /// A writer to `path`, in the format that its extension names: `.parquet`, `.arrow`,
    /// `.arrows`, `.csv`, `.csv.gz`, `.geojson`, `.geojsonl`, `.fgb`, `.gpkg`, `.shp` or `.zip`. Nothing appears there before
    /// [`finish`](Self::finish), which replaces any file of that name in one step. Of a GeoPackage
    /// it replaces only one layer: that of `FILE.gpkg:LAYER`, or else that named after the file.
    ///
    /// Fails if what is there is write-protected, or is not a file.
    pub fn create(
        path: impl AsRef<Path>,
        schema: SchemaRef,
        options: &WriteOptions,
    ) -> Result<Self, Error> {
        let (path, name) = (path.as_ref(), path.as_ref().display().to_string());
        let (encoder, file) = start::at(OutputFormat::of(path)?, path, &schema, options)
            .map_err(|fault| fault.in_file(&name))?;
        Ok(Self { name, schema, encoder, file })
    }

    /// A writer of CSV to a stream, called `name` in errors.
    pub fn csv(
        name: &str,
        out: impl Write + Send + 'static,
        schema: SchemaRef,
        options: &WriteOptions,
    ) -> Result<Self, Error> {
        Self::stream(name, out, OutputFormat::Csv, schema, options)
    }

    /// A writer to a stream, called `name` in errors. A format whose start depends on its end is first
    /// written to a temporary file.
    ///
    /// Fails for a Shapefile that is not zipped, and for a layer.
    pub fn stream(
        name: &str,
        out: impl Write + Send + 'static,
        format: OutputFormat,
        schema: SchemaRef,
        options: &WriteOptions,
    ) -> Result<Self, Error> {
        let encoder = start::on_stream(format, Box::new(out), &schema, options)
            .map_err(|fault| fault.in_file(name))?;
        Ok(Self { name: name.to_owned(), schema, encoder, file: None })
    }

    /// Whether the output declares curved [`Edges`](crate::Edges), as Parquet and Arrow do. In any
    /// other format edges are straight, so the caller must add vertices along those that are not.
    pub fn keeps_edges(&self) -> bool {
        self.encoder.keeps_edges()
    }

    /// Encodes a batch of the writer's schema. Many threads may do so at once.
    pub fn encode(&self, batch: &RecordBatch) -> Result<Encoded, Error> {
        let fits = batch.schema_ref().fields() == self.schema.fields();
        let encoded = if fits {
            self.encoder.encode(batch)
        } else {
            Err(Fault::new("the batch has another schema than the writer"))
        };
        encoded.map_err(|fault| fault.in_file(&self.name))
    }

    /// Adds an encoded batch after those before it.
    pub fn append(&self, encoded: Encoded) -> Result<(), Error> {
        self.encoder.append(encoded).map_err(|fault| fault.in_file(&self.name))
    }

    /// Encodes and appends.
    pub fn write(&self, batch: &RecordBatch) -> Result<(), Error> {
        self.append(self.encode(batch)?)
    }

    /// Completes the output. A writer that is dropped instead leaves no file.
    pub fn finish(self) -> Result<Written, Error> {
        let written = self.encoder.finish().and_then(|written| {
            Ok(self.file.map_or(Ok(()), PendingFile::commit).map(|()| written)?)
        });
        written.map_err(|fault| fault.in_file(&self.name))
    }
}

impl Sink for Writer {
    type Encoded = Encoded;

    fn encode(&self, batch: RecordBatch) -> Result<(Encoded, usize), BoxError> {
        let encoded = self.encode(&batch)?;
        let bytes = encoded.bytes;
        Ok((encoded, bytes))
    }

    fn append(&self, encoded: Encoded) -> Result<(), BoxError> {
        Ok(self.append(encoded)?)
    }

    fn keeps_edges(&self) -> bool {
        self.encoder.keeps_edges()
    }
}

/// The memory that a [`Writer`] takes besides the batches that it is given and their encodings.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct WriterBytes {
    /// For as long as it is open.
    pub shared: u64,
    /// For each thread that is encoding a batch.
    pub per_thread: u64,
}

/// What a writer of `schema` takes in this format or, with none, in the most demanding one.
/// The first 16 MB that it shares are not counted.
pub fn writer_bytes(format: Option<OutputFormat>, schema: &SchemaRef) -> WriterBytes {
    match format {
        #[cfg(feature = "parquet")]
        None | Some(OutputFormat::Parquet) => parquet::writer_bytes(schema),
        // The schema in a few forms, and a formatter or an array for each column.
        _ => {
            let bytes = crate::read::budget::FIELD_BYTES * schema.fields().len() as u64;
            WriterBytes { shared: (2 * bytes).saturating_sub(16 << 20), per_thread: bytes }
        }
    }
}

/// The main geometry column of `schema`.
fn primary_geometry(schema: &SchemaRef) -> Option<usize> {
    let geometries =
        || schema.fields().iter().enumerate().filter(|(_, field)| crate::is_geometry(field));
    geometries()
        .find(|(_, field)| field.name() == "geometry")
        .or_else(|| geometries().next())
        .map(|(column, _)| column)
}

/// The warning for a CRS that a format of codes and WKT cannot carry.
fn unwritten_crs(crs: Option<&Crs>) -> Option<String> {
    let crs = crs.filter(|crs| crs.code().is_none() && crs.to_wkt().is_none())?;
    Some(format!("there is no WKT for {crs}, so the file names none"))
}
