//! From a record of a .shp to WKB, by the ESRI Shapefile Technical Description (1998).
//!
//! The `shapefile` crate is not used: it reserves memory for the positions that a part's offsets
//! claim before it reads them, which is gigabytes for a damaged record of 64 bytes.

use std::ops::Range;

use sj_geom::wkb::{Header, Kind};

use crate::error::Fault;
use crate::read::records::{bytes_at, push_count};
use crate::read::rings;

pub(super) const MULTIPATCH: u8 = 31;

/// An M below this means "no data".
const NO_DATA: f64 = -1e38;

struct Positions<'a> {
    xy: &'a [[u8; 16]],
    z: Option<&'a [[u8; 8]]>,
    m: Option<&'a [[u8; 8]]>,
}

impl<'a> Positions<'a> {
    /// Takes `count` positions. `gap` is the size of the range that comes before all Z, and all M.
    fn take(mut bytes: &'a [u8], count: usize, shape_type: u32, gap: usize) -> Option<Self> {
        let xy = bytes.split_off(..count.checked_mul(16)?)?.as_chunks().0;
        let mut ordinates = || Some(bytes.split_off(..gap + 8 * count)?[gap..].as_chunks().0);
        let z = if matches!(shape_type, 11..=18 | 31) { Some(ordinates()?) } else { None };
        let has_data = |all: &&[[u8; 8]]| all.iter().any(|m| f64::from_le_bytes(*m) > NO_DATA);
        Some(Self { xy, z, m: (shape_type > 10).then(ordinates).flatten().filter(has_data) })
    }

    fn header(&self, kind: Kind, out: &mut Vec<u8>) {
        Header { kind, has_z: self.z.is_some(), has_m: self.m.is_some() }.write(out);
    }

    fn write(&self, positions: Range<usize>, out: &mut Vec<u8>) {
        if self.z.is_none() && self.m.is_none() {
            return out.extend_from_slice(self.xy[positions].as_flattened());
        }
        for at in positions {
            out.extend(self.xy[at]);
            out.extend(self.z.iter().flat_map(|z| z[at]));
            if let Some(m) = self.m.map(|m| f64::from_le_bytes(m[at])) {
                out.extend(if m > NO_DATA { m } else { f64::NAN }.to_le_bytes());
            }
        }
    }

    fn chain(&self, positions: &Range<usize>, out: &mut Vec<u8>) {
        push_count(positions.len(), out);
        self.write(positions.clone(), out);
    }

    fn polygon<'r>(
        &self,
        rings: impl ExactSizeIterator<Item = &'r Range<usize>>,
        out: &mut Vec<u8>,
    ) {
        self.header(Kind::Polygon, out);
        push_count(rings.len(), out);
        rings.for_each(|ring| self.chain(ring, out));
    }

    /// Starts a multi-geometry, unless there is only one part, which is then written by itself.
    fn start_multi(&self, kind: Kind, parts: usize, out: &mut Vec<u8>) {
        if parts > 1 {
            self.header(kind, out);
            push_count(parts, out);
        }
    }
}

fn number(bytes: &[u8], position: usize) -> Option<usize> {
    bytes_at(bytes, position).map(|bytes| u32::from_le_bytes(bytes) as usize)
}

/// Appends the record's geometry, or nothing if it has no positions.
#[inline]
pub(super) fn to_wkb(record: &[u8], out: &mut Vec<u8>) -> Result<(), Fault> {
    let written = match number(record, 0).unwrap_or(0) as u32 {
        0 => Some(()),
        shape_type @ (1 | 11 | 21) => {
            Positions::take(&record[4..], 1, shape_type, 0).map(|point| {
                point.header(Kind::Point, out);
                point.write(0..1, out);
            })
        }
        shape_type @ (8 | 18 | 28) => multipoint(record, shape_type, out),
        shape_type @ (3 | 13 | 23 | 5 | 15 | 25 | 31) => with_parts(record, shape_type, out),
        other => {
            return Err(Fault::new(format!("the .shp is damaged: {other} is no type of shape")));
        }
    };
    written
        .ok_or_else(|| Fault::new("the .shp is damaged: this shape's counts do not fit its length"))
}

fn multipoint(record: &[u8], shape_type: u32, out: &mut Vec<u8>) -> Option<()> {
    let count = number(record, 36)?;
    if count > 0 {
        let points = Positions::take(&record[40..], count, shape_type, 16)?;
        points.header(Kind::MultiPoint, out);
        push_count(count, out);
        for at in 0..count {
            points.header(Kind::Point, out);
            points.write(at..at + 1, out);
        }
    }
    Some(())
}

fn with_parts(record: &[u8], shape_type: u32, out: &mut Vec<u8>) -> Option<()> {
    let (part_count, count) = (number(record, 36)?, number(record, 40)?);
    if count == 0 {
        return Some(());
    }
    let (mut rest, is_patch) = (&record[44..], shape_type == u32::from(MULTIPATCH));
    let starts = rest.split_off(..4 * part_count)?;
    let patch_types = rest.split_off(..if is_patch { 4 * part_count } else { 0 })?;
    let positions = Positions::take(rest, count, shape_type, 16)?;
    if part_count == 1 && shape_type % 10 == 3 {
        positions.header(Kind::LineString, out);
        positions.chain(&(0..count), out);
        return Some(());
    }
    let start = |part: usize| number(starts, 4 * part).unwrap_or(count);
    let mut parts: Vec<_> = (0..part_count).map(|part| start(part)..start(part + 1)).collect();
    if parts.first()?.start != 0 || parts.iter().any(|part| part.start > part.end) {
        return None;
    } else if is_patch {
        return multipatch(&positions, &parts, patch_types, out);
    }
    parts.retain(|part| !part.is_empty());
    if shape_type % 10 == 3 {
        positions.start_multi(Kind::MultiLineString, parts.len(), out);
        for part in &parts {
            positions.header(Kind::LineString, out);
            positions.chain(part, out);
        }
    } else if parts.len() == 1 {
        positions.polygon(parts.iter(), out);
    } else {
        let polygons = rings::polygons(parts.iter().map(|part| &positions.xy[part.clone()]));
        positions.start_multi(Kind::MultiPolygon, polygons.len(), out);
        polygons
            .iter()
            .for_each(|rings| positions.polygon(rings.iter().map(|&ring| &parts[ring]), out));
    }
    Some(())
}

/// Each triangle, and each ring with its holes, becomes a polygon of a multipolygon.
fn multipatch(
    positions: &Positions,
    parts: &[Range<usize>],
    types: &[u8],
    out: &mut Vec<u8>,
) -> Option<()> {
    const STRIP: usize = 0;
    const FAN: usize = 1;
    const OUTER: usize = 2;
    const INNER: usize = 3;
    const FIRST: usize = 4;
    const RING: usize = 5;
    positions.header(Kind::MultiPolygon, out);
    let (counted_at, mut polygons, mut at) = (out.len(), 0u32, 0);
    push_count(0, out);
    let type_of = |part: usize| number(types, 4 * part).map(|stated| stated & 15);
    while let Some(part) = parts.get(at) {
        let (part_type, mut rings) = (type_of(at)?, 1);
        match part_type {
            STRIP | FAN => {
                for last in part.start + 2..part.end {
                    let first = if part_type == FAN { part.start } else { last - 2 };
                    positions.header(Kind::Polygon, out);
                    [1, 4].into_iter().for_each(|count| push_count(count, out));
                    [first, last - 1, last, first]
                        .into_iter()
                        .for_each(|at| positions.write(at..at + 1, out));
                    polygons += 1;
                }
            }
            OUTER | INNER | FIRST | RING => {
                // A ring of unknown type is a polygon of its own, unless a first ring leads it.
                while matches!(
                    (part_type, type_of(at + rings)),
                    (OUTER | FIRST, Some(INNER)) | (FIRST, Some(RING))
                ) {
                    rings += 1;
                }
                positions.polygon(parts[at..at + rings].iter(), out);
                polygons += 1;
            }
            _ => return None,
        }
        at += rings;
    }
    out[counted_at..counted_at + 4].copy_from_slice(&polygons.to_le_bytes());
    Some(())
}
