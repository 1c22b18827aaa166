//! Where a point lies in a geometry.
//!
//! A ring's inside is found by counting its crossings of a ray towards +x. The ray starts from
//! the point *nudged* by (ε, ε²), which is on no edge, so every point has a parity.

use std::ops::ControlFlow;

use smallvec::SmallVec;

use crate::coord::{Coord, Segment};
use crate::exact::orient;
use crate::outline::{ChainKind, Node, Outline};
use crate::relate::is_surrounded;
use crate::small::OneChain;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Location {
    Interior,
    Boundary,
    Exterior,
}

/// A set of a geometry's polygons. It rarely has more than one member.
pub(crate) type Parts = SmallVec<[u32; 4]>;

#[inline]
pub(crate) fn toggle(parts: &mut Parts, part: u32) {
    match parts.iter().position(|&other| other == part) {
        Some(index) => drop(parts.swap_remove(index)),
        None => parts.push(part),
    }
}

/// What a ray finds on a chain.
#[derive(Clone, Copy, Default)]
pub(crate) struct Ray {
    /// The nudged ray crosses the chain an odd number of times.
    odd: bool,
    /// The point itself is on the chain.
    on: bool,
}

impl Ray {
    /// Casts a ray from `point` against every edge of `coords`.
    #[inline]
    pub(crate) fn against(coords: &[Coord], point: Coord) -> Self {
        let mut ray = Self::default();
        let mut start = 0;
        while start + 1 < coords.len() {
            // Only an edge that spans the ray's height, or ends at it, needs a closer look.
            let block = &coords[start..coords.len().min(start + 33)];
            let (above, below) = block.iter().rev().fold((0u64, 0u64), |(above, below), coord| {
                (
                    above << 1 | u64::from(coord.y > point.y),
                    below << 1 | u64::from(coord.y < point.y),
                )
            });
            let mut spanning =
                !(above & above >> 1 | below & below >> 1) & ((1 << (block.len() - 1)) - 1);
            while spanning != 0 {
                let edge = spanning.trailing_zeros() as usize;
                spanning &= spanning - 1;
                ray.cross(Segment { a: block[edge], b: block[edge + 1] }, point);
            }
            start += 32;
        }
        ray
    }

    #[inline]
    fn cross(&mut self, edge: Segment, point: Coord) {
        let side = orient(edge.a, edge.b, point);
        let (a_above, b_above) = (edge.a.y > point.y, edge.b.y > point.y);
        self.odd ^= (a_above != b_above) & (side == if b_above { 1 } else { -1 });
        self.on |= side == 0 && edge.envelope().intersects(&point.envelope());
    }

    /// Casts a ray against a node whose box spans its height and reaches its start.
    fn cast(&mut self, node: Node, point: Coord) {
        let outside_slab =
            || node.slab().is_some_and(|slab| slab.misses(Segment { a: point, b: point }));
        if node.envelope().min_x > point.x || outside_slab() {
            // A piece and its chord close a loop that does not go round the point, so the
            // ray crosses both as often. That is what makes a cast logarithmic.
            self.cross(node.chord(), point);
        } else if node.is_run() {
            let run = Self::against(node.coords(), point);
            (self.odd, self.on) = (self.odd ^ run.odd, self.on | run.on);
        } else {
            let ahead = node.children_where(|b| {
                (b.min_y <= point.y) & (point.y <= b.max_y) & (point.x <= b.max_x)
            });
            ahead.for_each(|child| self.cast(child, point));
        }
    }

    #[inline]
    fn through(chain: Node, point: Coord) -> Self {
        let mut ray = Self::default();
        ray.cast(chain, point);
        ray
    }

    /// The point's location in a polygon that has only this ring.
    #[inline]
    fn location(self) -> Location {
        match (self.on, self.odd) {
            (true, _) => Location::Boundary,
            (false, true) => Location::Interior,
            (false, false) => Location::Exterior,
        }
    }
}

/// The location in the polygon that `ring` bounds, from all its edges.
#[inline]
pub(crate) fn locate_in_coords(ring: &[Coord], point: Coord) -> Location {
    Ray::against(ring, point).location()
}

/// The location in a polygon that has no holes, or outside a line, from all its edges. Otherwise `None`.
#[inline]
pub(crate) fn locate_directly(wkb: &[u8], point: Coord) -> Option<Location> {
    let OneChain { coords, is_ring } = OneChain::of_wkb(wkb)?;
    let ray = Ray::against(coords, point);
    // A ring whose first edge has a length cannot be one that collapsed to a point.
    match is_ring && coords[0] != coords[1] {
        true => Some(ray.location()),
        false => (!is_ring && !ray.on).then_some(Location::Exterior),
    }
}

/// The location in the polygon that has only this ring.
pub(crate) fn locate_in_chain(ring: Node, point: Coord) -> Location {
    match ring.envelope().intersects(&point.envelope()) {
        true => Ray::through(ring, point).location(),
        false => Location::Exterior,
    }
}

/// Fills `parts` with the polygons that hold the nudged `point`.
pub(crate) fn parts_around(outline: Outline, point: Coord, parts: &mut Parts) {
    parts.clear();
    if outline.has_area() {
        let _ = outline.chains(&point.envelope(), |chain| {
            if chain.kind() == ChainKind::Ring && Ray::through(chain, point).odd {
                toggle(parts, chain.part());
            }
            ControlFlow::<()>::Continue(())
        });
    }
}

/// Areas come before lines and lines before points. A line's boundary is the points where an odd
/// number of lines end.
pub(crate) fn locate(outline: Outline, point: Coord) -> Location {
    let (mut inside, mut on_rings) = (Parts::new(), Parts::new());
    let (mut on_other, mut odd_ends) = (false, false);
    let _ = outline.chains(&point.envelope(), |chain| {
        match chain.kind() {
            ChainKind::Point => on_other = true,
            ChainKind::Line => {
                let ends = chain.chord();
                on_other = on_other || Ray::through(chain, point).on;
                odd_ends ^= (ends.a == point) != (ends.b == point);
            }
            ChainKind::Ring => {
                let ray = Ray::through(chain, point);
                if ray.odd {
                    toggle(&mut inside, chain.part());
                }
                if ray.on && !on_rings.contains(&chain.part()) {
                    on_rings.push(chain.part());
                }
            }
        }
        ControlFlow::<()>::Continue(())
    });
    if inside.iter().any(|part| !on_rings.contains(part))
        || (on_rings.len() > 1 && is_surrounded(outline, point))
    {
        Location::Interior
    } else if odd_ends || !on_rings.is_empty() {
        Location::Boundary
    } else if on_other {
        Location::Interior
    } else {
        Location::Exterior
    }
}
