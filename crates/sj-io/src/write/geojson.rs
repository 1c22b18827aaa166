//! GeoJSON, a feature to a line.

use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use arrow_array::cast::AsArray;
use arrow_array::{Array, BinaryViewArray, Float64Array, RecordBatch, StringViewArray};
use arrow_json::writer::NullableEncoder;
use arrow_schema::{DataType, SchemaRef};
use parking_lot::Mutex;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use sj_geom::wkb::{Header, Kind, Reader};

use super::text::{json_encoder, json_options, unwritable};
use super::{Encoded, Encoder, Output, Written, primary_geometry};
use crate::error::Fault;
use crate::views::{as_bytes, as_strings};
use sj_rows::field::{crs_of, is_geometry, is_json};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Collection,
    Lines,
}

struct GeoJson {
    /// The output, and whether a feature has been written to it.
    out: Mutex<(Output, bool)>,
    form: Form,
    geometry: Option<usize>,
    lost_m: AtomicBool,
    warnings: Vec<String>,
}

pub(super) fn start(
    mut out: Output,
    schema: &SchemaRef,
    form: Form,
) -> Result<Box<dyn Encoder>, Fault> {
    let geometry = primary_geometry(schema);
    let crs =
        geometry.and_then(|column| crs_of(schema.field(column))).filter(|crs| !crs.is_lon_lat());
    let code = crs.as_ref().and_then(|crs| crs.code()).filter(|_| form == Form::Collection);
    if form == Form::Collection {
        out.write_all(br#"{"type":"FeatureCollection","#)?;
        if let Some(code) = code {
            let name = format!("urn:ogc:def:crs:{}", code.replace(':', "::"));
            write!(out, r#""crs":{},"#, json!({"type": "name", "properties": {"name": name}}))?;
        }
        out.write_all(br#""features":["#)?;
    }
    let unnamed = crs.iter().filter(|_| code.is_none());
    let mut warnings: Vec<_> = unnamed
        .map(|crs| {
            format!("this format cannot name {crs}, so readers will assume longitude and latitude")
        })
        .collect();
    if geometry.is_some_and(|column| crs_of(schema.field(column)).is_none()) {
        warnings.push(
            "the geometry has no CRS, so readers will assume longitude and latitude".to_owned(),
        );
    }
    Ok(Box::new(GeoJson {
        out: Mutex::new((out, false)),
        form,
        geometry,
        lost_m: AtomicBool::new(false),
        warnings,
    }))
}

enum Property<'a> {
    /// A geometry other than the feature's own, written as WKT.
    Geometry(BinaryViewArray),
    Json(StringViewArray),
    /// With its values as doubles, to find those that JSON has no number for.
    Float(NullableEncoder<'a>, Float64Array),
    Plain(NullableEncoder<'a>),
}

impl Property<'_> {
    fn write(&mut self, row: usize, out: &mut Vec<u8>) -> Result<(), sj_geom::Error> {
        match self {
            Self::Geometry(geometries) => {
                out.push(b'"');
                sj_geom::wkt::from_wkb(geometries.value(row), out)?;
                out.push(b'"');
            }
            Self::Json(texts) => write_json(texts.value(row), out),
            Self::Float(_, values) if values.value(row).is_infinite() => {
                let sign = if values.value(row) < 0.0 { "-" } else { "" };
                out.extend(format!("\"{sign}Infinity\"").as_bytes());
            }
            Self::Float(encoder, _) | Self::Plain(encoder) => encoder.encode(row, out),
        }
        Ok(())
    }
}

/// Copies JSON rather than printing it again, which would round long numbers. It is put on one
/// line, and numbers that are not finite become null. Text that is no JSON becomes a string.
fn write_json(text: &str, out: &mut Vec<u8>) {
    let (mut json, mut rest, mut in_string) = (String::with_capacity(text.len()), text, false);
    while let Some(first) = rest.chars().next() {
        let not_finite = ["NaN", "Infinity", "-Infinity"]
            .into_iter()
            .find(|word| !in_string && rest.starts_with(word));
        let escape = rest.get(..2).filter(|_| in_string && first == '\\');
        let token = not_finite.or(escape).unwrap_or(&rest[..first.len_utf8()]);
        in_string ^= token == "\"";
        json += match token {
            "\n" | "\r" if !in_string => " ",
            _ => not_finite.map_or(token, |_| "null"),
        };
        rest = &rest[token.len()..];
    }
    let is_json = serde_json::from_str::<&RawValue>(&json).is_ok();
    out.extend(if is_json { json } else { Value::from(text).to_string() }.as_bytes());
}

impl Encoder for GeoJson {
    fn encode(&self, batch: &RecordBatch) -> Result<Encoded, Fault> {
        let (options, mut properties) = (json_options(), Vec::new());
        for (column, (field, array)) in
            batch.schema_ref().fields().iter().zip(batch.columns()).enumerate()
        {
            let property = match field {
                _ if self.geometry == Some(column) => continue,
                _ if is_geometry(field) => Property::Geometry(as_bytes(array)?),
                _ if is_json(field) => Property::Json(as_strings(array)?),
                _ if field.data_type().is_floating() => {
                    let values = arrow_cast::cast(array, &DataType::Float64)?;
                    Property::Float(
                        json_encoder(field, array, &options)?,
                        values.as_primitive().clone(),
                    )
                }
                _ => Property::Plain(json_encoder(field, array, &options)?),
            };
            let key = format!(
                "{}{}:",
                if properties.is_empty() { "" } else { "," },
                Value::from(field.name().as_str())
            );
            properties.push((key, field, array.logical_nulls(), property));
        }
        let geometries = self.geometry.map(|column| as_bytes(batch.column(column))).transpose()?;
        let mut out = Vec::new();
        for row in 0..batch.num_rows() {
            out.extend_from_slice(if self.form == Form::Collection { b",\n" } else { b"" });
            out.extend(br#"{"type":"Feature","properties":{"#);
            for (key, field, nulls, property) in &mut properties {
                out.extend(key.as_bytes());
                match nulls {
                    Some(nulls) if nulls.is_null(row) => out.extend(b"null"),
                    _ => property.write(row, &mut out).map_err(|error| unwritable(field, error))?,
                }
            }
            out.extend(br#"},"geometry":"#);
            match geometries.as_ref().filter(|geometries| geometries.is_valid(row)) {
                Some(geometries) => {
                    // Reserved at once, since growing the buffer would copy a huge geometry.
                    out.reserve(3 * geometries.value(row).len());
                    self.write_geometry(geometries.value(row), &mut out)?
                }
                None => out.extend(b"null"),
            }
            out.extend_from_slice(if self.form == Form::Collection { b"}" } else { b"}\n" });
        }
        let bytes = out.capacity();
        Ok(Encoded::new(out, bytes))
    }

    fn append(&self, encoded: Encoded) -> Result<(), Fault> {
        let (text, (out, started)) = (encoded.into_piece::<Vec<u8>>()?, &mut *self.out.lock());
        out.write_all(if *started { &text } else { text.strip_prefix(b",").unwrap_or(&text) })?;
        *started |= !text.is_empty();
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<Written, Fault> {
        let (mut out, mut warnings) = (self.out.into_inner().0, self.warnings);
        out.write_all(if self.form == Form::Collection { b"\n]}\n" } else { b"" })?;
        out.flush()?;
        warnings.extend(self.lost_m.into_inner().then(|| {
            "GeoJSON has no place for an M without a Z, so those were left out".to_owned()
        }));
        Ok(Written { warnings })
    }
}

impl GeoJson {
    /// JSON has no number that is not finite, so a geometry with such an x or y becomes null.
    fn write_geometry(&self, wkb: &[u8], out: &mut Vec<u8>) -> Result<(), sj_geom::Error> {
        let summary = sj_geom::wkb::inspect(wkb)?;
        if summary.envelope.is_none() && !summary.is_empty {
            out.extend(b"null");
            return Ok(());
        }
        let mut printer = Printer { reader: Reader::new(wkb), out };
        let header = printer.reader.header()?;
        if header.has_m && !header.has_z {
            self.lost_m.store(true, Relaxed);
        }
        printer.object(header)
    }
}

/// Prints WKB that has been checked.
struct Printer<'a> {
    reader: Reader<'a>,
    out: &'a mut Vec<u8>,
}

type Printed = Result<(), sj_geom::Error>;

impl Printer<'_> {
    fn object(&mut self, header: Header) -> Printed {
        let member =
            if header.kind == Kind::GeometryCollection { "geometries" } else { "coordinates" };
        for piece in [r#"{"type":""#, header.kind.name(), r#"",""#, member, r#"":"#] {
            self.out.extend(piece.as_bytes());
        }
        self.contents(header)?;
        self.out.push(b'}');
        Ok(())
    }

    fn contents(&mut self, header: Header) -> Printed {
        match header.kind {
            Kind::Point => self.position(header),
            Kind::LineString => self.list(|printer| printer.position(header)),
            Kind::Polygon => {
                let mut is_shell = true;
                self.list(|printer| printer.ring(header, std::mem::take(&mut is_shell)))
            }
            Kind::MultiPoint => self.points(),
            whole => self.list(|printer| {
                let part = printer.reader.header()?;
                if whole == Kind::GeometryCollection {
                    printer.object(part)
                } else {
                    printer.contents(part)
                }
            }),
        }
    }

    fn list(&mut self, mut item: impl FnMut(&mut Self) -> Printed) -> Printed {
        self.out.push(b'[');
        for index in 0..self.reader.count()? {
            self.out.extend((index > 0).then_some(b','));
            item(self)?;
        }
        self.out.push(b']');
        Ok(())
    }

    /// A ring must end where it starts. A shell runs anticlockwise, and a hole clockwise.
    fn ring(&mut self, header: Header, is_shell: bool) -> Printed {
        let positions = (0..self.reader.count()?).map(|_| self.reader.position(header));
        let mut ring = positions.collect::<Result<Vec<_>, _>>()?;
        let Some(&first) = ring.first() else {
            self.out.extend(b"[]");
            return Ok(());
        };
        ring.extend(ring.last().is_some_and(|last| first[..2] != last[..2]).then_some(first));
        // From its first position, so that large coordinates do not swamp a small area.
        let cross = |[from, to]: &[[f64; 4]; 2]| {
            (from[0] - first[0]) * (to[1] - first[1]) - (to[0] - first[0]) * (from[1] - first[1])
        };
        let twice_area: f64 = ring.array_windows().map(cross).sum();
        if twice_area != 0.0 && (twice_area > 0.0) != is_shell {
            ring.reverse();
        }
        for (index, position) in ring.into_iter().enumerate() {
            self.out.push(if index == 0 { b'[' } else { b',' });
            self.print(position, header);
        }
        self.out.push(b']');
        Ok(())
    }

    /// A position must have two numbers, so empty points are left out.
    fn points(&mut self) -> Printed {
        self.out.push(b'[');
        let start = self.out.len();
        for _ in 0..self.reader.count()? {
            let header = self.reader.header()?;
            let position = self.reader.position(header)?;
            if !position[0].is_nan() {
                self.out.extend((self.out.len() > start).then_some(b','));
                self.print(position, header);
            }
        }
        self.out.push(b']');
        Ok(())
    }

    fn position(&mut self, header: Header) -> Printed {
        self.reader.position(header).map(|position| self.print(position, header))
    }

    fn print(&mut self, position: [f64; 4], header: Header) {
        let kept = &position[..if header.has_z { header.ordinates() } else { 2 }];
        self.out.push(b'[');
        for (index, &ordinate) in
            kept.iter().take_while(|ordinate| ordinate.is_finite()).enumerate()
        {
            self.out.extend((index > 0).then_some(b','));
            self.out.extend(zmij::Buffer::new().format_finite(ordinate).as_bytes());
        }
        self.out.push(b']');
    }
}
