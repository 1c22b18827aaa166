//! From a feature's geometry to WKB.

use std::ops::Range;

use sj_geom::MAX_NESTING;
use sj_geom::wkb::{CurveKind, Header, Kind};

use super::geometry::{ENDS, M, PARTS, TM, TYPE, XY, Z};
use super::table::{FlatTable, damaged};
use crate::error::Fault;

/// Appends the geometry of `feature`, if it has one. `code` is the file's type, or 0 for any.
#[inline]
pub(crate) fn to_wkb(feature: FlatTable, code: u8, out: &mut Vec<u8>) -> Result<(), Fault> {
    let Some(table) = feature.table(super::feature::GEOMETRY)? else { return Ok(()) };
    if code == 0 && table.scalar(TYPE, [0])? == [0] && table.vector::<8>(XY)?.is_empty() {
        return Ok(());
    }
    // Parts may share their bytes, and so stand for far more than the feature holds.
    let limit = out.len() + 4 * feature.buffer_bytes();
    let (mut table, mut code) = (table, code);
    if code >= Kind::MultiPoint as u8 && table.vector(TM)? == [super::WRAPPER_MARK] {
        let (whole, _) = kind_of(code)?;
        if whole >= Kind::MultiPolygon {
            table = table.tables(PARTS)?.next().ok_or_else(damaged)??;
        }
        code = whole.part().map_or(0, |part| part as u8);
    }
    Decoder { out, limit }.geometry(table, code, 0).map(drop)
}

struct Decoder<'a> {
    out: &'a mut Vec<u8>,
    limit: usize,
}

/// An ordinate that has no value at all is left out.
fn ordinates<'a>(table: FlatTable<'a>, slot: u16, count: usize) -> Result<&'a [[u8; 8]], Fault> {
    match table.vector(slot)? {
        values if values.iter().all(|value| f64::from_le_bytes(*value).is_nan()) => Ok(&[]),
        values if values.len() == count => Ok(values),
        _ => Err(damaged()),
    }
}

/// The codes are those of WKB. For a curve, the first is its linear kind.
fn kind_of(code: u8) -> Result<(Kind, Option<CurveKind>), Fault> {
    match Kind::ALL.get(usize::from(code).wrapping_sub(1)) {
        Some(&kind) => Ok((kind, None)),
        None => {
            let curve = CurveKind::from_code(code.into()).ok_or_else(damaged)?;
            Ok((curve.linear(), Some(curve)))
        }
    }
}

impl Decoder<'_> {
    fn count(&mut self, count: usize) {
        self.out.extend((count as u32).to_le_bytes());
    }

    fn geometry(&mut self, table: FlatTable, code: u8, depth: usize) -> Result<Header, Fault> {
        let code = if code == 0 { table.scalar(TYPE, [0])?[0] } else { code };
        let (kind, curve) = kind_of(code)?;
        if self.out.len() > self.limit {
            return Err(damaged());
        } else if depth > MAX_NESTING {
            return Err(sj_geom::Error::TooDeep.into());
        }
        let xy = table.vector::<8>(XY)?;
        let (xy, []) = xy.as_flattened().as_chunks::<16>() else { return Err(damaged()) };
        // A TIN has all its triangles in one list, as a polygon has its rings.
        let is_tin = curve == Some(CurveKind::Tin);
        if !is_tin && curve.map_or(kind >= Kind::MultiPolygon, |curve| curve.part().is_some()) {
            return if xy.is_empty() { self.parts(table, code, depth) } else { Err(damaged()) };
        }
        let (z, m) = (ordinates(table, Z, xy.len())?, ordinates(table, M, xy.len())?);
        let header = Header { kind, has_z: !z.is_empty(), has_m: !m.is_empty() };
        let write = |positions: Range<usize>, out: &mut Vec<u8>| match header.ordinates() {
            2 => out.extend_from_slice(xy[positions].as_flattened()),
            _ => positions.for_each(|at| {
                out.extend(xy[at]);
                out.extend([z.get(at), m.get(at)].into_iter().flatten().flatten());
            }),
        };
        header.write_as(code.into(), self.out);
        match kind {
            Kind::Point if xy.is_empty() => {
                self.out.extend([f64::NAN.to_le_bytes(); 2].as_flattened())
            }
            Kind::Point => write(0..1, self.out),
            Kind::LineString => {
                self.count(xy.len());
                write(0..xy.len(), self.out);
            }
            Kind::MultiPoint => {
                self.count(xy.len());
                for at in 0..xy.len() {
                    Header { kind: Kind::Point, ..header }.write(self.out);
                    write(at..at + 1, self.out);
                }
            }
            _ => {
                let whole = [(xy.len() as u32).to_le_bytes()];
                let ends = match table.vector(ENDS)? {
                    [] if xy.is_empty() => &[],
                    [] | [_] => &whole[..],
                    ends => ends,
                };
                self.count(ends.len());
                let mut start = 0;
                for end in ends.iter().map(|end| u32::from_le_bytes(*end) as usize) {
                    (start..=xy.len()).contains(&end).then_some(()).ok_or_else(damaged)?;
                    if let Some(kind) = kind.part() {
                        Header { kind, ..header }.write(self.out);
                    }
                    if is_tin {
                        self.count(1);
                    }
                    self.count(end - start);
                    write(std::mem::replace(&mut start, end)..end, self.out);
                }
            }
        }
        Ok(header)
    }

    /// The whole has the ordinates that any of its parts has.
    fn parts(&mut self, table: FlatTable, code: u8, depth: usize) -> Result<Header, Fault> {
        let (kind, curve) = kind_of(code)?;
        // Other parts tell their own types.
        let has_polygons = matches!(curve, None | Some(CurveKind::PolyhedralSurface));
        let part_code = kind.part().filter(|_| has_polygons).map_or(0, |part| part as u8);
        let (parts, start, mut header) = (table.tables(PARTS)?, self.out.len(), Header::xy(kind));
        header.write(self.out);
        self.count(parts.len());
        for part in parts {
            let part = self.geometry(part?, part_code, depth + 1)?;
            (header.has_z, header.has_m) = (header.has_z | part.has_z, header.has_m | part.has_m);
        }
        let end = self.out.len();
        header.write_as(code.into(), self.out);
        self.out.copy_within(end.., start);
        self.out.truncate(end);
        Ok(header)
    }
}
