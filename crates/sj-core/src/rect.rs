//! What filters and indexes hold of a row: an `f32` box and the row's number.

use bytemuck::{Pod, Zeroable};

use crate::Envelope;

/// A row's position in its source, from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub struct RowId(pub u32);

impl RowId {
    /// The position as an index.
    #[inline]
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// A filter envelope: an `f32` box, edges included, that encloses an exact [`Envelope`].
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Rect {
    /// The lowest x.
    pub min_x: f32,
    /// The lowest y.
    pub min_y: f32,
    /// The highest x.
    pub max_x: f32,
    /// The highest y.
    pub max_y: f32,
}

/// One box of a row. A row may have several, or none.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Entry {
    /// The box.
    pub rect: Rect,
    /// The row that it stands for.
    pub row: RowId,
}

/// A left and a right row that may match.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub struct Candidate {
    /// The left row.
    pub left: RowId,
    /// The right row.
    pub right: RowId,
}

impl Candidate {
    /// The pair of these rows.
    #[inline]
    pub fn new(left: RowId, right: RowId) -> Self {
        Self { left, right }
    }
}

/// The greatest `f32` that is at most `value`. No branch: its outcome would be a coin toss.
#[inline(always)]
fn round_down(value: f64) -> f32 {
    let nearest = value as f32;
    let bits = nearest.to_bits() as i32;
    let toward_minus_infinity = -((bits >> 31) | 1);
    let step = toward_minus_infinity * i32::from(f64::from(nearest) > value);
    f32::from_bits(bits.wrapping_add(step) as u32)
}

impl Rect {
    /// The smallest `f32` box that holds all of `envelope`.
    #[inline]
    pub fn enclosing(envelope: &Envelope) -> Self {
        Self {
            min_x: round_down(envelope.min_x),
            min_y: round_down(envelope.min_y),
            max_x: -round_down(-envelope.max_x),
            max_y: -round_down(-envelope.max_y),
        }
    }

    /// The smallest box that holds both.
    #[inline]
    pub fn union(&self, other: &Self) -> Self {
        let (lower, higher) = (|a, b| if a < b { a } else { b }, |a, b| if a > b { a } else { b });
        Self {
            min_x: lower(self.min_x, other.min_x),
            min_y: lower(self.min_y, other.min_y),
            max_x: higher(self.max_x, other.max_x),
            max_y: higher(self.max_y, other.max_y),
        }
    }

    /// Whether it is no larger than rounding makes the box of a point.
    #[inline]
    pub fn is_point(&self) -> bool {
        let steps = |min: f32, max: f32| max.to_bits().abs_diff(min.to_bits());
        (steps(self.min_x, self.max_x) <= 1) & (steps(self.min_y, self.max_y) <= 1)
    }

    /// Whether the boxes have a point in common.
    #[inline]
    pub fn intersects(&self, other: &Self) -> bool {
        (self.min_x <= other.max_x)
            & (self.min_y <= other.max_y)
            & (other.min_x <= self.max_x)
            & (other.min_y <= self.max_y)
    }
}

impl From<Rect> for Envelope {
    #[inline]
    fn from(rect: Rect) -> Self {
        Self::new(rect.min_x.into(), rect.min_y.into(), rect.max_x.into(), rect.max_y.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_is_outward_and_tight_at_every_magnitude() {
        let mut random = fastrand::Rng::with_seed(1);
        let edges = [0.0, -0.0, 1e-320, -1e-320, 1e300, -1e300, 0.1, f64::from(f32::MAX), 1.0];
        let any = std::iter::repeat_with(|| f64::from_bits(random.u64(..))).take(100_000);
        for value in any.chain(edges).filter(|value| value.is_finite()) {
            let rect = Rect::enclosing(&Envelope::point(value, value));
            assert!(f64::from(rect.min_x) <= value && value < f64::from(rect.min_x.next_up()));
            assert!(f64::from(rect.max_y) >= value && value > f64::from(rect.max_y.next_down()));
        }
    }
}
