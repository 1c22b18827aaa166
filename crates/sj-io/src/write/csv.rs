//! CSV with geometry as WKT, nested values as JSON and bytes in hexadecimal.

use std::io::Write;

use arrow_array::{Array, ArrayRef, BinaryViewArray, RecordBatch, StringViewArray};
use arrow_cast::display::ArrayFormatter;
use arrow_json::writer::{EncoderOptions, NullableEncoder};
use arrow_schema::{DataType, FieldRef, SchemaRef};
use parking_lot::Mutex;

use super::gzip::{Member, Piece};
use super::text::{STRICT, json_encoder, json_options, unwritable};
use super::{Encoded, Encoder, Output, WriteOptions, Written};
use crate::error::Fault;
use crate::formula::needs_apostrophe;
use crate::views::{as_bytes, as_strings};
use sj_rows::field::{is_geometry, is_text};

struct Csv {
    /// With the header, until there is a row or the end to write: a job that fails before its
    /// first row prints nothing.
    out: Mutex<(Output, Vec<u8>)>,
    escape_formulas: bool,
}

pub(super) fn start(
    out: Output,
    schema: &SchemaRef,
    options: &WriteOptions,
) -> Result<Box<dyn Encoder>, Fault> {
    Ok(Box::new(Csv::new(out, schema, options)))
}

enum Column<'a> {
    Geometry(BinaryViewArray),
    Text(StringViewArray),
    Nested(NullableEncoder<'a>),
    Plain(ArrayFormatter<'a>),
    Float(ArrayFormatter<'a>),
}

impl<'a> Column<'a> {
    fn new(
        field: &'a FieldRef,
        array: &'a ArrayRef,
        json: &'a EncoderOptions,
    ) -> Result<Self, Fault> {
        let formatter =
            || ArrayFormatter::try_new(array, &STRICT).map_err(|error| unwritable(field, error));
        Ok(match field.data_type() {
            _ if is_geometry(field) => Self::Geometry(as_bytes(array)?),
            DataType::Dictionary(_, values) if is_text(values) => Self::Text(as_strings(array)?),
            kind if is_text(kind) => Self::Text(as_strings(array)?),
            kind if kind.is_nested() => Self::Nested(json_encoder(field, array, json)?),
            kind if kind.is_floating() => Self::Float(formatter()?),
            _ => Self::Plain(formatter()?),
        })
    }
}

fn print(
    formatter: &ArrayFormatter,
    row: usize,
    field: &FieldRef,
    text: &mut String,
) -> Result<(), Fault> {
    text.clear();
    formatter.value(row).write(text).map_err(|error| unwritable(field, error))
}

fn push_quoted(cell: &[u8], out: &mut Vec<u8>) {
    // Some readers trim spaces that are not in quotes.
    let is_bare = !cell.is_empty() && cell.trim_ascii().len() == cell.len();
    if is_bare && !cell.iter().any(|byte| matches!(byte, b',' | b'"' | b'\n' | b'\r')) {
        return out.extend_from_slice(cell);
    }
    out.push(b'"');
    for piece in cell.split_inclusive(|&byte| byte == b'"') {
        out.extend_from_slice(piece);
        out.extend(piece.last().filter(|&&byte| byte == b'"'));
    }
    out.push(b'"');
}

impl Csv {
    fn new(out: Output, schema: &SchemaRef, options: &WriteOptions) -> Self {
        let mut csv =
            Self { out: Mutex::new((out, Vec::new())), escape_formulas: options.escape_formulas };
        let mut header = Vec::new();
        for field in schema.fields() {
            csv.push_text(field.name(), &mut header);
            header.push(b',');
        }
        header.pop();
        header.push(b'\n');
        csv.out.get_mut().1 = header;
        csv
    }

    fn push_text(&self, text: &str, out: &mut Vec<u8>) {
        match self.escape_formulas && needs_apostrophe(text) {
            true => push_quoted(format!("'{text}").as_bytes(), out),
            false => push_quoted(text.as_bytes(), out),
        }
    }

    fn emit(&self, text: &[u8]) -> Result<(), Fault> {
        let (out, header) = &mut *self.out.lock();
        out.write_all(&std::mem::take(header))?;
        out.write_all(text)?;
        Ok(out.flush()?)
    }
}

impl Encoder for Csv {
    fn encode(&self, batch: &RecordBatch) -> Result<Encoded, Fault> {
        let (json, fields) = (json_options(), batch.schema_ref().fields());
        let columns = fields
            .iter()
            .zip(batch.columns())
            .map(|(field, array)| Column::new(field, array, &json));
        let mut columns = columns.collect::<Result<Vec<_>, _>>()?;
        let nulls: Vec<_> = batch.columns().iter().map(|array| array.logical_nulls()).collect();
        let (mut out, mut cell, mut plain) = (Vec::new(), Vec::new(), String::new());
        for row in 0..batch.num_rows() {
            let row_start = out.len();
            for (index, column) in columns.iter_mut().enumerate() {
                cell.clear();
                match column {
                    _ if nulls[index].as_ref().is_some_and(|nulls| nulls.is_null(row)) => {}
                    Column::Text(strings) => self.push_text(strings.value(row), &mut out),
                    Column::Geometry(geometries) => {
                        // It may be huge, so it is written in its place. WKT has no quote.
                        let (wkb, start) = (geometries.value(row), out.len());
                        out.reserve(3 * wkb.len());
                        out.push(b'"');
                        sj_geom::wkt::from_wkb(wkb, &mut out)
                            .map_err(|error| unwritable(&fields[index], error))?;
                        if out[start..].contains(&b',') {
                            out.push(b'"');
                        } else {
                            out.remove(start);
                        }
                    }
                    Column::Nested(encoder) => {
                        encoder.encode(row, &mut cell);
                        push_quoted(&cell, &mut out);
                    }
                    Column::Plain(formatter) => {
                        print(formatter, row, &fields[index], &mut plain)?;
                        self.push_text(&plain, &mut out);
                    }
                    Column::Float(formatter) => {
                        print(formatter, row, &fields[index], &mut plain)?;
                        // Without its sign, `1e20` would be read back as a code.
                        if plain.as_bytes().get(1) == Some(&b'e') && !plain.contains(['+', '-']) {
                            plain.insert(2, '+');
                        }
                        out.extend_from_slice(plain.as_bytes());
                    }
                }
                out.push(if index + 1 == nulls.len() { b'\n' } else { b',' });
            }
            // Many readers would take a line with nothing in its fields for no row at all.
            if !nulls.is_empty() && out.len() - row_start == nulls.len() {
                out.splice(row_start..row_start, *b"\"\"");
            }
        }
        let bytes = out.capacity();
        Ok(Encoded::new(out, bytes))
    }

    fn append(&self, encoded: Encoded) -> Result<(), Fault> {
        self.emit(&encoded.into_piece::<Vec<u8>>()?)
    }

    fn finish(self: Box<Self>) -> Result<Written, Fault> {
        self.emit(&[])?;
        Ok(Written::default())
    }
}

/// The same text in gzip.
struct GzippedCsv {
    csv: Csv,
    member: Mutex<Member>,
}

pub(super) fn start_gzipped(
    out: Output,
    schema: &SchemaRef,
    options: &WriteOptions,
) -> Result<Box<dyn Encoder>, Fault> {
    let (mut csv, mut member) = (Csv::new(out, schema, options), Member::default());
    let header = &mut csv.out.get_mut().1;
    member.append(&Piece::of(&std::mem::take(header))?, header)?;
    Ok(Box::new(GzippedCsv { csv, member: Mutex::new(member) }))
}

impl Encoder for GzippedCsv {
    fn encode(&self, batch: &RecordBatch) -> Result<Encoded, Fault> {
        let piece = Piece::of(&self.csv.encode(batch)?.into_piece::<Vec<u8>>()?)?;
        let bytes = piece.bytes.capacity();
        Ok(Encoded::new(piece, bytes))
    }

    fn append(&self, encoded: Encoded) -> Result<(), Fault> {
        self.csv.emit(&[])?;
        Ok(self.member.lock().append(&encoded.into_piece()?, &mut self.csv.out.lock().0)?)
    }

    fn finish(self: Box<Self>) -> Result<Written, Fault> {
        let mut end = Vec::new();
        self.member.into_inner().finish(&mut end)?;
        self.csv.emit(&end).map(|()| Written::default())
    }
}
