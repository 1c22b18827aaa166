//! One pass over a geometry: is it sound, where does it lie, and can it be read in place?

use sj_core::Envelope;

use super::{Header, Kind, Reader, to_plane};
use crate::Error;
use crate::coord::{Coord, all_finite, envelope_of};

/// A point, a line or a ring, as it lies in the WKB.
pub(crate) struct RawChain<'a> {
    /// `Point`, `LineString` or `Polygon`.
    pub(crate) kind: Kind,
    /// The number of the point, line or polygon that it belongs to.
    pub(crate) part: u32,
    pub(crate) offset: usize,
    /// Never empty.
    pub(crate) coords: &'a [Coord],
}

/// Calls `visit` for each chain. Returns false, at once, if the geometry is not in the *plane
/// form* that the predicates read: little-endian ISO with x and y only, and closed rings.
pub(crate) fn visit_chains<'a>(
    wkb: &'a [u8],
    mut visit: impl FnMut(RawChain<'a>),
) -> Result<bool, Error> {
    // Most polygons are one ring, whose header needs no parsing.
    if let Some((&[1, 3, 0, 0, 0, 1, 0, 0, 0, a, b, c, d], rest)) = wkb.split_first_chunk::<13>()
        && let Ok(coords @ [first, .., last]) = bytemuck::try_cast_slice::<_, Coord>(rest)
        && coords.len() == u32::from_le_bytes([a, b, c, d]) as usize
        && first == last
    {
        visit(RawChain { kind: Kind::Polygon, part: 1, offset: wkb.len() - rest.len(), coords });
        return Ok(true);
    }
    let mut walk = Walk { reader: Reader::new(wkb), parts: 0, visit };
    let header = walk.reader.header()?;
    Ok(walk.geometry(header, 0)? && walk.reader.finish().map(|()| true)?)
}

struct Walk<'a, F> {
    reader: Reader<'a>,
    parts: u32,
    visit: F,
}

impl<'a, F: FnMut(RawChain<'a>)> Walk<'a, F> {
    fn geometry(&mut self, header: Header, depth: usize) -> Result<bool, Error> {
        if !self.reader.iso || header.ordinates() != 2 {
            return Ok(false);
        }
        self.parts += 1;
        let count = if header.kind == Kind::Point { 1 } else { self.reader.count()? };
        if matches!(header.kind, Kind::Point | Kind::LineString) {
            return self.chain(header.kind, count);
        }
        for _ in 0..count {
            let plane = if header.kind == Kind::Polygon {
                let count = self.reader.count()?;
                self.chain(Kind::Polygon, count)?
            } else {
                let part = self.reader.part_header(header.kind, depth)?;
                self.geometry(part, depth + 1)?
            };
            if !plane {
                return Ok(false);
            }
        }
        Ok(true)
    }

    #[inline]
    fn chain(&mut self, kind: Kind, count: u32) -> Result<bool, Error> {
        let offset = self.reader.offset();
        let bytes = self.reader.take((count as usize).saturating_mul(size_of::<Coord>()))?;
        let coords: &[Coord] = bytemuck::cast_slice(bytes);
        let (Some(&first), Some(&last)) = (coords.first(), coords.last()) else {
            return Ok(true);
        };
        if kind == Kind::Polygon && first != last && first.is_finite() {
            return Ok(false);
        }
        if kind != Kind::Point || !first.is_empty_point() {
            (self.visit)(RawChain { kind, part: self.parts, offset, coords });
        }
        Ok(true)
    }
}

/// What [`inspect`] finds.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// The bounds of x and y; `None` if the geometry is empty or one of them is not finite.
    pub envelope: Option<Envelope>,
    /// Whether the geometry has no position at all.
    pub is_empty: bool,
    /// Whether the bytes are little-endian ISO WKB with x and y only, and closed rings.
    pub is_plane: bool,
}

/// Checks the whole of `wkb`, and sums it up.
#[inline]
pub fn inspect(wkb: &[u8]) -> Result<Summary, Error> {
    if let Some(summary) = inspect_plane(wkb)? {
        return Ok(summary);
    }
    let mut plane = Vec::new();
    Ok(Summary { is_plane: false, ..rewrite_and_inspect(wkb, &mut plane)? })
}

/// The [`Summary::envelope`] alone, which is quicker for points and two-point lines.
#[inline]
pub fn envelope(wkb: &[u8]) -> Result<Option<Envelope>, Error> {
    match crate::shape::simple_envelope(wkb) {
        None => Ok(inspect(wkb)?.envelope),
        simple => Ok(simple),
    }
}

/// Appends the plane form of `wkb` to `out`, and sums that up.
pub(crate) fn rewrite_and_inspect(wkb: &[u8], out: &mut Vec<u8>) -> Result<Summary, Error> {
    let start = out.len();
    to_plane(wkb, out)?;
    Ok(inspect_plane(&out[start..])?.expect("`to_plane` writes the plane form"))
}

/// The summary, unless the geometry is not in the plane form.
pub(crate) fn inspect_plane(wkb: &[u8]) -> Result<Option<Summary>, Error> {
    let (mut envelope, mut finite, mut is_empty) = (Envelope::EMPTY, true, true);
    let is_plane = visit_chains(wkb, |chain| {
        is_empty = false;
        // In blocks, so that the second look at a coordinate finds it in the cache.
        for block in chain.coords.chunks(512) {
            finite &= all_finite(block);
            envelope = envelope.union(&envelope_of(block));
        }
    })?;
    let envelope = (finite && !is_empty).then_some(envelope);
    Ok(is_plane.then_some(Summary { envelope, is_empty, is_plane }))
}
