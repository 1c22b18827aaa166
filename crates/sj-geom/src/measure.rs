//! The `f64` distance between points, segments and boxes.
//!
//! Ties and caps compare these values, so they keep three promises. A distance does not depend on
//! the direction of an edge. It is never below the distance between the boxes, so that pruning by
//! boxes cannot change a result. And it is the root of a rounded square, so that equal distances
//! between points of a modest integer grid are equal doubles.

use std::ops::Range;

use sj_core::Envelope;

use crate::coord::{Coord, Segment};

/// The distance between shapes that do not meet but are closer than rounding can tell.
pub(crate) const LEAST_DISTANCE: f64 = f64::from_bits(1);

/// A sum of squares in this range has lost nothing to underflow or overflow.
pub(crate) const MODERATE_SQUARES: Range<f64> = 1e-270..1e300;

/// A power of two that brings `size` near 1, so that squares and fourth powers stay normal.
fn unit_scale(size: f64) -> f64 {
    let exponent = (size.to_bits() >> 52).clamp(23, 2023);
    f64::from_bits((2046 - exponent) << 52)
}

/// The length of a vector. It rises with either component, whatever their size.
#[inline]
fn length(dx: f64, dy: f64) -> f64 {
    let square = dx * dx + dy * dy;
    if MODERATE_SQUARES.contains(&square) { square.sqrt() } else { extreme_length(dx, dy) }
}

fn extreme_length(dx: f64, dy: f64) -> f64 {
    let scale = unit_scale(dx.abs().max(dy.abs()));
    let (dx, dy) = (dx * scale, dy * scale);
    (dx * dx + dy * dy).sqrt() / scale
}

#[inline]
pub(crate) fn between_points(a: Coord, b: Coord) -> f64 {
    length(a.x - b.x, a.y - b.y)
}

#[inline]
pub(crate) fn between_boxes(a: &Envelope, b: &Envelope) -> f64 {
    let (dx, dy) = a.gaps(b);
    length(dx, dy)
}

pub(crate) fn to_segment(point: Coord, segment: Segment) -> f64 {
    let to_box = between_boxes(&point.envelope(), &segment.envelope());
    let Segment { mut a, mut b } = segment;
    if a.x == b.x || a.y == b.y {
        return to_box;
    }
    if a.x > b.x {
        (a, b) = (b, a);
    }
    let to_ends = between_points(point, a).min(between_points(point, b));
    // Halved, so that the differences cannot overflow.
    let half = |to: f64, from: f64| to * 0.5 - from * 0.5;
    let vectors = [half(b.x, a.x), half(b.y, a.y), half(point.x, a.x), half(point.y, a.y)];
    let scale = unit_scale(vectors[0].max(vectors[1].abs()));
    let [dx, dy, px, py] = vectors.map(|value| value * scale);
    let (along, square) = (px * dx + py * dy, dx * dx + dy * dy);
    if !(along > 0.0 && along < square) {
        return to_ends;
    }
    let cross = (px * dy - py * dx).abs();
    let across = if (1e-140..1e140).contains(&cross) {
        (cross * cross / square).sqrt()
    } else {
        cross / square.sqrt()
    };
    (across / scale * 2.0).min(to_ends).max(to_box)
}

/// The distance between segments that do not cross.
#[inline]
pub(crate) fn between_segments(s: Segment, t: Segment) -> f64 {
    if s.a == s.b {
        to_segment(s.a, t)
    } else if t.a == t.b {
        to_segment(t.a, s)
    } else {
        to_segment(s.a, t).min(to_segment(s.b, t)).min(to_segment(t.a, s)).min(to_segment(t.b, s))
    }
}
