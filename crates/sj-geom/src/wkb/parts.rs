//! Copies a geometry with each of its points, lines and polygons replaced.

use super::{Header, Kind, Reader, to_plane, visit_chains};
use crate::Error;

/// x and y, and then Z and M as far as the geometry has them.
pub type Position = [f64; 4];

/// A line, a closed ring, or the one position of a point.
pub type Chain = Vec<Position>;

/// A point or a line, which has one chain, or a polygon's shell and holes.
pub type Part = Vec<Chain>;

/// The position at this share of the way from `a` to `b`, with its Z and M.
#[inline]
pub fn between(a: Position, b: Position, share: f64) -> Position {
    std::array::from_fn(|at| a[at] + (b[at] - a[at]) * share)
}

/// Appends `wkb` to `out` as little-endian ISO WKB, with each part replaced by the parts of the same
/// kind that `replace` gives for it. One that becomes several is written as a multi-geometry.
///
/// Parts that are empty, or have an x or y that is not finite, are copied as they are. It fails on
/// broken WKB, or with the first failure of `replace`.
pub fn replace_parts<E: From<Error>>(
    wkb: &[u8],
    out: &mut Vec<u8>,
    replace: impl FnMut(Kind, Part) -> Result<Vec<Part>, E>,
) -> Result<(), E> {
    let mut copier = Copier { reader: Reader::new(wkb), out, replace };
    let header = copier.reader.header()?;
    copier.geometry(header, 0)?;
    Ok(copier.reader.finish()?)
}

struct Copier<'a, F> {
    reader: Reader<'a>,
    out: &'a mut Vec<u8>,
    replace: F,
}

impl<E: From<Error>, F: FnMut(Kind, Part) -> Result<Vec<Part>, E>> Copier<'_, F> {
    fn geometry(&mut self, header: Header, depth: usize) -> Result<(), E> {
        let multi = match header.kind {
            Kind::Point => Kind::MultiPoint,
            Kind::LineString => Kind::MultiLineString,
            Kind::Polygon => Kind::MultiPolygon,
            _ => return self.collection(header, depth),
        };
        let parts = self.replaced(header)?;
        if parts.len() != 1 {
            Header { kind: multi, ..header }.write(self.out);
            self.write_count(parts.len());
        }
        parts.iter().for_each(|part| self.write(header, part));
        Ok(())
    }

    fn collection(&mut self, header: Header, depth: usize) -> Result<(), E> {
        header.write(self.out);
        let (count_at, mut written) = (self.out.len(), 0u32);
        self.write_count(0);
        for _ in 0..self.reader.count()? {
            let member = self.reader.part_header(header.kind, depth)?;
            if header.kind == Kind::GeometryCollection {
                self.geometry(member, depth + 1)?;
                written += 1;
            } else {
                for part in self.replaced(member)? {
                    self.write(member, &part);
                    written += 1;
                }
            }
        }
        self.out[count_at..count_at + 4].copy_from_slice(&written.to_le_bytes());
        Ok(())
    }

    fn replaced(&mut self, header: Header) -> Result<Vec<Part>, E> {
        let chains = if header.kind == Kind::Polygon { self.reader.count()? } else { 1 };
        let mut part = (0..chains).map(|_| self.chain(header)).collect::<Result<Part, _>>()?;
        let is_finite = |position: &Position| position[0].is_finite() && position[1].is_finite();
        if part.iter().all(Vec::is_empty) || !part.iter().flatten().all(is_finite) {
            return Ok(vec![part]);
        }
        part.retain(|chain| !chain.is_empty());
        for ring in part.iter_mut().filter(|_| header.kind == Kind::Polygon) {
            if ring[0][..2] != ring[ring.len() - 1][..2] {
                ring.push(ring[0]);
            }
        }
        (self.replace)(header.kind, part)
    }

    fn chain(&mut self, header: Header) -> Result<Chain, Error> {
        let count = if header.kind == Kind::Point { 1 } else { self.reader.count()? };
        // A count from damaged bytes must not decide how much is allocated.
        let mut chain = Vec::with_capacity(count.min(4096) as usize);
        for _ in 0..count {
            chain.push(self.reader.position(header)?);
        }
        Ok(chain)
    }

    fn write_count(&mut self, count: usize) {
        self.out.extend((count as u32).to_le_bytes());
    }

    fn write(&mut self, header: Header, part: &Part) {
        header.write(self.out);
        if header.kind == Kind::Polygon {
            self.write_count(part.len());
        }
        for chain in part {
            if header.kind != Kind::Point {
                self.write_count(chain.len());
            }
            for ordinate in chain.iter().flat_map(|position| &position[..header.ordinates()]) {
                self.out.extend_from_slice(&ordinate.to_le_bytes());
            }
        }
    }
}

/// The sum of how far each edge runs along x and along y, which is at least the length of all edges.
pub fn edge_span(wkb: &[u8]) -> Result<f64, Error> {
    let mut sum = 0.0;
    let is_plane = visit_chains(wkb, |chain| {
        for edge in chain.coords.windows(2) {
            sum += (edge[1].x - edge[0].x).abs() + (edge[1].y - edge[0].y).abs();
        }
    })?;
    if is_plane {
        return Ok(sum);
    }
    let mut plane = Vec::new();
    to_plane(wkb, &mut plane)?;
    edge_span(&plane)
}

/// Whether a position is inside a closed ring, by the even-odd rule and in plain floating point.
pub fn ring_encloses(ring: &[Position], [x, y]: [f64; 2]) -> bool {
    let passes_east = |edge: &&[Position]| {
        let (a, b) = (edge[0], edge[1]);
        (a[1] > y) != (b[1] > y) && x < a[0] + (b[0] - a[0]) * (y - a[1]) / (b[1] - a[1])
    };
    ring.windows(2).filter(passes_east).count() % 2 == 1
}
