//! The tuning rules of Fornari, Comba and Iochpe (section 4), as formulas. The paper says in which
//! direction to turn each knob and what limits it; the constants here were measured.

use crate::shape::Shape;
use crate::{Axis, Settings};

/// Rule 1: the override, or the axis on which the histograms have fewer pairs overlap (formula 2).
pub(crate) fn axis(settings: &Settings) -> Option<Axis> {
    let from_histograms =
        || settings.histograms().map(|[left, right]| axis_by_tests(left.sweep_tests(&right)));
    settings.tuning.axis.or_else(from_histograms)
}

pub(crate) fn axis_by_tests([x, y]: [f64; 2]) -> Axis {
    if x < y { Axis::X } else { Axis::Y }
}

/// Rule 1 where there is no histogram, from the mean size alone (formula 1).
pub(crate) fn axis_by_size(shape: &Shape) -> Axis {
    let [x, y] = shape.cover();
    if x < y { Axis::X } else { Axis::Y }
}

/// Rule 3: enough strips that an active list is one SIMD block even where boxes are several times as
/// dense as on average, but none so narrow that over a quarter of the boxes are copied.
pub(crate) fn strips(shape: &Shape) -> u32 {
    let [across, along] = shape.cover();
    let active = (shape.count as f64 * along).max(shape.peak_active);
    ((active / 2.0).max(64.0).min(0.25 / across) as u32).clamp(1, 1 << 16)
}

/// Rule 5: the most entries in a partition of HHSJ. They fit the second-level cache; in each,
/// rule 3 then chooses the strips.
pub(crate) const HASHED_PARTITION: u64 = 16_384;

/// Rule 4: partitions small enough for the second-level cache, and in any case for the `capacity`
/// of a worker, with slack for skew. Past a thousand, dealing misses the cache instead.
pub(crate) fn partitions(entries: u64, capacity: u64, most_for_speed: u64) -> u64 {
    let for_speed = entries.div_ceil(8192).min(1024).min(most_for_speed);
    for_speed.max(entries.saturating_mul(2).div_ceil(capacity)).max(1)
}

/// The edge of a tile along x and y: many boxes wide, so that few are copied, but with several
/// tiles for each partition. The data may reach `beyond` times as far as the shape shows.
pub(crate) fn tile_edges(shape: &Shape, partitions: u32, beyond: f64) -> [f64; 2] {
    let spread = shape.spread();
    [0, 1].map(|axis| {
        let (size, spread) = (shape.size[axis], spread[axis]);
        let widest = spread * beyond / (8.0 * f64::from(partitions)).sqrt();
        (48.0 * size).max(spread / 1024.0).min(widest).max(4.0 * size)
    })
}
