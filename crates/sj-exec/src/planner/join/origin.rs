//! The point from which the filter's boxes are measured.
//!
//! An `f32` has 24 bits, so at a northing of 5,500,000 a box grows to half a metre, and the rows of a
//! dense scan all meet. Measured from a point among them, they do not.

use sj_core::Envelope;

use crate::source::Source;

/// With fewer rows on one side, even all pairs are no great work for the other's.
const LEAST_ROWS: u64 = 64;
/// Larger geometries are dear to sample, and lie farther apart than rounding moves them.
const MOST_ROW_BYTES: u64 = 512;
/// An origin is taken if it makes the boxes' coordinates so many times smaller.
const LEAST_GAIN: f64 = 16.0;

/// The origin for a join on a map, or zero if there is none that helps. The stored indexes have boxes
/// that count from zero, so it hides them, and is taken only if they `may_hide` and are of little use.
pub(super) fn choose_origin(sources: &mut [Source; 2], may_hide: bool) -> [f64; 2] {
    let is_indexed =
        |source: &Source| source.layer().is_some_and(|layer| !layer.indexes().is_empty());
    let [left, right] = &*sources;
    let keeps_indexes = [(left, right), (right, left)]
        .into_iter()
        .any(|(source, other)| is_indexed(source) && !(may_hide && is_blurred(source, other)));
    let is_cheap = |source: &&Source| {
        !source.is_remote() && source.decoded_bytes(&[]) <= MOST_ROW_BYTES * source.rows()
    };
    let sampled = sources.iter().filter(is_cheap).min_by_key(|source| source.rows());
    let sampled = sampled.filter(|_| !keeps_indexes && left.rows().min(right.rows()) >= LEAST_ROWS);
    // A failure here comes again when the rows are read.
    let Some(origin) = sampled.and_then(|source| middle_of(&source.first_envelopes().ok()?)) else {
        return [0.0; 2];
    };
    sources
        .iter_mut()
        .for_each(|source| source.hide_indexes("its rows lie closer than their boxes can tell"));
    origin
}

/// Whether rounding alone would have the index of `layer` offer more candidates than it has rows.
fn is_blurred(layer: &Source, other: &Source) -> bool {
    layer.indexed_extent().is_some_and(|extent| {
        let step = |low: f64, high: f64| low.abs().max(high.abs()) * f64::from(f32::EPSILON);
        let (along, up) = (step(extent.min_x, extent.max_x), step(extent.min_y, extent.max_y));
        let places = (1.0 + extent.width() / along / 2.0) * (1.0 + extent.height() / up / 2.0);
        other.rows() as f64 > places
    })
}

/// A corner in the middle of the boxes, if most are much nearer to it than to zero. Outliers do not count.
fn middle_of(boxes: &[Envelope]) -> Option<[f64; 2]> {
    let axes: [fn(&Envelope) -> f64; 2] = [|it| it.min_x, |it| it.min_y];
    boxes.first()?;
    let origin = axes.map(|axis| {
        let mut values = Vec::from_iter(boxes.iter().step_by(boxes.len().div_ceil(256)).map(axis));
        values.sort_unstable_by(f64::total_cmp);
        let [low, middle, high] = [1, 2, 3].map(|quarter| values[values.len() * quarter / 4]);
        // Near zero there may be longitudes, which wrap.
        if middle.abs() > (LEAST_GAIN * (high - low)).max(360.0) { middle } else { 0.0 }
    });
    (origin != [0.0; 2]).then_some(origin)
}
