//! CSV, as programs and people save it.
//!
//! The [`head`] gives the dialect. The rows are then [`split`] into chunks, rid of a [`footer`] and
//! [`profile`]d, after which the [`marks`] in their numbers are settled and any thread can read any
//! chunk of the [`table`].

mod decimal_codes;
mod footer;
mod geometry;
mod head;
mod header;
mod marks;
mod profile;
mod records;
mod rows;
mod short;
mod split;
mod table;

use arrow_schema::{DataType, Field};
use geometry::{Axis, Form, Geometry};
use profile::CsvProfile;
use table::Csv;

use super::budget::OpeningBudget;
use super::infer::{DecimalMark, Seen};
use super::srid::Srid;
use super::text::{self, Text};
use super::{Encoding, Layout, find_geometry};
use crate::error::Fault;
use crate::{ReadOptions, geometry_field};
use sj_core::{Setting, message};

pub(super) fn open(text: Text, prefer_tabs: bool, options: &ReadOptions) -> Result<Layout, Fault> {
    let head = head::read(&text, prefer_tabs, options)?;
    let (file, delimiter) = (text.file, head.dialect.delimiter);
    let mut ranges =
        split::split(&file, head.body.clone(), delimiter, &OpeningBudget::new(options))?;
    let footer = footer::cut(&file, &mut ranges, &head, options)?;
    let (mut profile, chunks) = CsvProfile::of_file(&file, &ranges, &head, options)?;
    let warnings = [head.warnings, profile.warnings(&file)?, footer].concat();
    let mut warnings: Vec<_> = warnings.into_iter().map(Into::into).collect();

    // Delimiters at the ends of the lines make no columns.
    let used =
        profile.seen.iter().rposition(|&seen| seen != Seen::NOTHING).map_or(0, |last| last + 1);
    profile.seen.truncate(used.max(head.named));
    profile.column_bytes.truncate(profile.seen.len());
    let mut csv = Csv {
        file,
        dialect: head.dialect,
        chunks,
        types: profile.seen.iter().map(|seen| seen.data_type()).collect(),
        geometry: None,
        column_bytes: profile.column_bytes,
        seen: profile.seen.clone(),
        decimal_mark: DecimalMark::Unknown,
        decimal_codes: Vec::new(),
    };
    let (encoding, mut crs) = match options.without_geometry {
        true => (Encoding::Absent, None),
        false => find_geometry(&layout(csv.clone(), &head.names, None), options)?,
    };
    let (readings, decimal_mark) =
        marks::settle(&profile.seen, &head.names, encoding, delimiter, options, &mut warnings);
    csv.types = readings.iter().map(|reading| reading.data_type.clone()).collect();
    csv.decimal_mark = decimal_mark;

    let may_be_codes = |&column: &usize| {
        csv.types[column] == DataType::Float64
            && profile.fractions[column].may_be_codes()
            && !matches!(encoding, Encoding::Coordinates { x, y, .. } if [x, y].contains(&column))
            && options.types.iter().all(|(name, _)| *name != head.names[column])
    };
    for (column, example) in
        decimal_codes::find(&csv, (0..csv.types.len()).filter(may_be_codes).collect())?
    {
        csv.types[column] = DataType::Utf8;
        csv.decimal_codes.push(column);
        let name = text::excerpt(&head.names[column]);
        warnings.push(message!("{name} is text, since it has {example} both with and without a last zero, as codes do; for numbers, name it in ", Setting::Types, " as float"));
    }

    let is_padded = |&column: &usize| {
        profile.has_padding[column]
            && csv.types[column] == DataType::Utf8
            && !encoding.consumes(column)
    };
    warnings.extend((0..csv.types.len()).find(is_padded).map(|column| {
        let name = text::excerpt(&head.names[column]);
        format!("some values in {name} start or end with a space, which is kept as part of them")
            .into()
    }));

    let is_plain = |column: usize| {
        csv.types[column].is_numeric() && !profile.seen[column].has(Seen::RESPELLED)
    };
    let mut hidden = Vec::new();
    let from = |form| Some(Geometry { form, bad_geometry: options.bad_geometry });
    match encoding {
        Encoding::Column(column) => {
            csv.geometry = from(Form::Text(column));
            csv.column_bytes.push(csv.column_bytes[column]);
            hidden.push(column);
            crs = profile.srids[column].map(Srid::crs).or(crs);
        }
        Encoding::Pair(pair) => {
            csv.geometry = from(Form::Pair(pair));
            csv.column_bytes.push(csv.column_bytes[pair.column]);
        }
        Encoding::Coordinates { x, y, degrees } if !(is_plain(x) && is_plain(y)) => {
            let axes = [(x, ['E', 'W']), (y, ['N', 'S'])].map(|(column, hemispheres)| Axis {
                column,
                hemispheres: degrees.then_some(hemispheres),
                doubtful: readings[column].doubtful,
            });
            csv.geometry = from(Form::Point(axes));
            csv.column_bytes.push(csv.column_bytes[x] + csv.column_bytes[y]);
        }
        // Plain numbers cannot fail, and so are parsed once, as attributes.
        _ => {}
    }
    let made = csv.geometry.map(|_| geometry_field("geometry", crs.as_ref()));
    Ok(Layout { hidden, warnings, decimal_mark, ..layout(csv, &head.names, made) })
}

fn layout(csv: Csv, names: &[String], geometry: Option<Field>) -> Layout {
    let attributes =
        names.iter().zip(&csv.types).map(|(name, kind)| Field::new(name, kind.clone(), true));
    let primary = geometry.as_ref().map(|_| csv.types.len());
    let (fields, rows) = (attributes.chain(geometry).collect(), text::row_counts(&csv.chunks));
    let format = if csv.file.is_sheet() { "Workbook" } else { "CSV" };
    Layout {
        primary,
        guesses_types: true,
        has_made_geometry: true,
        ..Layout::new(format, csv, fields, rows)
    }
}
