//! FlatGeobuf: a header, perhaps an index, and features one after the other.

mod header;
mod locate;
mod subtrees;

use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::{DataType, Fields};
use flatgeobuf::{ColumnType, Feature};
use header::Header;
use locate::Part;
use sj_core::Envelope;
use sj_geom::wkb::{CurveKind, Kind, has_curves};
use subtrees::Subtrees;

use super::cells::{Cell, Column};
use super::fit::ColumnProfile;
use super::records::{Geometries, PART_BYTES, bytes_at, in_waves};
use super::{Columns, Encoding, FileRanges, Layout, SharedFile, Table};
use crate::error::Fault;
use crate::flatgeobuf::decode;
use crate::flatgeobuf::table::{FlatTable, damaged};
use crate::geometry_field;
use sj_core::Message;

/// The least that a feature spends on lengths, offsets and tables.
const FEATURE_OVERHEAD_BYTES: u64 = 40;

/// So many parts of a remote file tell the types of its times.
const SAMPLED_PARTS: usize = 4;

/// Its columns are those of the header, and then the geometry.
#[derive(Clone)]
struct FlatGeobuf {
    file: SharedFile,
    header: Arc<Header>,
    parts: Arc<[Part]>,
    /// If it is read by ranges.
    subtrees: Option<Subtrees>,
    /// If only a sample has given the types of its times: what that has shown.
    sampled_times: Option<Arc<[ColumnProfile]>>,
}

pub(super) fn open(file: SharedFile) -> Result<Layout, Fault> {
    let header = Header::read(&file)?;
    let (subtrees, parts) = match locate::after_index(&file, &header)?.filter(|_| file.is_remote())
    {
        Some(start) => Subtrees::read(&file, &header, start)
            .map(|(subtrees, parts)| (Some(subtrees), parts))?,
        None => (None, locate::parts(&file.clone().downloaded()?, &header)?),
    };
    let mut table = FlatGeobuf {
        file,
        header: Arc::new(header),
        parts: parts.into(),
        subtrees,
        sampled_times: None,
    };
    // An index may bound only an arc's three positions, and the arc can bulge past that box.
    if table.has_curves() {
        Arc::make_mut(&mut table.parts).iter_mut().for_each(|part| part.bounds = None);
    }
    let warnings = table.fit_times()?;
    let geometry = geometry_field("geometry", table.header.crs.as_ref());
    let fields: Fields = table.header.fields.iter().cloned().chain([geometry]).collect();
    let rows = table.parts.iter().map(|part| part.range.count());
    let (part_rows, primary) = (rows.collect(), Some(fields.len() - 1));
    Ok(Layout { primary, warnings, ..Layout::new("FlatGeobuf", table, fields, part_rows) })
}

impl FlatGeobuf {
    /// `part` in pieces that are read at once.
    fn pieces(&self, part: &Part) -> Result<Vec<Part>, Fault> {
        match &self.subtrees {
            Some(subtrees) => subtrees.pieces(&self.file, &self.header, part),
            None => Ok(vec![part.clone()]),
        }
    }

    fn for_each_feature(
        &self,
        part: &Part,
        mut visit: impl FnMut(FlatTable) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let bytes = self.file.read(part.bytes.clone())?;
        let mut rest = &bytes[..];
        for row in 0..part.range.count() {
            let mut next = || {
                let length =
                    rest.split_off(..4).and_then(|bytes| bytes_at(bytes, 0)).ok_or_else(damaged)?;
                visit(FlatTable::root(
                    rest.split_off(..u32::from_le_bytes(length) as usize).ok_or_else(damaged)?,
                )?)
            };
            next().map_err(|fault| fault.in_row(row as usize))?;
        }
        if rest.is_empty() { Ok(()) } else { Err(damaged()) }
    }

    /// Whether there are curves, by the header's type or, if that allows any, by the first part.
    fn has_curves(&self) -> bool {
        let code = self.header.geometry_type;
        let is_open = code == 0 || code == Kind::GeometryCollection as u8;
        let Some(first) = self.parts.first().filter(|part| is_open && part.bounds.is_some()) else {
            return CurveKind::from_code(code.into()).is_some();
        };
        let (mut is_found, mut wkb) = (false, Vec::new());
        // Damage is reported when the rows are read.
        let Ok(pieces) = self.pieces(first) else { return false };
        let _ = self.for_each_feature(&pieces[0], |feature| {
            wkb.clear();
            is_found |= decode::to_wkb(feature, code, &mut wkb).is_ok() && has_curves(&wkb);
            Ok(())
        });
        is_found
    }

    /// Fails if the feature declares columns that differ from the header's.
    #[inline]
    fn check_columns(&self, feature: FlatTable) -> Result<(), Fault> {
        let Header { fields, codes, .. } = &*self.header;
        for (at, column) in feature.tables(Feature::VT_COLUMNS)?.enumerate() {
            let column = column?;
            let name = column.text(flatgeobuf::Column::VT_NAME)?;
            let [code] = column.scalar(flatgeobuf::Column::VT_TYPE_, [0])?;
            if codes.get(at) != Some(&ColumnType(code)) || fields[at].name() != name {
                return Err(Fault::new(
                    "it has columns of its own, and only those of the file's header are read",
                ));
            }
        }
        Ok(())
    }

    /// Calls `visit` with each value that `feature` has, and its column.
    fn properties<'a>(
        &self,
        feature: FlatTable<'a>,
        mut visit: impl FnMut(usize, Cell<'a>) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let mut rest = feature.vector::<1>(Feature::VT_PROPERTIES)?.as_flattened();
        // Some writers end with a byte of padding.
        while let Some((column, after)) = rest.split_first_chunk() {
            let column = usize::from(u16::from_le_bytes(*column));
            rest = after;
            let code = *self.header.codes.get(column).ok_or_else(damaged)?;
            visit(column, value(code, &mut rest).ok_or_else(damaged)?)?;
        }
        Ok(())
    }

    /// What the times of a piece are, for each column.
    fn profile_times(&self, piece: &Part) -> Result<Vec<ColumnProfile>, Fault> {
        let codes = &self.header.codes;
        let mut profile = vec![ColumnProfile::default(); codes.len()];
        let mut note = |column: usize, cell: Cell| {
            if codes[column] == ColumnType::DateTime {
                profile[column].note(cell, &DataType::Date32);
            }
            Ok(())
        };
        self.for_each_feature(piece, |feature| self.properties(feature, &mut note))?;
        Ok(profile)
    }

    fn profile_parts(&self, parts: &[Part]) -> Result<Vec<ColumnProfile>, Fault> {
        let mut all = vec![ColumnProfile::default(); self.header.codes.len()];
        let of_part = |part: &Part| {
            let pieces = self
                .pieces(part)
                .and_then(|pieces| pieces.iter().map(|piece| self.profile_times(piece)).collect());
            pieces.map_err(|fault| fault.after_rows(part.range.records.start))
        };
        in_waves(parts, of_part, |_, profiles: Vec<Vec<_>>| {
            for profile in profiles {
                all.iter_mut().zip(&profile).for_each(|(all, profile)| all.merge(profile));
            }
            Ok(())
        })?;
        Ok(all)
    }

    /// Times are text. Finds whether they are dates, have zones, or are no times at all.
    fn fit_times(&mut self) -> Result<Vec<Message>, Fault> {
        let (codes, mut warnings) = (&self.header.codes, Vec::new());
        if !codes.contains(&ColumnType::DateTime) {
            return Ok(warnings);
        }
        let sample = self.parts.iter().step_by(self.parts.len().div_ceil(SAMPLED_PARTS).max(1));
        let sample = self.subtrees.map(|_| self.profile_parts(&Vec::from_iter(sample.cloned())));
        let shows_all = |sample: &Vec<ColumnProfile>| {
            codes
                .iter()
                .zip(sample)
                .all(|(code, seen)| *code != ColumnType::DateTime || seen.has_values())
        };
        let all = match sample.transpose()?.filter(shows_all) {
            Some(sample) => self.sampled_times.insert(sample.into()).to_vec(),
            None => {
                self.file.clone().downloaded()?;
                self.profile_parts(&self.parts)?
            }
        };
        for (field, profile) in Arc::make_mut(&mut self.header).fields.iter_mut().zip(all) {
            *field = profile.fit(field, &mut warnings);
        }
        Ok(warnings)
    }

    /// Fails if the times in `columns` of a piece need other types than a sample has given them.
    fn check_times(&self, piece: &Part, columns: &[usize]) -> Result<(), Fault> {
        let (Some(sample), Header { codes, fields, .. }) = (&self.sampled_times, &*self.header)
        else {
            return Ok(());
        };
        let is_time = |column: &&usize| codes[**column] == ColumnType::DateTime;
        let mut times = columns.iter().filter(is_time).peekable();
        let Some(mut found) = times.peek().map(|_| self.profile_times(piece)).transpose()? else {
            return Ok(());
        };
        for &column in times {
            let field = &fields[column];
            found[column].merge(&sample[column]);
            if found[column].fit(field, &mut Vec::new()) != *field {
                return Err(Fault::new(format!(
                    "column {:?} has times of several kinds, which only all of the file shows; download it, and read that copy",
                    field.name()
                )));
            }
        }
        Ok(())
    }
}

/// Takes a value of the column type `code` off `bytes`.
#[inline]
fn value<'a>(code: ColumnType, bytes: &mut &'a [u8]) -> Option<Cell<'a>> {
    fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
        bytes_at(bytes.split_off(..N)?, 0)
    }
    Some(match code {
        ColumnType::Byte => Cell::Integer(i8::from_le_bytes(take(bytes)?).into()),
        ColumnType::UByte | ColumnType::Bool => {
            Cell::Integer(u8::from_le_bytes(take(bytes)?).into())
        }
        ColumnType::Short => Cell::Integer(i16::from_le_bytes(take(bytes)?).into()),
        ColumnType::UShort => Cell::Integer(u16::from_le_bytes(take(bytes)?).into()),
        ColumnType::Int => Cell::Integer(i32::from_le_bytes(take(bytes)?).into()),
        ColumnType::UInt => Cell::Integer(u32::from_le_bytes(take(bytes)?).into()),
        ColumnType::Long | ColumnType::ULong => Cell::Integer(i64::from_le_bytes(take(bytes)?)),
        ColumnType::Float => Cell::Real(f32::from_le_bytes(take(bytes)?).into()),
        ColumnType::Double => Cell::Real(f64::from_le_bytes(take(bytes)?)),
        _ => match u32::from_le_bytes(take(bytes)?) {
            0 if code == ColumnType::DateTime => Cell::Null,
            length => Cell::Text(bytes.split_off(..length as usize)?),
        },
    })
}

impl FlatGeobuf {
    fn read_piece(&self, part: &Part, columns: &[usize]) -> Result<Vec<ArrayRef>, Fault> {
        let fields = &self.header.fields;
        let rows = (part.range.count()) as usize;
        // The builder of each wanted column, and how many rows it has so far.
        let mut builders: Vec<Option<(Column, usize)>> = fields.iter().map(|_| None).collect();
        let attributes = columns.strip_suffix(&[fields.len()]).unwrap_or(columns);
        self.check_times(part, attributes)?;
        for &at in attributes {
            builders[at] = Some((Column::new(fields[at].data_type(), rows), 0));
        }
        let bytes = (part.bytes.end - part.bytes.start) as usize;
        let mut geometries = (attributes != columns).then(|| Geometries::new(rows, bytes));
        let mut row = 0;
        self.for_each_feature(part, |feature| {
            self.check_columns(feature)?;
            if let Some(geometries) = &mut geometries {
                geometries.push(|out| decode::to_wkb(feature, self.header.geometry_type, out))?;
            }
            row += 1;
            if attributes.is_empty() {
                return Ok(());
            }
            self.properties(feature, |column, cell| match &mut builders[column] {
                Some((_, filled)) if *filled == row => Err(damaged()),
                Some((builder, filled)) => builder.push(cell).map(|()| *filled = row),
                None => Ok(()),
            })?;
            attributes.iter().try_for_each(|&column| match &mut builders[column] {
                Some((builder, filled)) if *filled < row => builder.push(Cell::Null),
                _ => Ok(()),
            })
        })?;
        let attributes = builders.into_iter().flatten().map(|(builder, _)| builder.finish());
        attributes.chain(geometries.map(Geometries::finish)).collect()
    }
}

impl Table for FlatGeobuf {
    fn read(&self, part: usize, columns: &[usize], _: u64) -> Result<Columns, Fault> {
        let (pieces, table, columns) =
            (self.pieces(&self.parts[part])?, self.clone(), columns.to_vec());
        Ok(Box::new(pieces.into_iter().map(move |piece| table.read_piece(&piece, &columns))))
    }

    fn remote_bytes(&self, part: usize, _: &[usize]) -> Result<Option<FileRanges>, Fault> {
        let bytes = self.subtrees.map(|subtrees| subtrees.bytes(&self.file, &self.parts[part]));
        Ok(bytes.transpose()?.map(|bytes| (self.file.clone(), vec![bytes])))
    }

    fn request_index(&self, part: usize) {
        self.subtrees.inspect(|subtrees| subtrees.request(&self.file, &self.parts[part]));
    }

    /// The features, their WKB, and their values.
    fn reader_bytes(&self, _: &[usize], _: u64, _: u64) -> u64 {
        let largest = self.parts.iter().map(|part| part.range.bytes).max().unwrap_or(0);
        (largest + self.subtrees.map_or(0, |_| PART_BYTES)) * 5 / 2
    }

    fn bounds(&self, part: usize, geometry: Encoding) -> Option<Envelope> {
        self.parts[part].bounds.filter(|_| geometry.consumes(self.header.fields.len()))
    }

    /// Only a pass would tell how the bytes are shared, so the geometry is given them all.
    fn decoded_bytes(&self, columns: &[usize]) -> u64 {
        let rows = self.parts.last().map_or(0, |part| part.range.records.end);
        self.file.len().saturating_sub(FEATURE_OVERHEAD_BYTES * rows)
            + 8 * rows * columns.len() as u64
    }
}
