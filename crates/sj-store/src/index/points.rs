//! Keeps geometries other than points out of a layer with a bitmap index.

use arrow_array::BinaryViewArray;

use crate::error::{Cause, Outcome};

/// A line string: a header of 5 bytes, a count of 4, and two positions of 16.
const SMALLEST_TWO_POSITION_WKB: usize = 41;

/// Fails for the first geometry that is more than a point. `number` gives the row's number in
/// `source` from its position in `geometry`.
pub(crate) fn check_points(
    geometry: &BinaryViewArray,
    source: &str,
    number: impl Fn(usize) -> Outcome<u32>,
) -> Outcome<()> {
    let is_extended = |wkb: &[u8]| {
        wkb.len() >= SMALLEST_TWO_POSITION_WKB
            && sj_geom::wkb::envelope(wkb).is_ok_and(|bounds| {
                bounds.is_some_and(|bounds| {
                    bounds.min_x < bounds.max_x || bounds.min_y < bounds.max_y
                })
            })
    };
    match geometry.iter().position(|wkb| wkb.is_some_and(is_extended)) {
        None => Ok(()),
        Some(at) => Err(Cause::Invalid(format!(
            "a bitmap index is for layers of points, and row {} of {source} is not a point; use rtree, levels or dot in its place",
            u64::from(number(at)?) + 1
        ))),
    }
}
