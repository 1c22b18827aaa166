//! A Shapefile. Only the last row tells the widths of its fields and the type of its shapes, so the
//! rows wait in a temporary file until then.
//!
//! The crates `shapefile` and `dbase` are not used: they write no null shape, and cut what does not fit.

mod dbf;
mod files;
mod shape;

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use parking_lot::Mutex;
use sj_core::{Setting, message};

use self::dbf::{Column, FieldLayout, Usage};
use self::files::Files;
use self::shape::{Bounds, Shape, ShapeType};
use super::{Encoded, Encoder, Written, primary_geometry};
use crate::error::Fault;
use crate::views::as_bytes;
use crate::{Crs, crs_of};

/// The most that ArcGIS reads, of the .shp and of the .dbf.
const MAX_FILE_BYTES: u64 = i32::MAX as u64;
const HEADER_BYTES: u64 = 100;

struct Shapefile {
    columns: Vec<Column>,
    geometry: Option<usize>,
    /// Empty for no CRS.
    prj: String,
    warnings: Vec<String>,
    files: Files,
    /// Each row is the length and the WKB of its geometry, and then the length and the text of each value.
    state: Mutex<(File, Totals)>,
}

/// What some rows have been.
#[derive(Default)]
struct Totals {
    rows: u64,
    usages: Vec<Usage>,
    shape_type: ShapeType,
    /// The first row with a shape, and whether any shape has no Z.
    first_shape: usize,
    lacks_z: bool,
    /// The least that their records take in the .shp.
    shp_bytes: u64,
}

/// `path` is that of the .shp.
pub(super) fn start(path: &Path, schema: &SchemaRef) -> Result<Box<dyn Encoder>, Fault> {
    let files = Files::beside(path)?;
    start_in(files, sj_rows::PendingFile::resolve(path)?.parent().unwrap_or(path), schema)
}

/// The files in the archive are called `stem`. Temporary ones go to `folder`.
pub(super) fn start_zipped(
    out: File,
    stem: &str,
    folder: &Path,
    schema: &SchemaRef,
) -> Result<Box<dyn Encoder>, Fault> {
    start_in(Files::in_archive(out, stem.trim_end_matches(".shp"), folder)?, folder, schema)
}

fn start_in(files: Files, folder: &Path, schema: &SchemaRef) -> Result<Box<dyn Encoder>, Fault> {
    let geometry = primary_geometry(schema);
    let attributes =
        schema.fields().iter().enumerate().filter(|(column, _)| Some(*column) != geometry);
    let columns = dbf::columns(&Vec::from_iter(attributes))?;
    let totals = Totals { usages: vec![Usage::default(); columns.len()], ..Totals::default() };
    let crs = geometry.and_then(|column| crs_of(schema.field(column)));
    let unsaid = |crs: &Crs| {
        Fault::new(message!(
            "a Shapefile's .prj cannot describe {crs}; write a GeoPackage, or choose another CRS with ",
            Setting::ToCrs
        ))
    };
    let prj =
        crs.as_ref().map_or(Ok(String::new()), |crs| crs.to_prj().ok_or_else(|| unsaid(crs)))?;
    let has_more = |crs: &Crs| {
        crs.epoch().is_some() || crs.to_wkt2().is_some_and(|wkt| wkt.starts_with("COMPOUNDCRS"))
    };
    let warnings = Vec::from_iter(
        crs.filter(has_more)
            .map(|crs| format!("its .prj has only the horizontal part of {crs}, and no epoch")),
    );
    Ok(Box::new(Shapefile {
        columns,
        geometry,
        prj,
        warnings,
        files,
        state: Mutex::new((tempfile::tempfile_in(folder)?, totals)),
    }))
}

fn check_size(extension: &str, bytes: u64) -> Result<(), Fault> {
    match bytes <= MAX_FILE_BYTES {
        true => Ok(()),
        false => Err(Fault::new(format!(
            "its .{extension} would pass a Shapefile's limit of 2 GB; write a GeoPackage"
        ))),
    }
}

/// The header of a .shp or a .shx of so many bytes.
fn header(bytes: u64, shape_type: ShapeType, bounds: &Bounds) -> Vec<u8> {
    let mut out = 9994u32.to_be_bytes().to_vec();
    out.resize(24, 0);
    out.extend(((bytes / 2) as u32).to_be_bytes());
    out.extend(1000u32.to_le_bytes());
    out.extend(shape_type.code().to_le_bytes());
    out.extend(bounds.values().iter().flat_map(|value| value.to_le_bytes()));
    out
}

impl Shapefile {
    /// A fault's row counts from the start of the batch.
    fn encode_rows(&self, batch: &RecordBatch) -> Result<(Vec<u8>, Totals), Fault> {
        let geometries = self.geometry.map(|column| as_bytes(batch.column(column))).transpose()?;
        let cells = self
            .columns
            .iter()
            .map(|column| column.stored.cells(&column.field, batch.column(column.index)));
        let cells = cells.collect::<Result<Vec<_>, _>>()?;
        let usages = vec![Usage::default(); cells.len()];
        let (mut out, mut totals) =
            (Vec::new(), Totals { rows: batch.num_rows() as u64, usages, ..Totals::default() });
        let mut geometries = geometries.iter().flatten();
        let mut encode = |row: usize| {
            let wkb = geometries.next().flatten();
            let shape = Shape::of(wkb)?;
            if totals.shape_type.kind.is_none() {
                totals.first_shape = row;
            }
            totals.shape_type.add(shape.form)?;
            totals.lacks_z |= shape.form.kind.is_some() && !shape.form.has_z;
            totals.shp_bytes += 12 + 16 * shape.positions() as u64;
            out.extend((wkb.map_or(0, <[u8]>::len) as u32).to_le_bytes());
            out.extend_from_slice(wkb.unwrap_or_default());
            for ((column, cells), usage) in self.columns.iter().zip(&cells).zip(&mut totals.usages)
            {
                let start = out.len();
                out.push(0);
                if cells.array().is_valid(row) {
                    usage.add(column.write(cells, row, &mut out)?);
                    out[start] = (out.len() - start - 1) as u8;
                }
            }
            Ok(())
        };
        (0..batch.num_rows())
            .try_for_each(|row| encode(row).map_err(|fault: Fault| fault.in_row(row)))?;
        Ok((out, totals))
    }

    fn fields(&self, totals: &Totals) -> Vec<FieldLayout> {
        match &self.columns[..] {
            [] => vec![FieldLayout::of_row_numbers()],
            all => all
                .iter()
                .zip(&totals.usages)
                .map(|(column, &usage)| column.layout(usage))
                .collect(),
        }
    }

    /// Writes the three large files from the waiting `rows`.
    fn write_rows(
        &self,
        rows: &mut impl Read,
        totals: &Totals,
        files: [&File; 3],
    ) -> Result<(), Fault> {
        let [mut dbf, mut shx, mut shp] = files.map(|file| BufWriter::with_capacity(1 << 18, file));
        let (fields, mut bounds, mut end) = (self.fields(totals), Bounds::NONE, HEADER_BYTES);
        dbf.write_all(&dbf::header(&fields, totals.rows as u32))?;
        [&mut shx, &mut shp]
            .into_iter()
            .try_for_each(|file| file.write_all(&[0; HEADER_BYTES as usize]))?;
        let (mut value, mut record) = (Vec::new(), Vec::new());
        let mut next = |length_bytes: usize, value: &mut Vec<u8>| {
            let mut length = [0; 4];
            rows.read_exact(&mut length[..length_bytes])?;
            value.resize(u32::from_le_bytes(length) as usize, 0);
            rows.read_exact(value)
        };
        for row in 0..totals.rows as u32 {
            next(4, &mut value)?;
            record.clear();
            Shape::of(Some(&value[..]).filter(|wkb| !wkb.is_empty()))?.write(
                totals.shape_type,
                &mut bounds,
                &mut record,
            );
            // Lengths and offsets are in words of 16 bits.
            let [number, offset, length] =
                [row + 1, (end / 2) as u32, (record.len() / 2) as u32].map(u32::to_be_bytes);
            end += 8 + record.len() as u64;
            check_size("shp", end)?;
            shx.write_all([offset, length].as_flattened())?;
            shp.write_all([number, length].as_flattened())?;
            shp.write_all(&record)?;
            record.splice(.., [b' ']);
            for field in &fields {
                if self.columns.is_empty() {
                    value = row.to_string().into()
                } else {
                    next(1, &mut value)?
                }
                field.pad(&value, &mut record);
            }
            dbf.write_all(&record)?;
        }
        dbf.write_all(b"\x1a")?;
        for (file, bytes) in [(&mut shx, HEADER_BYTES + 8 * totals.rows), (&mut shp, end)] {
            file.rewind()?;
            file.write_all(&header(bytes, totals.shape_type, &bounds))?;
        }
        Ok([dbf, shx, shp].iter_mut().try_for_each(io::Write::flush)?)
    }
}

impl Encoder for Shapefile {
    /// A value that is refused waits for its turn, when the number of its row is known.
    fn encode(&self, batch: &RecordBatch) -> Result<Encoded, Fault> {
        let outcome = self.encode_rows(batch);
        let bytes = outcome.as_ref().map_or(0, |(rows, _)| rows.capacity());
        Ok(Encoded::new(outcome, bytes))
    }

    fn append(&self, encoded: Encoded) -> Result<(), Fault> {
        let (outcome, (file, all)) =
            (encoded.into_piece::<Result<(Vec<u8>, Totals), Fault>>()?, &mut *self.state.lock());
        let (rows, more) = outcome.map_err(|fault| fault.after_rows(all.rows))?;
        all.shape_type
            .add(more.shape_type)
            .map_err(|fault| fault.in_row(more.first_shape).after_rows(all.rows))?;
        all.usages.iter_mut().zip(more.usages).for_each(|(usage, more)| usage.add(more));
        (all.rows, all.shp_bytes, all.lacks_z) =
            (all.rows + more.rows, all.shp_bytes + more.shp_bytes, all.lacks_z | more.lacks_z);
        check_size("shp", all.shp_bytes)?;
        let fields = self.fields(all);
        check_size(
            "dbf",
            32 * fields.len() as u64 + 34 + all.rows * dbf::record_bytes(&fields) as u64,
        )?;
        Ok(file.write_all(&rows)?)
    }

    fn finish(self: Box<Self>) -> Result<Written, Fault> {
        let mut warnings = self.warnings.clone();
        {
            let (rows, totals) = &mut *self.state.lock();
            let [mut cpg, mut prj, dbf, shx, shp] =
                std::array::from_fn(|at| &self.files.handles[at]);
            rows.rewind()?;
            self.write_rows(&mut BufReader::with_capacity(1 << 18, rows), totals, [dbf, shx, shp])?;
            cpg.write_all(b"UTF-8")?;
            prj.write_all(self.prj.as_bytes())?;
            warnings.extend(dbf::warnings(&self.columns, &totals.usages));
            if totals.shape_type.has_z && totals.lacks_z {
                warnings.push(
                    "a Shapefile gives all geometries a Z, or none; it is 0 in those that had none"
                        .to_owned(),
                );
            }
        }
        self.files.commit().map(|()| Written { warnings })
    }
}
