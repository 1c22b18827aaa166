//! Copies one geometry into the other CRS, and sees to it that no edge is torn across a seam.

use sj_geom::wkb::{Header, Kind, Reader};

use super::Transform;
use super::shift::Doubts;
use crate::area::wrapped;

/// Within this many degrees of a seam, a vertex may be drawn on either side of it.
const ON_THE_SEAM: f64 = 0.01;

/// What ends the walk.
pub(super) enum Stop {
    Broken(sj_geom::Error),
    /// The position is no place in the first CRS.
    Nowhere([f64; 2]),
}

impl From<sj_geom::Error> for Stop {
    fn from(error: sj_geom::Error) -> Self {
        Self::Broken(error)
    }
}

/// Which side of the seam the vertices on it go to.
#[derive(Clone, Copy)]
enum Side {
    /// The one that they are on, to a decimetre.
    Exact,
    /// The one that they came from.
    Kept,
    East,
    West,
}

#[derive(Clone, Copy)]
struct Vertex {
    /// Its longitude from the central meridian of each CRS.
    longitudes: [f64; 2],
    to: [f64; 2],
}

pub(super) struct Walk<'a> {
    transform: &'a Transform,
    /// The last geometry, as little-endian ISO WKB.
    pub(super) out: Vec<u8>,
    pub(super) doubts: Doubts,
    /// Whether the last geometry lost parts that are off the map.
    pub(super) is_trimmed: bool,
}

impl<'a> Walk<'a> {
    pub(super) fn new(transform: &'a Transform) -> Self {
        Self { transform, out: Vec::new(), doubts: Doubts::default(), is_trimmed: false }
    }

    /// Whether any of the geometry is on the map.
    pub(super) fn copy(&mut self, wkb: &[u8]) -> Result<bool, Stop> {
        self.out.clear();
        self.is_trimmed = false;
        let mut reader = Reader::new(wkb);
        let header = reader.header()?;
        let is_placed = self.geometry(&mut reader, header, 0)?;
        reader.finish()?;
        Ok(is_placed)
    }

    fn geometry(
        &mut self,
        reader: &mut Reader,
        header: Header,
        depth: usize,
    ) -> Result<bool, Stop> {
        header.write(&mut self.out);
        let doubts = self.doubts;
        let is_placed = match header.kind {
            Kind::Point => self.positions(reader, header, 1, Side::Exact)?,
            Kind::LineString => self.chain(reader, header)?,
            Kind::Polygon => {
                let rings = self.count(reader)?;
                (0..rings)
                    .try_fold(true, |all, _| self.chain(reader, header).map(|it| all && it))?
            }
            whole => self.parts(reader, whole, depth)?,
        };
        if !is_placed {
            self.doubts = doubts;
        }
        Ok(is_placed)
    }

    /// Leaves out the parts that are off the map, so that a country outlives its far islands.
    fn parts(&mut self, reader: &mut Reader, whole: Kind, depth: usize) -> Result<bool, Stop> {
        let count_at = self.out.len();
        let (count, mut kept) = (self.count(reader)?, 0u32);
        for _ in 0..count {
            let (start, part) = (self.out.len(), reader.part_header(whole, depth)?);
            if self.geometry(reader, part, depth + 1)? {
                kept += 1;
            } else {
                self.out.truncate(start);
                self.is_trimmed = true;
            }
        }
        self.out[count_at..count_at + 4].copy_from_slice(&kept.to_le_bytes());
        Ok(kept > 0 || count == 0)
    }

    fn count(&mut self, reader: &mut Reader) -> Result<u32, Stop> {
        let count = reader.count()?;
        self.out.extend(count.to_le_bytes());
        Ok(count)
    }

    /// Data that was cut at the date line has vertices on it, a rounding error to either side.
    fn chain(&mut self, reader: &mut Reader, header: Header) -> Result<bool, Stop> {
        let count = self.count(reader)?;
        let (start, length) = (reader.clone(), self.out.len());
        let sides = [Side::Exact, Side::Kept, Side::East, Side::West];
        for &side in &sides[..if self.transform.to.has_seam() { 4 } else { 1 }] {
            *reader = start.clone();
            self.out.truncate(length);
            if self.positions(reader, header, count, side)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    #[inline]
    fn positions(
        &mut self,
        reader: &mut Reader,
        header: Header,
        count: u32,
        side: Side,
    ) -> Result<bool, Stop> {
        let (mut is_placed, mut last) = (true, None);
        for _ in 0..count {
            let mut position = reader.position(header)?;
            let from = [position[0], position[1]];
            if is_placed && from.iter().all(|it| it.is_finite()) {
                let next = self.vertex(from, side)?;
                is_placed =
                    next.is_some_and(|next| last.is_none_or(|last| !self.is_torn(last, next)));
                [position[0], position[1]] = next.map_or(from, |next| next.to);
                last = next;
            }
            for ordinate in &position[..header.ordinates()] {
                self.out.extend_from_slice(&ordinate.to_le_bytes());
            }
        }
        Ok(is_placed)
    }

    #[inline]
    fn vertex(&mut self, from: [f64; 2], side: Side) -> Result<Option<Vertex>, Stop> {
        let Transform { from: first, to: second, shift, .. } = self.transform;
        let place = first.place(from).ok_or(Stop::Nowhere(from))?;
        let [longitude, latitude] =
            shift.apply([place[0] + first.meridian, place[1]], from, &mut self.doubts);
        let kept = longitude - second.meridian;
        let exact = if kept.abs() <= 180.0 + 1e-6 { kept } else { wrapped(kept) };
        let longitude = match side {
            // Between geographic CRSs a longitude keeps its convention: 200 stays about 200.
            _ if first.is_geographic()
                && second.is_geographic()
                && first.meridian == second.meridian =>
            {
                kept
            }
            _ if exact.abs() < 180.0 - ON_THE_SEAM => exact,
            Side::Kept if kept.abs() < 180.0 + ON_THE_SEAM => kept,
            Side::East if exact < 0.0 => exact + 360.0,
            Side::West if exact > 0.0 => exact - 360.0,
            _ => exact,
        };
        let to = second.position([longitude, latitude]);
        Ok(to.map(|to| Vertex { longitudes: [place[0], longitude], to }))
    }

    /// Whether the edge would go round the world the other way, or not go round where it did.
    #[inline]
    fn is_torn(&self, start: Vertex, end: Vertex) -> bool {
        let [before, after] = [0, 1].map(|crs| end.longitudes[crs] - start.longitudes[crs]);
        // On a map with no seam, an edge takes the short way round.
        let before = if self.transform.from.has_seam() { before } else { wrapped(before) };
        (after - before).abs() > 180.0 && self.transform.to.has_seam()
    }
}
