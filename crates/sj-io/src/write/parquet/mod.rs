//! GeoParquet 1.1 with WKB geometry.
//!
//! A large batch becomes a row group on the thread that encodes it. Small ones are gathered into
//! a row group as they are appended.
//!
//! A column's encoder may take a megabyte, so only a narrow schema has all of them at once.

mod covering;
mod file;
mod footer;
mod gathered;
mod order;
mod properties;
mod repeats;
mod types;

use std::fs::File;
use std::sync::Arc;

use crate::Compression;
use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{Fields, Schema, SchemaRef};
use file::ParquetFile;
use footer::footer;
use gathered::GatheredRows;
use parking_lot::Mutex;
use parquet::arrow::ArrowSchemaConverter;
use parquet::arrow::arrow_writer::{
    ArrowColumnChunk, ArrowColumnWriter, ArrowRowGroupWriterFactory, compute_leaves,
};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::{SchemaDescriptor, Type};
use repeats::may_repeat;

use super::geo::standardise;
use super::{Encoded, Encoder, WriteOptions, WriterBytes, Written};
use crate::Info;
use crate::error::Fault;
use sj_rows::field::is_geometry;

/// A batch with more rows or bytes is a row group of its own, since only one thread can encode
/// those that are gathered. The megabyte that a small budget's batches have is too little.
const ALONE_ROWS: usize = 1 << 14;
const ALONE_BYTES: usize = 5 << 18;
/// The sizes that a gathered row group is measured by.
const GROUP_ROWS: usize = 1 << 15;
const GROUP_BYTES: usize = 4 << 20;
/// Among geometries this large, looking for repeats costs little and may save much.
const LARGE_GEOMETRY_BYTES: usize = 256;
/// A schema with more leaves is wide.
const NARROW_LEAVES: usize = 48;
/// The memory of the metadata for each leaf of a row group.
const CHUNK_METADATA_BYTES: usize = 1 << 10;
/// A row group of a wide schema has at least so many bytes for each leaf, which keeps the footer small.
const CHUNK_BYTES: usize = 4 << 10;

struct Parquet {
    /// With the covering, if there is one, as its last column.
    schema: SchemaRef,
    /// The geometry column that has a covering.
    covered: Option<usize>,
    stored: Arc<SchemaDescriptor>,
    compression: Compression,
    state: Mutex<State>,
}

struct State {
    file: ParquetFile,
    /// The row group that small batches go into: encoders for each column of a narrow schema, or
    /// else the rows themselves.
    encoders: Vec<Vec<ArrowColumnWriter>>,
    gathered: GatheredRows,
    open_rows: usize,
    /// What each column's geometries have been.
    geometries: Vec<Info>,
}

struct Piece {
    content: Content,
    geometries: Vec<Info>,
}

enum Content {
    Group(Vec<ArrowColumnChunk>),
    Rows(Vec<ArrayRef>),
}

/// What a writer of `schema` takes beyond the 16 MB that one of a narrow schema may.
pub(super) fn writer_bytes(schema: &SchemaRef) -> WriterBytes {
    let leaves = schema.fields().iter().map(|field| types::leaf_count(field.data_type()));
    let (all, most) = (leaves.clone().sum::<usize>(), leaves.max().unwrap_or(0));
    let (rows, footer) = (gathered_bytes(all), 3 * CHUNK_METADATA_BYTES * all);
    // The leaves of one struct are encoded together, each with a dictionary.
    let encoders = most.saturating_sub(NARROW_LEAVES) * (96 << 10);
    let shared = (rows + footer + encoders).saturating_sub(4 * GROUP_BYTES);
    let per_thread = encoders + CHUNK_METADATA_BYTES * all.saturating_sub(NARROW_LEAVES);
    WriterBytes { shared: shared as u64, per_thread: per_thread as u64 }
}

/// How many bytes of small batches make a row group of a wide schema.
fn gathered_bytes(leaves: usize) -> usize {
    (CHUNK_BYTES * leaves).max(3 * GROUP_BYTES)
}

pub(super) fn start(
    out: File,
    schema: &SchemaRef,
    options: &WriteOptions,
) -> Result<Box<dyn Encoder>, Fault> {
    let covered = covering::column(schema);
    let boxes = covered.map(|_| Arc::new(covering::field(schema)));
    let fields = schema.fields().iter().map(types::stored_field).chain(boxes.map(Ok));
    let schema = &Arc::new(Schema::new(fields.collect::<Result<Fields, _>>()?));
    let stored = Arc::new(ArrowSchemaConverter::new().with_coerce_types(true).convert(schema)?);
    let state = State {
        file: ParquetFile::new(out, stored.clone(), options)?,
        encoders: Vec::new(),
        gathered: GatheredRows::default(),
        open_rows: 0,
        geometries: vec![Info::default(); schema.fields().len()],
    };
    let (schema, compression, state) = (schema.clone(), options.compression, Mutex::new(state));
    Ok(Box::new(Parquet { schema, covered, stored, compression, state }))
}

impl Parquet {
    fn is_wide(&self) -> bool {
        self.stored.num_columns() > NARROW_LEAVES
    }

    /// An encoder for each leaf of one column. The library makes them only for all columns of a
    /// file, so they come from a file that has no other; their chunks can go into any.
    fn encoders(&self, column: usize, repeats: bool) -> Result<Vec<ArrowColumnWriter>, Fault> {
        let (field, root) = (&self.schema.fields()[column], self.stored.root_schema());
        let alone = Type::group_type_builder(root.name())
            .with_fields(vec![root.get_fields()[column].clone()]);
        let alone = SchemaDescriptor::new(Arc::new(alone.build()?));
        let properties = Arc::new(properties::of_column(field, &alone, self.compression, repeats));
        let file = SerializedFileWriter::new(std::io::sink(), alone.root_schema_ptr(), properties)?;
        let schema = Arc::new(Schema::new([field.clone()]));
        Ok(ArrowRowGroupWriterFactory::try_new(&file, schema)?.create_column_writers(0)?)
    }

    fn write(
        &self,
        column: usize,
        array: &ArrayRef,
        encoders: &mut [ArrowColumnWriter],
    ) -> Result<(), Fault> {
        let leaves = compute_leaves(self.schema.field(column), array)?;
        Ok(encoders.iter_mut().zip(&leaves).try_for_each(|(encoder, leaf)| encoder.write(leaf))?)
    }

    /// The chunks of one column of a row group. `repeats` says whether it may be worth a dictionary.
    fn encode_column(
        &self,
        column: usize,
        arrays: &[ArrayRef],
        repeats: bool,
    ) -> Result<Vec<ArrowColumnChunk>, Fault> {
        let mut encoders = self.encoders(column, repeats)?;
        arrays.iter().try_for_each(|array| self.write(column, array, &mut encoders))?;
        close(encoders)
    }

    /// Adds rows to the open row group. Returns whether that is now large enough.
    fn add_rows(&self, state: &mut State, arrays: Vec<ArrayRef>) -> Result<bool, Fault> {
        state.open_rows += arrays.first().map_or(0, |array| array.len());
        if self.is_wide() {
            return Ok(state.gathered.add(arrays) >= gathered_bytes(self.stored.num_columns()));
        }
        for (column, array) in arrays.iter().enumerate() {
            if column == state.encoders.len() {
                state.encoders.push(self.encoders(column, true)?);
            }
            self.write(column, array, &mut state.encoders[column])?;
        }
        let bytes: usize =
            state.encoders.iter().flatten().map(ArrowColumnWriter::memory_size).sum();
        Ok(state.open_rows >= 4 * GROUP_ROWS || bytes >= 2 * GROUP_BYTES)
    }

    fn close_open_group(&self, state: &mut State) -> Result<(), Fault> {
        if std::mem::take(&mut state.open_rows) == 0 {
            return Ok(());
        }
        let gathered = std::mem::take(&mut state.gathered).columns.into_iter().enumerate();
        let gathered = gathered.map(|(column, arrays)| self.encode_column(column, &arrays, true));
        state.file.add_group(state.encoders.drain(..).map(close).chain(gathered))
    }
}

fn close(encoders: Vec<ArrowColumnWriter>) -> Result<Vec<ArrowColumnChunk>, Fault> {
    Ok(encoders.into_iter().map(ArrowColumnWriter::close).collect::<Result<_, _>>()?)
}

impl Encoder for Parquet {
    fn encode(&self, batch: &RecordBatch) -> Result<Encoded, Fault> {
        let (mut arrays, mut bytes) = (batch.columns().to_vec(), 0);
        let mut geometries = vec![Info::default(); arrays.len()];
        let (mut boxes, mut sizes) = (Vec::new(), Vec::new());
        for (column, (array, info)) in arrays.iter_mut().zip(&mut geometries).enumerate() {
            let size;
            let field = self.schema.field(column);
            let boxes = (self.covered == Some(column)).then_some(&mut boxes);
            (*array, size) = match is_geometry(field) {
                true => standardise(field, array, info, boxes)?,
                false => {
                    (types::stored_array(array, field)?, array.to_data().get_slice_memory_size()?)
                }
            };
            bytes += size;
            sizes.push(size);
        }
        if self.covered.is_some() {
            arrays.push(covering::array(&boxes)?);
            bytes += 16 * boxes.len();
        }
        drop(boxes);
        let is_small = batch.num_rows() <= ALONE_ROWS && bytes < ALONE_BYTES;
        if is_small
            || (self.is_wide() && bytes < GROUP_BYTES.max(CHUNK_BYTES * self.stored.num_columns()))
        {
            // While it waits, it must not keep the pages that its views point into.
            let compact = |array: &ArrayRef| match array.as_binary_view_opt() {
                Some(views) => Ok(Arc::new(views.gc()) as ArrayRef),
                None if self.is_wide() => gathered::copied(array),
                None => Ok(array.clone()),
            };
            let content = Content::Rows(arrays.iter().map(compact).collect::<Result<_, _>>()?);
            return Ok(Encoded::new(Piece { content, geometries }, bytes));
        }
        let mut chunks = Vec::new();
        for (column, array) in arrays.into_iter().enumerate() {
            let repeats = match is_geometry(self.schema.field(column)) {
                true => sizes[column] >= LARGE_GEOMETRY_BYTES * batch.num_rows(),
                false => may_repeat(&array),
            };
            chunks.extend(self.encode_column(column, &[array], repeats)?);
        }
        let bytes = chunks.iter().map(|chunk| chunk.close().bytes_written as usize).sum();
        Ok(Encoded::new(Piece { content: Content::Group(chunks), geometries }, bytes))
    }

    fn append(&self, encoded: Encoded) -> Result<(), Fault> {
        let (Piece { content, geometries }, state) =
            (encoded.into_piece()?, &mut *self.state.lock());
        state.geometries.iter_mut().zip(geometries).for_each(|(all, info)| all.merge(info));
        match content {
            Content::Group(chunks) => {
                self.close_open_group(state)?;
                state.file.add_group([Ok(chunks)])
            }
            Content::Rows(arrays) => match self.add_rows(state, arrays)? {
                true => self.close_open_group(state),
                false => Ok(()),
            },
        }
    }

    fn keeps_edges(&self) -> bool {
        true
    }

    fn finish(self: Box<Self>) -> Result<Written, Fault> {
        let state = &mut *self.state.lock();
        self.close_open_group(state)?;
        let (pairs, warnings) = footer(&self.schema, &state.geometries);
        state.file.finish(pairs)?;
        Ok(Written { warnings })
    }
}
