//! The encoder for a format, on a file or on a stream.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::Path;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use parking_lot::Mutex;
use sj_rows::PendingFile;

use super::{Encoded, Encoder, Output, OutputFormat, WriteOptions, Written};
use crate::error::Fault;
use crate::feature::with_feature;

/// What the layer is called in a file that goes to a stream.
const STREAMED_LAYER: &str = "result";

type Started = Result<Box<dyn Encoder>, Fault>;

/// Also returns the file to commit after it. A GeoPackage and a Shapefile commit their own.
pub(super) fn at(
    format: OutputFormat,
    path: &Path,
    schema: &SchemaRef,
    options: &WriteOptions,
) -> Result<(Box<dyn Encoder>, Option<PendingFile>), Fault> {
    let encoder: Started = match format {
        OutputFormat::GeoPackage => with_feature!("geopackage", {
            let (file, layer) = super::format::split_layer(path);
            super::geopackage::start(file, super::format::table_name(file, layer)?, schema)
        }),
        OutputFormat::Shapefile => {
            with_feature!("shapefile", super::shapefile::start(path, schema))
        }
        OutputFormat::Layer => Err(not_a_file()),
        _ => {
            let ((pending, out), layer) =
                (PendingFile::create(path)?, path.file_stem().unwrap_or_default());
            let encoder = on_file(
                format,
                out,
                (&layer.to_string_lossy(), pending.folder()),
                schema,
                options,
            )?;
            return Ok((encoder, Some(pending)));
        }
    };
    Ok((encoder?, None))
}

fn not_a_file() -> Fault {
    Fault::new(
        "a layer of a database is no file; store the rows with `sj load` or `Editor::store_result`",
    )
}

/// `layer` is the name for a format that has one, and its temporary files go to `folder`.
fn on_file(
    format: OutputFormat,
    out: File,
    (layer, folder): (&str, &Path),
    schema: &SchemaRef,
    options: &WriteOptions,
) -> Started {
    match format {
        OutputFormat::Parquet => {
            with_feature!("parquet", super::parquet::start(out, schema, options))
        }
        OutputFormat::FlatGeobuf => {
            with_feature!("flatgeobuf", super::flatgeobuf::start(out, schema, layer, folder))
        }
        OutputFormat::ZippedShapefile => {
            with_feature!("shapefile", super::shapefile::start_zipped(out, layer, folder, schema))
        }
        OutputFormat::GeoPackage => {
            with_feature!("geopackage", super::geopackage::start_alone(out, layer, folder, schema))
        }
        _ => on_stream(format, Box::new(out), schema, options),
    }
}

pub(super) fn on_stream(
    format: OutputFormat,
    out: Output,
    schema: &SchemaRef,
    options: &WriteOptions,
) -> Started {
    match format {
        OutputFormat::Arrow => {
            with_feature!("arrow", super::arrow::start(out, schema, super::arrow::Form::File))
        }
        OutputFormat::ArrowStream => {
            with_feature!("arrow", super::arrow::start(out, schema, super::arrow::Form::Stream))
        }
        OutputFormat::Csv => with_feature!("csv", super::csv::start(out, schema, options)),
        OutputFormat::GzippedCsv => {
            with_feature!("csv", super::csv::start_gzipped(out, schema, options))
        }
        OutputFormat::GeoJson => with_feature!(
            "geojson",
            super::geojson::start(out, schema, super::geojson::Form::Collection)
        ),
        OutputFormat::GeoJsonLines => with_feature!(
            "geojson",
            super::geojson::start(out, schema, super::geojson::Form::Lines)
        ),
        OutputFormat::Shapefile => {
            Err(Fault::new("a Shapefile is several files; write it as a zip"))
        }
        OutputFormat::Layer => Err(not_a_file()),
        OutputFormat::Parquet
        | OutputFormat::FlatGeobuf
        | OutputFormat::ZippedShapefile
        | OutputFormat::GeoPackage => Staged::start(format, out, schema, options),
    }
}

/// Writes a temporary file, and copies it to a stream once it is whole.
struct Staged {
    encoder: Box<dyn Encoder>,
    file: File,
    out: Mutex<Output>,
}

impl Staged {
    fn start(
        format: OutputFormat,
        out: Output,
        schema: &SchemaRef,
        options: &WriteOptions,
    ) -> Started {
        let folder = options.temp_dir.clone().unwrap_or_else(std::env::temp_dir);
        let file = tempfile::tempfile_in(&folder)?;
        let encoder =
            on_file(format, file.try_clone()?, (STREAMED_LAYER, &folder), schema, options)?;
        Ok(Box::new(Self { encoder, file, out: Mutex::new(out) }))
    }
}

impl Encoder for Staged {
    fn encode(&self, batch: &RecordBatch) -> Result<Encoded, Fault> {
        self.encoder.encode(batch)
    }

    fn append(&self, encoded: Encoded) -> Result<(), Fault> {
        self.encoder.append(encoded)
    }

    fn keeps_edges(&self) -> bool {
        self.encoder.keeps_edges()
    }

    fn finish(self: Box<Self>) -> Result<Written, Fault> {
        let (written, mut out) = (self.encoder.finish()?, self.out.into_inner());
        let mut file = self.file;
        file.rewind()?;
        io::copy(&mut io::BufReader::with_capacity(1 << 18, file), &mut out)?;
        Ok(out.flush().map(|()| written)?)
    }
}
