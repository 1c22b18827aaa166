//! The two questions that all topology here comes down to, answered exactly: which side of a
//! line a point is on, and which of two crossings comes first along a segment.
//!
//! Each tries floating point with an error bound (Shewchuk, "Adaptive Precision Floating-Point
//! Arithmetic and Fast Robust Geometric Predicates", 1997), and falls back to exact arithmetic.

use std::cmp::Ordering;

use num_bigint::{BigInt, Sign};

use crate::coord::{Coord, Segment};
use crate::wide::Wide;

/// Above the error of any product that underflows.
pub(crate) const UNDERFLOW: f64 = 1e-300;

/// Twice the signed area of `a b c`, and a bound on its error. Either is NaN or infinite after
/// an overflow, which fails every test against the bound.
#[inline(always)]
fn determinant(a: Coord, b: Coord, c: Coord) -> (f64, f64) {
    let (left, right) = ((a.x - c.x) * (b.y - c.y), (a.y - c.y) * (b.x - c.x));
    (left - right, (left.abs() + right.abs()) * (2.0 * f64::EPSILON) + UNDERFLOW)
}

/// 1 if `c` is to the left of the line from `a` to `b`, -1 if to its right, 0 if on it.
#[inline(always)]
pub(crate) fn orient(a: Coord, b: Coord, c: Coord) -> i8 {
    let (value, error) = determinant(a, b, c);
    if value.abs() > error {
        if value > 0.0 { 1 } else { -1 }
    } else if ((a.x == c.x) | (b.y == c.y)) & ((a.y == c.y) | (b.x == c.x)) {
        // Shared vertices and axis-parallel lines: both products are zero.
        0
    } else {
        orient_exactly(a, b, c)
    }
}

/// As [`orient`], with no branch, but 0 also where floating point cannot tell.
#[inline(always)]
pub(crate) fn sure_side(a: Coord, b: Coord, c: Coord) -> i8 {
    let (value, error) = determinant(a, b, c);
    i8::from(value > error) - i8::from(value < -error)
}

#[cold]
fn orient_exactly(a: Coord, b: Coord, c: Coord) -> i8 {
    // Expansions are exact only while no product of two coordinates overflows or underflows.
    let moderate = |value: &f64| *value == 0.0 || (1e-100..1e100).contains(&value.abs());
    if [a.x, a.y, b.x, b.y, c.x, c.y].iter().all(moderate) {
        let [a, b, c] = [a, b, c].map(|coord| robust::Coord { x: coord.x, y: coord.y });
        let value = robust::orient2d(a, b, c);
        return i8::from(value > 0.0) - i8::from(value < 0.0);
    }
    let ([a, b, c], _) = integers([a, b, c]);
    match integer_determinant(&a, &b, &c).sign() {
        Sign::Minus => -1,
        Sign::NoSign => 0,
        Sign::Plus => 1,
    }
}

/// The order along `segment` of its crossings with `first` and `second`. The ends of `segment`
/// must lie strictly on opposite sides of each.
pub(crate) fn order_crossings(segment: Segment, first: Segment, second: Segment) -> Ordering {
    if first == second || (first.a == second.b && first.b == second.a) {
        return Ordering::Equal;
    }
    // A crossing divides the segment in the ratio of its ends' distances from the edge.
    let ratio_bounds = |edge: Segment| {
        let (start, start_error) = determinant(edge.a, edge.b, segment.a);
        let (end, end_error) = determinant(edge.a, edge.b, segment.b);
        let (start, end) = (start.abs(), end.abs());
        let (low, high) =
            ((start - start_error) / (end + end_error), (start + start_error) / (end - end_error));
        let sound = start > start_error && end > end_error && low.is_normal() && high.is_normal();
        sound.then_some((low * (1.0 - 1e-14), high * (1.0 + 1e-14)))
    };
    match (ratio_bounds(first), ratio_bounds(second)) {
        (Some((_, high)), Some((low, _))) if high < low => return Ordering::Less,
        (Some((low, _)), Some((_, high))) if high < low => return Ordering::Greater,
        _ => {}
    }
    let ([p, q, a, b, c, d], _) =
        integers([segment.a, segment.b, first.a, first.b, second.a, second.b]);
    let first = integer_determinant(&a, &b, &p) * integer_determinant(&c, &d, &q);
    let second = integer_determinant(&c, &d, &p) * integer_determinant(&a, &b, &q);
    first.magnitude().cmp(second.magnitude())
}

/// Whether two segments, either of which may be a point, have a point in common.
#[inline]
pub(crate) fn segments_meet(s: Segment, t: Segment) -> bool {
    s.envelope().intersects(&t.envelope())
        && orient(s.a, s.b, t.a) * orient(s.a, s.b, t.b) <= 0
        && orient(t.a, t.b, s.a) * orient(t.a, t.b, s.b) <= 0
}

/// The doubles nearest to the point where two segments cross, inside both.
#[cold]
pub(crate) fn rounded_crossing(segment: Segment, edge: Segment) -> Coord {
    let ([p, q, a, b], unit) = integers([segment.a, segment.b, edge.a, edge.b]);
    let (start, end) = (integer_determinant(&a, &b, &p), integer_determinant(&a, &b, &q));
    let along = |axis: usize| quotient(&q[axis] * &start - &p[axis] * &end, &start - &end, unit);
    Coord { x: along(0), y: along(1) }
}

/// How far along `segment` that point is, from 0 to 1.
#[cold]
pub(crate) fn crossing_share(segment: Segment, edge: Segment) -> Wide {
    let ([p, q, a, b], _) = integers([segment.a, segment.b, edge.a, edge.b]);
    let (start, end) = (integer_determinant(&a, &b, &p), integer_determinant(&a, &b, &q));
    // In two halves, each of which a double holds exactly.
    let digits = u128::try_from((&start << 104u32) / (&start - end)).unwrap_or(0);
    let half = |bits: u128| (bits & ((1 << 52) - 1)) as f64 * f64::EPSILON;
    Wide::from(half(digits >> 52)) + Wide::from(half(digits) * f64::EPSILON)
}

/// The double nearest to a fraction times two to the `power`.
fn quotient(above: BigInt, below: BigInt, power: i32) -> f64 {
    let sign =
        if above.sign() == below.sign() || above.sign() == Sign::NoSign { 1.0 } else { -1.0 };
    // Scaled so that the quotient has 63 or 64 bits.
    let shift = 63 + below.bits() as i32 - above.bits() as i32;
    let (above, below) = (above.magnitude() << shift.max(0), below.magnitude() << (-shift).max(0));
    let digits = (&above / &below).iter_u64_digits().next().unwrap_or(0);
    // The lowest bit stands for the remainder, which is enough to round rightly.
    let digits = digits | u64::from((above % below).bits() > 0);
    let power = power - shift;
    sign * digits as f64 * 2f64.powi(power / 2) * 2f64.powi(power - power / 2)
}

type IntegerCoord = [BigInt; 2];

/// The coordinates as whole multiples of one power of two, and its exponent.
fn integers<const N: usize>(coords: [Coord; N]) -> ([IntegerCoord; N], i32) {
    let split = |value: f64| {
        let (exponent, fraction) =
            ((value.to_bits() >> 52) & 0x7ff, value.to_bits() & ((1 << 52) - 1));
        let magnitude = (fraction | u64::from(exponent > 0) << 52) as i64;
        (if value < 0.0 { -magnitude } else { magnitude }, exponent.max(1))
    };
    let parts = coords.map(|coord| [split(coord.x), split(coord.y)]);
    let nonzero = parts.iter().flatten().filter(|(digits, _)| *digits != 0);
    let least = nonzero.map(|(_, exponent)| *exponent).min().unwrap_or(0);
    let scaled = parts.map(|pair| {
        pair.map(|(digits, exponent)| BigInt::from(digits) << exponent.saturating_sub(least))
    });
    // A double's exponent is biased by 1023, and its digits have 52 places after the point.
    (scaled, least as i32 - 1075)
}

fn integer_determinant(a: &IntegerCoord, b: &IntegerCoord, c: &IntegerCoord) -> BigInt {
    (&a[0] - &c[0]) * (&b[1] - &c[1]) - (&a[1] - &c[1]) * (&b[0] - &c[0])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_an_ulp_off_a_diagonal_are_on_the_right_side_at_every_scale() {
        for scale in [1.0, 2f64.powi(-1000), 2f64.powi(1000)] {
            let at = |x: f64, y: f64| Coord { x: x * scale, y: y * scale };
            for (i, j) in (0..32).flat_map(|i| (0..32).map(move |j| (i, j))) {
                let near = at(0.5 + f64::from(i) * f64::EPSILON, 0.5 + f64::from(j) * f64::EPSILON);
                assert_eq!(orient(at(12.0, 12.0), at(24.0, 24.0), near), j.cmp(&i) as i8);
            }
        }
    }

    #[test]
    fn crossings_at_a_third_are_told_apart_from_those_an_ulp_away() {
        let line =
            |ax, ay, bx, by| Segment { a: Coord { x: ax, y: ay }, b: Coord { x: bx, y: by } };
        let (axis, first) = (line(0.0, 0.0, 1.0, 0.0), line(0.0, -1.0, 1.0, 2.0));
        let other = |x: f64| line(x, -2.0, 0.0, 1.0);
        assert_eq!(order_crossings(axis, first, other(1.0)), Ordering::Equal);
        assert_eq!(order_crossings(axis, first, other(1f64.next_up())), Ordering::Less);
        assert_eq!(order_crossings(axis, first, other(1f64.next_down())), Ordering::Greater);
    }
}
