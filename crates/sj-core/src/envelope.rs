//! The exact bounding box of a geometry.

/// An axis-parallel box, edges included.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Envelope {
    /// The lowest x.
    pub min_x: f64,
    /// The lowest y.
    pub min_y: f64,
    /// The highest x.
    pub max_x: f64,
    /// The highest y.
    pub max_y: f64,
}

// `f64::min` pays for handling NaN, which an envelope never holds.
#[inline(always)]
fn lower(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline(always)]
fn higher(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

impl Envelope {
    /// The box that holds no point: the identity of [`union`](Self::union).
    pub const EMPTY: Self = Self::new(f64::INFINITY, f64::INFINITY, -f64::INFINITY, -f64::INFINITY);

    /// The box with these bounds.
    #[inline]
    pub const fn new(min_x: f64, min_y: f64, max_x: f64, max_y: f64) -> Self {
        Self { min_x, min_y, max_x, max_y }
    }

    /// The box of one point.
    #[inline]
    pub const fn point(x: f64, y: f64) -> Self {
        Self::new(x, y, x, y)
    }

    /// Whether the box holds no point.
    #[inline]
    pub fn is_empty(&self) -> bool {
        !(self.min_x <= self.max_x && self.min_y <= self.max_y)
    }

    /// The smallest box that holds both.
    #[inline]
    pub fn union(&self, other: &Self) -> Self {
        Self::new(
            lower(self.min_x, other.min_x),
            lower(self.min_y, other.min_y),
            higher(self.max_x, other.max_x),
            higher(self.max_y, other.max_y),
        )
    }

    /// Whether the boxes have a point in common.
    #[inline]
    pub fn intersects(&self, other: &Self) -> bool {
        (self.min_x <= other.max_x)
            & (self.min_y <= other.max_y)
            & (other.min_x <= self.max_x)
            & (other.min_y <= self.max_y)
    }

    /// Whether every point of `other` is in this box.
    #[inline]
    pub fn covers(&self, other: &Self) -> bool {
        (self.min_x <= other.min_x)
            & (self.min_y <= other.min_y)
            & (other.max_x <= self.max_x)
            & (other.max_y <= self.max_y)
    }

    /// The extent along x.
    #[inline]
    pub fn width(&self) -> f64 {
        self.max_x - self.min_x
    }

    /// The extent along y.
    #[inline]
    pub fn height(&self) -> f64 {
        self.max_y - self.min_y
    }

    /// Width times height.
    #[inline]
    pub fn area(&self) -> f64 {
        self.width() * self.height()
    }

    /// The space between the boxes along x and along y; zero where their ranges meet.
    #[inline]
    pub fn gaps(&self, other: &Self) -> (f64, f64) {
        (
            higher(higher(self.min_x - other.max_x, other.min_x - self.max_x), 0.0),
            higher(higher(self.min_y - other.max_y, other.min_y - self.max_y), 0.0),
        )
    }

    /// The box in coordinates that count from `origin`. Rounding keeps their order, so boxes that
    /// meet still do.
    #[inline]
    pub fn seen_from(&self, [x, y]: [f64; 2]) -> Self {
        Self::new(self.min_x - x, self.min_y - y, self.max_x - x, self.max_y - y)
    }

    /// The box grown by `margin` on every side.
    #[inline]
    pub fn widened(&self, margin: f64) -> Self {
        Self::new(
            self.min_x - margin,
            self.min_y - margin,
            self.max_x + margin,
            self.max_y + margin,
        )
    }
}

impl std::fmt::Display for Envelope {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self { min_x, min_y, max_x, max_y } = self;
        write!(out, "x {min_x:?} to {max_x:?}, y {min_y:?} to {max_y:?}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn boxes_that_share_only_a_corner_intersect() {
        let unit = Envelope::new(0.0, 0.0, 1.0, 1.0);
        assert!(unit.intersects(&Envelope::new(1.0, 1.0, 2.0, 2.0)));
        assert!(!unit.intersects(&Envelope::new(1f64.next_up(), 1.0, 2.0, 2.0)));
        assert_eq!(unit.gaps(&Envelope::point(4.0, 0.5)), (3.0, 0.0));
    }

    #[test]
    fn the_empty_box_meets_nothing_and_adds_nothing() {
        let unit = Envelope::new(0.0, 0.0, 1.0, 1.0);
        assert!(Envelope::EMPTY.is_empty());
        assert!(!Envelope::EMPTY.intersects(&unit));
        assert_eq!(Envelope::EMPTY.union(&unit), unit);
    }
}
