//! The Scalable Sweeping-based Spatial Join (Arge et al., "A Unified Approach for Indexed and
//! Non-Indexed Spatial Joins", section 3.1).
//!
//! It departs from the paper in two ways. The last merge of each sort feeds the sweep directly,
//! which saves a write and a read, and slabs are cut only once a sweep has really overflowed.

use sj_buffer::Error;

use crate::sampler::Sampler;
use crate::sorting::{shares, sorted};
use crate::sweep::{Overflow, Sweep};
use crate::{Axis, Counters, Input, Settings, Sink, rules};

/// The bytes for the sweep, and for the two sorts.
pub(crate) fn rooms(settings: &Settings, entries: [u64; 2]) -> (u64, [u64; 2]) {
    let sweep = settings.room() / 4;
    (sweep, shares(settings.room() - sweep, entries))
}

/// Sorts both inputs and joins them in one Striped-Sweep. If the boxes on the sweep line outgrow
/// memory, the rest is split into vertical slabs, recursively.
pub fn sssj<E: From<Error> + Send>(
    left: Input<E>,
    right: Input<E>,
    settings: &Settings,
    sink: Sink<E>,
) -> Result<Counters, E> {
    let _span = tracing::info_span!("sssj").entered();
    let (room, sorts) = rooms(settings, [left.entries, right.entries]);
    let _charge = settings.scratch.budget().charge(room);
    let (axis, mut sampler) = (rules::axis(settings).unwrap_or(Axis::Y), Sampler::new(room));
    let streams = [
        sorted(left, settings, (axis, sorts[0]), &mut sampler)?,
        sorted(right, settings, (axis, sorts[1]), &mut sampler)?,
    ];
    let (scratch, strips) = (settings.scratch, settings.tuning.strips);
    let sweep = Sweep { scratch, room, strips, overflow: Overflow::Slabs };
    let mut counters =
        sweep.join(streams, &sampler.shape().informed(settings, axis), settings.room(), sink)?;
    counters.tuning.axis = Some(axis);
    Ok(counters)
}
