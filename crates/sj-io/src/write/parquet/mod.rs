//! GeoParquet 1.1 with WKB geometry.
//!
//! A large batch becomes a row group on the thread that encodes it. Small ones are gathered into
//! a row group as they are appended.

mod covering;
mod footer;
mod order;
mod properties;
mod repeats;
mod short;
mod types;

use std::fs::File;
use std::sync::Arc;

use crate::Compression;
use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{Fields, Schema, SchemaRef};
use bytes::Bytes;
use footer::footer;
use parking_lot::Mutex;
use parquet::arrow::ArrowSchemaConverter;
use parquet::arrow::arrow_writer::{
    ArrowColumnChunk, ArrowColumnWriter, ArrowRowGroupWriterFactory, compute_leaves,
};
use parquet::column::writer::ColumnCloseResult;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::SchemaDescriptor;
use properties::properties;
use repeats::may_repeat;

use super::geo::standardise;
use super::{Encoded, Encoder, WriteOptions, Written};
use crate::Info;
use crate::error::Fault;
use sj_rows::field::is_geometry;

/// A row group is large enough with this many rows or bytes.
const GROUP_ROWS: usize = 1 << 15;
const GROUP_BYTES: usize = 4 << 20;
/// Among geometries this large, looking for repeats costs little and may save much.
const LARGE_GEOMETRY_BYTES: usize = 256;

struct Parquet {
    /// With the covering, if there is one, as its last column.
    schema: SchemaRef,
    /// The geometry column that has a covering.
    covered: Option<usize>,
    stored: SchemaDescriptor,
    compression: Compression,
    factory: ArrowRowGroupWriterFactory,
    /// Stores a geometry or a text once, however many pairs repeat it.
    repeat_factory: ArrowRowGroupWriterFactory,
    state: Mutex<State>,
}

struct State {
    file: SerializedFileWriter<File>,
    /// The row group that small batches go into, and its rows.
    open: Option<(Vec<ArrowColumnWriter>, usize)>,
    /// What each column's geometries have been.
    geometries: Vec<Info>,
}

struct Piece {
    content: Content,
    geometries: Vec<Info>,
}

enum Content {
    Group(Vec<Chunk>),
    Rows(Vec<ArrayRef>),
}

/// An encoded leaf of a row group.
enum Chunk {
    Library(ArrowColumnChunk),
    Short(Bytes, ColumnCloseResult),
}

impl Chunk {
    fn bytes(&self) -> usize {
        match self {
            Self::Library(chunk) => chunk.close().bytes_written as usize,
            Self::Short(bytes, _) => bytes.len(),
        }
    }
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
    let stored = ArrowSchemaConverter::new().with_coerce_types(true).convert(schema)?;
    let properties = |repeats| Arc::new(properties(schema, &stored, options.compression, repeats));
    let file = SerializedFileWriter::new(out, stored.root_schema_ptr(), properties(false))?;
    // A factory takes its properties from a file, though its column chunks can go into any.
    let nowhere =
        SerializedFileWriter::new(std::io::sink(), stored.root_schema_ptr(), properties(true))?;
    let factory = ArrowRowGroupWriterFactory::try_new(&file, schema.clone())?;
    let repeat_factory = ArrowRowGroupWriterFactory::try_new(&nowhere, schema.clone())?;
    let state =
        State { file, open: None, geometries: vec![Info::default(); schema.fields().len()] };
    Ok(Box::new(Parquet {
        schema: schema.clone(),
        covered,
        stored,
        compression: options.compression,
        factory,
        repeat_factory,
        state: Mutex::new(state),
    }))
}

impl Parquet {
    fn write_rows(
        &self,
        writers: &mut [ArrowColumnWriter],
        arrays: &[ArrayRef],
    ) -> Result<(), Fault> {
        let leaves = self
            .schema
            .fields()
            .iter()
            .zip(arrays)
            .map(|(field, array)| compute_leaves(field, array));
        let leaves = leaves.collect::<Result<Vec<_>, _>>()?;
        Ok(writers
            .iter_mut()
            .zip(leaves.iter().flatten())
            .try_for_each(|(writer, leaf)| writer.write(leaf))?)
    }

    /// `repeats` says for each column whether it may be worth a dictionary.
    fn encode_group(&self, arrays: &[ArrayRef], repeats: &[bool]) -> Result<Vec<Chunk>, Fault> {
        let plain = self.factory.create_column_writers(0)?;
        let mut writers = plain.into_iter().zip(self.repeat_factory.create_column_writers(0)?);
        let mut chunks = Vec::new();
        for (column, (field, array)) in self.schema.fields().iter().zip(arrays).enumerate() {
            let repeats = repeats.get(column) == Some(&true);
            if self.compression == Compression::Snappy
                && let Some(text) = array.as_string_opt()
                && let Some((bytes, close)) =
                    short::encode(text, self.stored.column(chunks.len()), repeats)?
            {
                writers.next();
                chunks.push(Chunk::Short(bytes, close));
                continue;
            }
            for (leaf, (plain, other)) in compute_leaves(field, array)?.iter().zip(&mut writers) {
                let mut writer = if repeats { other } else { plain };
                writer.write(leaf)?;
                chunks.push(Chunk::Library(writer.close()?));
            }
        }
        Ok(chunks)
    }
}

impl State {
    fn add_group(&mut self, chunks: Vec<Chunk>) -> Result<(), Fault> {
        let mut group = self.file.next_row_group()?;
        chunks.into_iter().try_for_each(|chunk| match chunk {
            Chunk::Library(chunk) => chunk.append_to_row_group(&mut group),
            Chunk::Short(bytes, close) => group.append_column(&bytes, close),
        })?;
        Ok(group.close().map(drop)?)
    }

    fn close_open_group(&mut self) -> Result<(), Fault> {
        match self.open.take() {
            Some((writers, rows)) if rows > 0 => {
                let chunks = writers.into_iter().map(|writer| writer.close().map(Chunk::Library));
                self.add_group(chunks.collect::<Result<_, _>>()?)
            }
            _ => Ok(()),
        }
    }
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
        if batch.num_rows() < GROUP_ROWS && bytes < GROUP_BYTES {
            // While it waits, it must not keep the pages that its views point into.
            let compact = |array: ArrayRef| match array.as_binary_view_opt() {
                Some(views) => Arc::new(views.gc()),
                None => array,
            };
            return Ok(Encoded::new(
                Piece {
                    content: Content::Rows(arrays.into_iter().map(compact).collect()),
                    geometries,
                },
                bytes,
            ));
        }
        let repeats = |(column, size): (usize, usize)| match is_geometry(self.schema.field(column))
        {
            true => size >= LARGE_GEOMETRY_BYTES * batch.num_rows(),
            false => may_repeat(&arrays[column]),
        };
        let repeats = Vec::from_iter(sizes.into_iter().enumerate().map(repeats));
        let chunks = self.encode_group(&arrays, &repeats)?;
        let bytes = chunks.iter().map(Chunk::bytes).sum();
        Ok(Encoded::new(Piece { content: Content::Group(chunks), geometries }, bytes))
    }

    fn append(&self, encoded: Encoded) -> Result<(), Fault> {
        let (Piece { content, geometries }, state) =
            (encoded.into_piece()?, &mut *self.state.lock());
        state.geometries.iter_mut().zip(geometries).for_each(|(all, info)| all.merge(info));
        match content {
            Content::Group(chunks) => {
                state.close_open_group().and_then(|()| state.add_group(chunks))
            }
            Content::Rows(arrays) => {
                let (writers, rows) = match &mut state.open {
                    Some(open) => open,
                    none => none.insert((self.repeat_factory.create_column_writers(0)?, 0)),
                };
                self.write_rows(writers, &arrays)?;
                *rows += arrays.first().map_or(0, |array| array.len());
                let bytes: usize = writers.iter().map(ArrowColumnWriter::memory_size).sum();
                if *rows >= 4 * GROUP_ROWS || bytes >= 4 * GROUP_BYTES {
                    state.close_open_group()
                } else {
                    Ok(())
                }
            }
        }
    }

    fn keeps_edges(&self) -> bool {
        true
    }

    fn finish(self: Box<Self>) -> Result<Written, Fault> {
        let state = &mut *self.state.lock();
        state.close_open_group()?;
        let (pairs, warnings) = footer(&self.schema, &state.geometries);
        pairs.into_iter().for_each(|pair| state.file.append_key_value_metadata(pair));
        let metadata = state.file.finish()?;
        order::declare(state.file.inner(), &metadata)?;
        Ok(Written { warnings })
    }
}
