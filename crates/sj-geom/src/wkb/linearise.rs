//! Curves and surfaces as lines and polygons.

use super::header::split_code;
use super::{CurveKind, Header, Kind, Position, Reader, Tolerance, arc};
use crate::{Error, MAX_NESTING};

/// The most vertices that the arcs of one geometry may get together: 64 MB of x and y.
const MAX_ADDED_VERTICES: usize = 1 << 22;

/// Whether `wkb` is a [`CurveKind`], or a collection that holds one. It reads no coordinate, and
/// says no for WKB that is broken before the first curve.
pub fn has_curves(wkb: &[u8]) -> bool {
    matches!(skip(&mut Reader::new(wkb), 0), Err(Error::Unsupported(_)))
}

fn skip(reader: &mut Reader, depth: usize) -> Result<(), Error> {
    let header = reader.header()?;
    let chain = |reader: &mut Reader| {
        let count = reader.count()? as usize;
        reader.take(count.saturating_mul(8 * header.ordinates())).map(drop)
    };
    match header.kind {
        _ if depth > MAX_NESTING => Err(Error::TooDeep),
        Kind::Point => reader.take(8 * header.ordinates()).map(drop),
        Kind::LineString => chain(reader),
        Kind::Polygon => (0..reader.count()?).try_for_each(|_| chain(reader)),
        _ => (0..reader.count()?).try_for_each(|_| skip(reader, depth + 1)),
    }
}

/// Appends `wkb` to `out` as little-endian ISO WKB in which each [`CurveKind`] has become its
/// [`linear`](CurveKind::linear) kind. Z and M stay; an SRID goes.
///
/// # Errors
/// If the WKB is broken, or its arcs need too many vertices. `out` then holds a fragment.
pub fn linearise(wkb: &[u8], tolerance: Tolerance, out: &mut Vec<u8>) -> Result<(), Error> {
    let mut lineariser =
        Lineariser { reader: Reader::new(wkb), out, tolerance, chain: Vec::new(), added: 0 };
    let whole = lineariser.reader.header_by(AnyHeader::from_code)?;
    lineariser.geometry(whole, 0)?;
    lineariser.reader.finish()
}

#[derive(Clone, Copy)]
struct AnyHeader {
    /// What it is written as.
    linear: Header,
    curve: Option<CurveKind>,
}

impl AnyHeader {
    fn from_code(code: u32) -> Result<Self, Error> {
        let (kind, has_z, has_m) = split_code(code);
        let curve = CurveKind::from_code(kind);
        let linear = match curve {
            Some(curve) => Header { kind: curve.linear(), has_z, has_m },
            None => Header::from_code(code)?,
        };
        Ok(Self { linear, curve })
    }

    fn name(self) -> &'static str {
        self.curve.map_or(self.linear.kind.name(), CurveKind::name)
    }
}

struct Lineariser<'a> {
    reader: Reader<'a>,
    out: &'a mut Vec<u8>,
    tolerance: Tolerance,
    /// The line or ring at hand, as x, y, Z and M.
    chain: Vec<Position>,
    added: usize,
}

impl Lineariser<'_> {
    fn geometry(&mut self, header: AnyHeader, depth: usize) -> Result<(), Error> {
        let linear = header.linear;
        linear.write(self.out);
        match linear.kind {
            Kind::Point => {
                let position = self.position(linear)?;
                write_position(position, linear, self.out);
            }
            Kind::LineString => {
                self.read_chain(header, depth)?;
                self.write_chain(linear);
            }
            Kind::Polygon => {
                for _ in 0..self.copy_count()? {
                    let ring = match header.curve {
                        Some(CurveKind::CurvePolygon) => self.part(header, depth)?,
                        _ => AnyHeader { linear, curve: None },
                    };
                    self.read_chain(ring, depth + 1)?;
                    self.write_chain(linear);
                }
            }
            _ => {
                for _ in 0..self.copy_count()? {
                    let part = self.part(header, depth)?;
                    self.geometry(part, depth + 1)?;
                }
            }
        }
        Ok(())
    }

    fn part(&mut self, whole: AnyHeader, depth: usize) -> Result<AnyHeader, Error> {
        let part = self.reader.header_by(AnyHeader::from_code)?;
        let wanted = whole.curve.map_or(whole.linear.kind.part(), CurveKind::part);
        if wanted.is_some_and(|kind| kind != part.linear.kind) {
            return Err(Error::WrongPart { whole: whole.name(), part: part.name() });
        }
        if depth >= MAX_NESTING { Err(Error::TooDeep) } else { Ok(part) }
    }

    fn copy_count(&mut self) -> Result<u32, Error> {
        let count = self.reader.count()?;
        self.out.extend(count.to_le_bytes());
        Ok(count)
    }

    fn position(&mut self, header: Header) -> Result<Position, Error> {
        let [x, y, third, fourth] = self.reader.position(header)?;
        Ok(if header.has_z { [x, y, third, fourth] } else { [x, y, f64::NAN, third] })
    }

    /// Adds a line, an arc string or a compound curve to the chain at hand.
    fn read_chain(&mut self, header: AnyHeader, depth: usize) -> Result<(), Error> {
        let count = self.reader.count()?;
        let has_arcs = header.curve == Some(CurveKind::CircularString);
        if header.curve == Some(CurveKind::CompoundCurve) {
            return (0..count).try_for_each(|_| {
                let part = self.part(header, depth)?;
                self.read_chain(part, depth + 1)
            });
        } else if count == 0 {
            return Ok(());
        } else if has_arcs && (count == 1 || count.is_multiple_of(2)) {
            return Err(Error::ArcPositions(count));
        }
        let mut start = self.position(header.linear)?;
        // Each part of a compound curve starts with the end of the one before it.
        if self.chain.last().is_none_or(|last| last[..2] != start[..2]) {
            self.chain.push(start);
        }
        for _ in 0..(count - 1) / (1 + u32::from(has_arcs)) {
            let next = self.position(header.linear)?;
            if !has_arcs {
                self.chain.push(next);
                continue;
            }
            let (end, before) = (self.position(header.linear)?, self.chain.len());
            arc::follow([start, next, end], self.tolerance, &mut self.chain)?;
            (start, self.added) = (end, self.added + self.chain.len() - before);
            if self.added > MAX_ADDED_VERTICES {
                return Err(Error::TooManyVertices(MAX_ADDED_VERTICES));
            }
        }
        Ok(())
    }

    fn write_chain(&mut self, header: Header) {
        self.out.extend((self.chain.len() as u32).to_le_bytes());
        self.chain.drain(..).for_each(|position| write_position(position, header, self.out));
    }
}

fn write_position([x, y, z, m]: Position, header: Header, out: &mut Vec<u8>) {
    let ordinates = [Some(x), Some(y), header.has_z.then_some(z), header.has_m.then_some(m)];
    out.extend(ordinates.into_iter().flatten().flat_map(f64::to_le_bytes));
}
