//! Arrow IPC, with WKB geometry that both GeoArrow's marks and GeoParquet's metadata describe.

use std::io::{self, BufWriter, Write};
use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchOptions};
use arrow_ipc::writer::{FileWriter, StreamWriter};
use arrow_schema::{DataType, Field, Fields, Schema, SchemaRef};
use parking_lot::Mutex;

use super::geo::{self, standardise};
use super::{Encoded, Encoder, Output, Written};
use crate::Info;
use crate::error::Fault;
use sj_rows::field::{crs_of, is_geometry, marked_as_wkb, unmark_categorical};
use sj_rows::types::{map_leaves, without_dictionaries};

pub(super) enum Form {
    File,
    Stream,
}

enum Out {
    File(FileWriter<BufWriter<Output>>),
    Stream(StreamWriter<BufWriter<Unfinished>>),
}

/// The output of a stream. One that merely stops after a batch is whole to its reader, so if this is
/// dropped it ends in the start of a message that never comes.
struct Unfinished(Option<Output>);

impl Write for Unfinished {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.as_mut().map_or(Ok(0), |out| out.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.as_mut().map_or(Ok(()), Write::flush)
    }
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        let _ = self.write_all(b"\xff\xff\xff\xff\x08\0\0\0").and_then(|()| self.flush());
    }
}

struct Arrow {
    stored: SchemaRef,
    out: Mutex<Out>,
    warnings: Vec<String>,
}

/// A file has one dictionary for all its batches, and many readers take no views.
fn stored(field: &Field) -> Field {
    let plain = |data_type: &DataType| match data_type {
        DataType::Utf8View => DataType::Utf8,
        DataType::BinaryView => DataType::Binary,
        other => other.clone(),
    };
    let mut field = without_dictionaries(field);
    unmark_categorical(&mut field);
    field.set_data_type(map_leaves(field.data_type(), &plain));
    match crs_of(&field).filter(|_| is_geometry(&field)) {
        Some(crs) => marked_as_wkb(&field, &geo::marks(&crs)),
        None => field,
    }
}

pub(super) fn start(
    out: Output,
    schema: &SchemaRef,
    form: Form,
) -> Result<Box<dyn Encoder>, Fault> {
    let mut stored =
        Schema::new(schema.fields().iter().map(|field| stored(field)).collect::<Fields>());
    // The schema comes first, so it cannot tell the types or the bounds.
    if let Some(geo) = geo::metadata(schema, &vec![Info::default(); schema.fields().len()]) {
        stored.metadata.insert("geo".to_owned(), geo.to_string());
    }
    let out = match form {
        Form::File => Out::File(FileWriter::try_new_buffered(out, &stored)?),
        Form::Stream => {
            Out::Stream(StreamWriter::try_new_buffered(Unfinished(Some(out)), &stored)?)
        }
    };
    let warnings = geo::warnings(schema);
    Ok(Box::new(Arrow { stored: Arc::new(stored), out: Mutex::new(out), warnings }))
}

impl Encoder for Arrow {
    fn encode(&self, batch: &RecordBatch) -> Result<Encoded, Fault> {
        let (mut arrays, mut bytes) = (Vec::new(), 0);
        for (field, array) in self.stored.fields().iter().zip(batch.columns()) {
            let array = match is_geometry(field) {
                true => standardise(field, array, &mut Info::default(), None)?.0,
                false => array.clone(),
            };
            let array = arrow_cast::cast(&array, field.data_type())?;
            bytes += array.to_data().get_slice_memory_size()?;
            arrays.push(array);
        }
        let rows = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        Ok(Encoded::new(
            RecordBatch::try_new_with_options(self.stored.clone(), arrays, &rows)?,
            bytes,
        ))
    }

    fn append(&self, encoded: Encoded) -> Result<(), Fault> {
        let batch: RecordBatch = encoded.into_piece()?;
        Ok(match &mut *self.out.lock() {
            _ if batch.num_rows() == 0 => Ok(()),
            Out::File(out) => out.write(&batch),
            Out::Stream(out) => out.write(&batch),
        }?)
    }

    fn keeps_edges(&self) -> bool {
        true
    }

    fn finish(self: Box<Self>) -> Result<Written, Fault> {
        match self.out.into_inner() {
            Out::File(out) => out.into_inner()?.flush()?,
            Out::Stream(out) => {
                let mut out = out.into_inner()?;
                out.flush()?;
                out.get_mut().0 = None;
            }
        }
        Ok(Written { warnings: self.warnings })
    }
}
