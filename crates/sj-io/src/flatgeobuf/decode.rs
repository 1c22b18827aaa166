//! From a feature's geometry to WKB.

use std::ops::Range;

use flatgeobuf::{Feature, Geometry};
use sj_geom::MAX_NESTING;
use sj_geom::wkb::{CurveKind, Header, Kind};

use super::table::{FlatTable, damaged};
use crate::error::Fault;

/// Appends the geometry of `feature`, if it has one. `code` is the file's type, or 0 for any.
#[inline]
pub(crate) fn to_wkb(feature: FlatTable, mut code: u8, out: &mut Vec<u8>) -> Result<(), Fault> {
    let Some(mut table) = feature.table(Feature::VT_GEOMETRY)? else { return Ok(()) };
    if code == 0
        && table.scalar(Geometry::VT_TYPE_, [0])? == [0]
        && table.vector::<8>(Geometry::VT_XY)?.is_empty()
    {
        return Ok(());
    }
    // Parts may share their bytes, and so stand for far more than the feature holds.
    let limit = out.len() + 4 * feature.buffer_bytes();
    if code >= Kind::MultiPoint as u8
        && table.vector(Geometry::VT_TM)? == [super::WRAPPER_MARK.to_le_bytes()]
    {
        let (wrapper, _) = kind_of(code)?;
        if wrapper >= Kind::MultiPolygon {
            table = table.tables(Geometry::VT_PARTS)?.next().ok_or_else(damaged)??;
        }
        code = wrapper.part().map_or(0, |part| part as u8);
    }
    Decoder { out, limit }.geometry(table, code, 0).map(drop)
}

struct Decoder<'a> {
    out: &'a mut Vec<u8>,
    /// The length of `out` past which the feature is taken to be damaged.
    limit: usize,
}

/// The Z or M of `count` positions, or none if all of them are NaN.
fn ordinates<'a>(table: FlatTable<'a>, slot: u16, count: usize) -> Result<&'a [[u8; 8]], Fault> {
    match table.vector(slot)? {
        values if values.iter().all(|value| f64::from_le_bytes(*value).is_nan()) => Ok(&[]),
        values if values.len() == count => Ok(values),
        _ => Err(damaged()),
    }
}

/// The kind that a type code stands for, as in WKB. A curve also gives the linear kind nearest it.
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
        let code = if code == 0 { table.scalar(Geometry::VT_TYPE_, [0])?[0] } else { code };
        let (kind, curve) = kind_of(code)?;
        if self.out.len() > self.limit {
            return Err(damaged());
        } else if depth > MAX_NESTING {
            return Err(sj_geom::Error::TooDeep.into());
        }
        let xy = table.vector::<8>(Geometry::VT_XY)?;
        let (xy, []) = xy.as_flattened().as_chunks::<16>() else { return Err(damaged()) };
        // A TIN has all its triangles in one list, as a polygon has its rings.
        let is_tin = curve == Some(CurveKind::Tin);
        if !is_tin && curve.map_or(kind >= Kind::MultiPolygon, |curve| curve.part().is_some()) {
            return if xy.is_empty() { self.parts(table, code, depth) } else { Err(damaged()) };
        }
        let (z, m) = (
            ordinates(table, Geometry::VT_Z, xy.len())?,
            ordinates(table, Geometry::VT_M, xy.len())?,
        );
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
                let ends = match table.vector(Geometry::VT_ENDS)? {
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

    /// Writes a geometry that is stored as tables of parts. It has a Z or an M if any part does.
    fn parts(&mut self, table: FlatTable, code: u8, depth: usize) -> Result<Header, Fault> {
        let (kind, curve) = kind_of(code)?;
        // The parts of any other kind state their own types.
        let has_polygons = matches!(curve, None | Some(CurveKind::PolyhedralSurface));
        let part_code = kind.part().filter(|_| has_polygons).map_or(0, |part| part as u8);
        let (parts, start, mut header) =
            (table.tables(Geometry::VT_PARTS)?, self.out.len(), Header::xy(kind));
        header.write(self.out);
        self.count(parts.len());
        for part in parts {
            let part = self.geometry(part?, part_code, depth + 1)?;
            (header.has_z, header.has_m) = (header.has_z | part.has_z, header.has_m | part.has_m);
        }
        // Now that the ordinates are known, the header replaces its placeholder.
        let end = self.out.len();
        header.write_as(code.into(), self.out);
        self.out.copy_within(end.., start);
        self.out.truncate(end);
        Ok(header)
    }
}
