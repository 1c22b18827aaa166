//! GeoParquet 1.1 with WKB geometry.
//!
//! A large batch becomes a row group on the thread that encodes it. Small ones are gathered into
//! a row group as they are appended.

use std::sync::Arc;

use arrow_array::builder::BinaryViewBuilder;
use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, Field, Fields, Schema, SchemaRef};
use parking_lot::Mutex;
use parquet::arrow::arrow_writer::{
    ArrowColumnChunk, ArrowColumnWriter, ArrowRowGroupWriterFactory, compute_leaves,
};
use parquet::arrow::{ARROW_SCHEMA_META_KEY, ArrowSchemaConverter, encode_arrow_schema};
use parquet::basic::{self, Encoding, Type};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use serde_json::{Map, Value, json};
use sj_geom::wkb;

use super::text::as_bytes;
use super::{Encoded, Encoder, Output, WriteOptions, Written, primary_geometry};
use crate::error::Fault;
use crate::field::{crs_of, is_geometry, is_text, unmark_categorical};
use crate::{Crs, Info};

/// A row group is large enough with this many rows or bytes.
const GROUP_ROWS: usize = 1 << 15;
const GROUP_BYTES: usize = 4 << 20;

/// A codec for Parquet pages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Compression {
    None,
    #[default]
    Snappy,
    Gzip,
    Brotli,
    Lz4,
    Zstd,
}

impl Compression {
    /// Every codec, with its name.
    pub const NAMED: &[(&str, Self)] = &[
        ("none", Self::None),
        ("snappy", Self::Snappy),
        ("gzip", Self::Gzip),
        ("brotli", Self::Brotli),
        ("lz4", Self::Lz4),
        ("zstd", Self::Zstd),
    ];

    fn codec(self) -> basic::Compression {
        match self {
            Self::None => basic::Compression::UNCOMPRESSED,
            Self::Snappy => basic::Compression::SNAPPY,
            Self::Gzip => basic::Compression::GZIP(Default::default()),
            Self::Brotli => basic::Compression::BROTLI(Default::default()),
            Self::Lz4 => basic::Compression::LZ4_RAW,
            Self::Zstd => basic::Compression::ZSTD(Default::default()),
        }
    }
}

struct Parquet {
    schema: SchemaRef,
    factory: ArrowRowGroupWriterFactory,
    state: Mutex<State>,
}

struct State {
    file: SerializedFileWriter<Output>,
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
    Group(Vec<ArrowColumnChunk>),
    Rows(Vec<ArrayRef>),
}

pub(super) fn start(
    out: Output,
    schema: &SchemaRef,
    options: &WriteOptions,
) -> Result<Box<dyn Encoder>, Fault> {
    let stored = ArrowSchemaConverter::new().with_coerce_types(true).convert(schema)?;
    let mut properties = WriterProperties::builder()
        .set_coerce_types(true)
        .set_compression(options.compression.codec())
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_write_batch_size(4096);
    // Dictionaries of numbers and geometries cost more time than all the rest of the encoding.
    for (leaf, column) in stored.columns().iter().enumerate() {
        let (path, field) = (column.path(), schema.field(stored.get_column_root_idx(leaf)));
        properties = match column.physical_type() {
            _ if matches!(field.data_type(), DataType::Dictionary(..)) => properties,
            _ if is_geometry(field) => properties
                .set_column_dictionary_enabled(path.clone(), false)
                .set_column_statistics_enabled(path.clone(), EnabledStatistics::None),
            Type::INT32 | Type::INT64 => properties
                .set_column_dictionary_enabled(path.clone(), false)
                .set_column_encoding(path.clone(), Encoding::DELTA_BINARY_PACKED),
            Type::FLOAT | Type::DOUBLE => {
                properties.set_column_dictionary_enabled(path.clone(), false)
            }
            _ => properties,
        };
    }
    let file =
        SerializedFileWriter::new(out, stored.root_schema_ptr(), Arc::new(properties.build()))?;
    let factory = ArrowRowGroupWriterFactory::try_new(&file, schema.clone())?;
    let state =
        State { file, open: None, geometries: vec![Info::default(); schema.fields().len()] };
    Ok(Box::new(Parquet { schema: schema.clone(), factory, state: Mutex::new(state) }))
}

/// Surveys a geometry column, and rewrites it if some of it is not the ISO WKB that GeoParquet
/// asks for. Returns it with its size.
fn standardise(
    field: &Field,
    array: &ArrayRef,
    info: &mut Info,
) -> Result<(ArrayRef, usize), Fault> {
    let geometries = as_bytes(array)?;
    let broken = |error| Fault::new(format!("column {:?}: {error}", field.name()));
    let mut all_plane = true;
    for geometry in &geometries {
        all_plane &= info.add(geometry).map_err(broken)?;
    }
    let bytes = geometries.total_buffer_bytes_used();
    if all_plane {
        return Ok((array.clone(), bytes));
    }
    let (mut rewritten, mut iso) = (BinaryViewBuilder::new(), Vec::new());
    for geometry in &geometries {
        iso.clear();
        geometry.map(|geometry| wkb::to_iso(geometry, &mut iso)).transpose().map_err(broken)?;
        rewritten.append_option(geometry.map(|_| &iso));
    }
    Ok((arrow_cast::cast(&rewritten.finish(), field.data_type())?, bytes))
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

    fn geo_metadata(&self, geometries: &[Info]) -> Option<Value> {
        let primary = self.schema.field(primary_geometry(&self.schema)?).name();
        let mut columns = Map::new();
        for (field, info) in
            self.schema.fields().iter().zip(geometries).filter(|(field, _)| is_geometry(field))
        {
            // Version 1.1 has no name for a type with M; an empty list says that any may occur.
            let nameable = info.types.keys().all(|header| !header.has_m);
            let types: Vec<_> = info
                .types
                .keys()
                .filter(|_| nameable)
                .map(|&header| Info::type_name(header))
                .collect();
            let mut column = json!({"encoding": "WKB", "geometry_types": types, "crs": crs_of(field).as_ref().map(Crs::to_json)});
            if let Some(bounds) = info.bounds {
                column["bbox"] = json!([bounds.min_x, bounds.min_y, bounds.max_x, bounds.max_y]);
            }
            columns.insert(field.name().clone(), column);
        }
        Some(json!({"version": "1.1.0", "primary_column": primary, "columns": columns}))
    }
}

/// The field that other tools should read a column as.
fn declare(field: &Field, warnings: &mut Vec<String>) -> Field {
    if is_geometry(field) {
        return Field::new(field.name(), DataType::Binary, true);
    }
    let mut field = field.clone();
    let categorical = unmark_categorical(&mut field);
    if categorical == Some(true) {
        warnings.push(format!(
            "column {:?} keeps its values, but not the order of its categories",
            field.name()
        ));
    }
    if categorical.is_some() && is_text(field.data_type()) {
        field.set_data_type(DataType::Dictionary(
            Box::new(DataType::Int32),
            Box::new(DataType::Utf8),
        ));
    }
    field
}

fn close(writers: Vec<ArrowColumnWriter>) -> Result<Vec<ArrowColumnChunk>, Fault> {
    Ok(writers.into_iter().map(ArrowColumnWriter::close).collect::<Result<_, _>>()?)
}

impl State {
    fn add_group(&mut self, chunks: Vec<ArrowColumnChunk>) -> Result<(), Fault> {
        let mut group = self.file.next_row_group()?;
        chunks.into_iter().try_for_each(|chunk| chunk.append_to_row_group(&mut group))?;
        Ok(group.close().map(drop)?)
    }

    fn close_open_group(&mut self) -> Result<(), Fault> {
        match self.open.take() {
            Some((writers, rows)) if rows > 0 => self.add_group(close(writers)?),
            _ => Ok(()),
        }
    }
}

impl Encoder for Parquet {
    fn encode(&self, batch: &RecordBatch) -> Result<Encoded, Fault> {
        let (mut arrays, mut bytes) = (batch.columns().to_vec(), 0);
        let mut geometries = vec![Info::default(); arrays.len()];
        for ((field, array), info) in
            self.schema.fields().iter().zip(&mut arrays).zip(&mut geometries)
        {
            let size;
            (*array, size) = match is_geometry(field) {
                true => standardise(field, array, info)?,
                false => (array.clone(), array.to_data().get_slice_memory_size()?),
            };
            bytes += size;
        }
        if batch.num_rows() < GROUP_ROWS && bytes < GROUP_BYTES {
            // While it waits, it must not keep the pages that its views point into.
            let compact =
                |array: ArrayRef| match arrow_array::cast::AsArray::as_binary_view_opt(&array) {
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
        let mut writers = self.factory.create_column_writers(0)?;
        self.write_rows(&mut writers, &arrays)?;
        let chunks = close(writers)?;
        let bytes = chunks.iter().map(|chunk| chunk.close().bytes_written as usize).sum();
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
                    none => none.insert((self.factory.create_column_writers(0)?, 0)),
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

    fn finish(self: Box<Self>) -> Result<Written, Fault> {
        let state = &mut *self.state.lock();
        state.close_open_group()?;
        let mut warnings = Vec::new();
        let mut declared = Schema::new(
            self.schema
                .fields()
                .iter()
                .map(|field| declare(field, &mut warnings))
                .collect::<Fields>(),
        );
        if let Some(geo) = self.geo_metadata(&state.geometries) {
            declared.metadata.insert("geo".to_owned(), geo.to_string());
            state.file.append_key_value_metadata(KeyValue::new("geo".to_owned(), geo.to_string()));
        }
        state.file.append_key_value_metadata(KeyValue::new(
            ARROW_SCHEMA_META_KEY.to_owned(),
            encode_arrow_schema(&declared),
        ));
        state.file.finish()?;
        let crss = self
            .schema
            .fields()
            .iter()
            .filter(|field| is_geometry(field))
            .filter_map(|field| crs_of(field));
        let warning = |crs| {
            format!(
                "there is no PROJJSON for {crs}, so it is stored as text, which some readers refuse"
            )
        };
        warnings.extend(crss.filter(|crs| !crs.to_json().is_object()).take(1).map(warning));
        Ok(Written { warnings })
    }
}
