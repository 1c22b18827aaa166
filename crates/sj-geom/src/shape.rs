//! A geometry as the predicates take it.

use std::num::NonZeroU64;
use std::sync::OnceLock;

use bytemuck::NoUninit;
use sj_core::Envelope;
use sj_core::cache::prefetch;

use crate::coord::{Coord, Segment, envelope_of};
use crate::outline::{Index, Outline};
use crate::prepared::Prepared;
use crate::small::OneChain;
use crate::wkb::{Kind, visit_chains};

/// A view of a geometry that has been checked, is not empty, and has only finite x and y.
/// It comes from a [`Geometry`](crate::Geometry) or a [`ShapeColumn`](crate::ShapeColumn).
#[derive(Clone, Copy, Debug)]
pub struct Shape<'a> {
    /// In the plane form.
    pub(crate) wkb: &'a [u8],
    /// Where a large geometry keeps its index. A small one is indexed afresh for each use.
    pub(crate) prepared: Option<&'a OnceLock<Box<Prepared>>>,
}

/// A [`Shape`] with the WKB that it was made from, which may have Z and M. Cuts take these.
#[derive(Clone, Copy, Debug)]
pub struct FullShape<'a> {
    pub(crate) shape: Shape<'a>,
    pub(crate) wkb: &'a [u8],
}

impl<'a> FullShape<'a> {
    /// Its x and y.
    pub fn shape(self) -> Shape<'a> {
        self.shape
    }

    /// Its bytes, as they were given.
    pub fn wkb(self) -> &'a [u8] {
        self.wkb
    }
}

/// A copy of a [`Shape`] that is a point, small enough to carry around.
#[derive(Clone, Copy, Debug, NoUninit)]
#[repr(C)]
pub struct PointShape {
    /// Three bytes of padding and the WKB header, so that the whole is copied in aligned words.
    header: NonZeroU64,
    coord: Coord,
}

impl PointShape {
    /// The point as a shape again.
    #[inline]
    pub fn shape(&self) -> Shape<'_> {
        Shape { wkb: &bytemuck::bytes_of(self)[3..], prepared: None }
    }
}

/// The point that `wkb` holds, if it is one in the plane form.
#[inline(always)]
pub(crate) fn as_point(wkb: &[u8]) -> Option<Coord> {
    match wkb.split_first_chunk() {
        Some(([1, 1, 0, 0, 0], rest)) if rest.len() == 16 => Some(*bytemuck::from_bytes(rest)),
        _ => None,
    }
}

/// The two-point line that `wkb` holds, if it is one in the plane form.
#[inline(always)]
pub(crate) fn as_segment(wkb: &[u8]) -> Option<Segment> {
    match wkb.split_first_chunk() {
        Some(([1, 2, 0, 0, 0, 2, 0, 0, 0], rest)) if rest.len() == 32 => {
            let [a, b] = *bytemuck::from_bytes(rest);
            Some(Segment { a, b })
        }
        _ => None,
    }
}

/// The box of a finite point or two-point line in the plane form, which needs no other check.
#[inline(always)]
pub(crate) fn simple_envelope(wkb: &[u8]) -> Option<Envelope> {
    match as_point(wkb) {
        Some(point) => point.is_finite().then(|| point.envelope()),
        None => as_segment(wkb).filter(|s| s.a.is_finite() & s.b.is_finite()).map(|s| s.envelope()),
    }
}

/// A finite box as the WKB of a polygon.
pub(crate) fn box_wkb(
    &Envelope { min_x: x0, min_y: y0, max_x: x1, max_y: y1 }: &Envelope,
) -> [u8; 93] {
    let mut wkb = [0; 93];
    wkb[..13].copy_from_slice(&[1, 3, 0, 0, 0, 1, 0, 0, 0, 5, 0, 0, 0]);
    wkb[13..].copy_from_slice(bytemuck::bytes_of(&[x0, y0, x1, y0, x1, y1, x0, y1, x0, y0]));
    wkb
}

impl<'a> Shape<'a> {
    /// The exact bounding box.
    pub fn envelope(self) -> Envelope {
        if let Some(prepared) = self.prepare() {
            return prepared.index.envelope;
        }
        if let Some(point) = as_point(self.wkb) {
            return point.envelope();
        } else if let Some(chain) = OneChain::of_wkb(self.wkb) {
            return envelope_of(chain.coords);
        }
        let mut envelope = Envelope::EMPTY;
        self.for_each_part(|part| envelope = envelope.union(&part));
        envelope
    }

    /// Its bytes: little-endian ISO WKB with x and y only.
    pub fn wkb(self) -> &'a [u8] {
        self.wkb
    }

    /// Whether it is a polygon or a multi-polygon.
    #[inline]
    pub fn is_polygonal(self) -> bool {
        [Kind::Polygon as u8, Kind::MultiPolygon as u8].contains(&self.wkb[1])
    }

    #[inline]
    pub(crate) fn may_have_area(self) -> bool {
        self.is_polygonal() || self.wkb[1] == Kind::GeometryCollection as u8
    }

    /// 2 if it has a polygon, or else 1 if it has a line, or else 0. A ring or a line whose vertices
    /// are all one is a point.
    pub fn dimension(self) -> u32 {
        if let Some(prepared) = self.prepare() {
            return prepared.index.dimension();
        }
        let mut dimension = 0;
        let walked = visit_chains(self.wkb, |chain| {
            if chain.coords.iter().any(|&coord| coord != chain.coords[0]) {
                dimension = dimension.max(if chain.kind == Kind::Polygon { 2 } else { 1 });
            }
        });
        debug_assert_eq!(walked, Ok(true));
        dimension
    }

    /// Starts to bring its first bytes into the processor's cache.
    #[inline]
    #[doc(hidden)]
    pub fn prefetch(self) {
        let last = self.wkb.len().saturating_sub(1).min(127);
        [0, last / 2, last].iter().filter_map(|&at| self.wkb.get(at)).for_each(prefetch);
    }

    /// A copy that borrows nothing, if the geometry is a point.
    #[inline]
    #[doc(hidden)]
    pub fn copy_point(self) -> Option<PointShape> {
        const HEADER: NonZeroU64 =
            NonZeroU64::new(u64::from_le_bytes([0, 0, 0, 1, 1, 0, 0, 0])).unwrap();
        as_point(self.wkb).map(|coord| PointShape { header: HEADER, coord })
    }

    /// Whether the geometry is a multi-geometry or a collection of more than one part.
    #[inline]
    pub fn has_parts(self) -> bool {
        matches!(self.wkb, [_, code, _, _, _, a, b, c, d, ..]
            if *code >= Kind::MultiPoint as u8 && u32::from_le_bytes([*a, *b, *c, *d]) > 1)
    }

    /// Calls `visit` with the bounding box of each point, line and polygon.
    pub fn for_each_part(self, mut visit: impl FnMut(Envelope)) {
        let mut current: Option<(u32, Envelope)> = None;
        let walked = visit_chains(self.wkb, |chain| {
            let envelope = envelope_of(chain.coords);
            current = match current {
                Some((part, bounds)) if part == chain.part => Some((part, bounds.union(&envelope))),
                finished => {
                    finished.into_iter().for_each(|(_, bounds)| visit(bounds));
                    Some((chain.part, envelope))
                }
            };
        });
        debug_assert_eq!(walked, Ok(true));
        current.into_iter().for_each(|(_, bounds)| visit(bounds));
    }

    #[inline]
    pub(crate) fn prepare(self) -> Option<&'a Prepared> {
        Some(self.prepared?.get_or_init(|| Box::new(Prepared::new(self.wkb))))
    }

    /// The indexed geometry, built in `scratch` if it keeps no index.
    #[inline]
    pub(crate) fn outline<'s>(self, scratch: &'s mut Index) -> Outline<'s>
    where
        'a: 's,
    {
        let index = match self.prepare() {
            Some(prepared) => &prepared.index,
            None => {
                scratch.rebuild(self.wkb);
                scratch
            }
        };
        Outline { wkb: self.wkb, index }
    }
}
