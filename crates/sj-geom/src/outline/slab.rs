//! The strip between two parallel lines that holds a piece of a chain.
//!
//! Boxes bound long slanted edges badly: in a star or a hatching, every box overlaps thousands
//! of others, and searches become linear. A slab along the edges stays thin there.

use sj_core::Envelope;

use crate::coord::{Coord, Segment};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Slab {
    /// Across the slab. Its length is a quarter, so that no projection overflows.
    normal: Coord,
    low: f64,
    high: f64,
}

impl Slab {
    pub(super) const EVERYTHING: Self =
        Self { normal: Coord { x: 0.0, y: 0.0 }, low: -1.0, high: 1.0 };

    /// The slab along the longest of the middle edges.
    pub(super) fn around(coords: &[Coord]) -> Self {
        let middle = coords[(coords.len() / 2).saturating_sub(4)..].windows(2).take(8);
        let across = middle.map(|edge| (edge[0].y - edge[1].y, edge[1].x - edge[0].x));
        let size = |(x, y): &(f64, f64)| x.abs() + y.abs();
        let (x, y) = across.max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or_default();
        let length = 4.0 * x.hypot(y);
        if !length.is_normal() {
            return Self::EVERYTHING;
        }
        let normal = Coord { x: x / length, y: y / length };
        coords.iter().fold(
            Self { normal, low: f64::INFINITY, high: f64::NEG_INFINITY },
            |slab, &coord| {
                let (low, high) = slab.project(coord);
                Self { normal, low: slab.low.min(low), high: slab.high.max(high) }
            },
        )
    }

    /// Bounds on the exact projection of `point` onto the normal, with room to spare for the
    /// rounding in distances that are compared with them.
    #[inline]
    fn project(&self, point: Coord) -> (f64, f64) {
        let value = self.normal.x * point.x + self.normal.y * point.y;
        let error = point.x.abs().max(point.y.abs()) * 1e-14 + f64::MIN_POSITIVE;
        (value - error, value + error)
    }

    #[inline]
    pub(crate) fn misses(&self, segment: Segment) -> bool {
        let (a, b) = (self.project(segment.a), self.project(segment.b));
        a.0.min(b.0) > self.high || a.1.max(b.1) < self.low
    }

    /// A lower bound on the distance to `bounds`; zero or less if they may meet.
    #[inline]
    pub(crate) fn gap(&self, bounds: &Envelope) -> f64 {
        let order = |normal: f64, min, max| if normal < 0.0 { (max, min) } else { (min, max) };
        let x = order(self.normal.x, bounds.min_x, bounds.max_x);
        let y = order(self.normal.y, bounds.min_y, bounds.max_y);
        let (low, high) =
            (self.project(Coord { x: x.0, y: y.0 }).0, self.project(Coord { x: x.1, y: y.1 }).1);
        (low - self.high).max(self.low - high) * 3.999_999
    }
}
