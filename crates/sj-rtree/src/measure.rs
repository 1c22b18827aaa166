//! Sizes of boxes, for the heuristics. An infinite bound counts as the greatest finite one, so no
//! measure is ever infinite or NaN.

use sj_core::{Entry, Rect};

/// The union of no boxes.
pub(crate) const NOTHING: Rect = Rect {
    min_x: f32::INFINITY,
    min_y: f32::INFINITY,
    max_x: f32::NEG_INFINITY,
    max_y: f32::NEG_INFINITY,
};

#[inline]
pub(crate) fn around(entries: &[Entry]) -> Rect {
    entries.iter().fold(NOTHING, |all, entry| all.union(&entry.rect))
}

#[inline(always)]
fn finite(value: f32) -> f64 {
    value.clamp(f32::MIN, f32::MAX).into()
}

#[inline(always)]
fn sides(rect: &Rect) -> (f64, f64) {
    (finite(rect.max_x) - finite(rect.min_x), finite(rect.max_y) - finite(rect.min_y))
}

#[inline(always)]
pub(crate) fn area(rect: &Rect) -> f64 {
    let (width, height) = sides(rect);
    width * height
}

/// Half the perimeter.
#[inline(always)]
pub(crate) fn margin(rect: &Rect) -> f64 {
    let (width, height) = sides(rect);
    width + height
}

/// The area that both cover.
#[inline]
pub(crate) fn overlap(a: &Rect, b: &Rect) -> f64 {
    let (width, height) = sides(&Rect {
        min_x: a.min_x.max(b.min_x),
        min_y: a.min_y.max(b.min_y),
        max_x: a.max_x.min(b.max_x),
        max_y: a.max_y.min(b.max_y),
    });
    width.max(0.0) * height.max(0.0)
}

#[inline]
pub(crate) fn centre(rect: &Rect) -> (f64, f64) {
    let middle = |low, high| (finite(low) + finite(high)) / 2.0;
    (middle(rect.min_x, rect.max_x), middle(rect.min_y, rect.max_y))
}

/// The window that "intersects" exactly the boxes that contain `rect`.
#[inline]
pub(crate) fn inside_out(rect: &Rect) -> Rect {
    Rect { min_x: rect.max_x, min_y: rect.max_y, max_x: rect.min_x, max_y: rect.min_y }
}
