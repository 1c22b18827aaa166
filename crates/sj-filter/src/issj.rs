//! The Iterative Stripped Spatial Join (Fornari, Comba and Iochpe, section 2.3), which is Jacox and
//! Samet's iterative join with an active list for each strip.
//!
//! The inputs are sorted one after the other, so each sort has nearly all the memory, and so has the
//! sweep. It departs from the papers in that sorted inputs stay in memory if they are small, and a
//! further pass reads only the entries that a waiting box can still meet.

use sj_buffer::Error;

use crate::sampler::Sampler;
use crate::sorting::sorted;
use crate::spill_vec::{SpillVec, Store};
use crate::sweep::{Overflow, Stream, Sweep};
use crate::{Axis, Counters, Input, Settings, Sink, rules};

/// The bytes for sorted entries that are not written out, and for a sort or the sweep.
pub(crate) fn rooms(settings: &Settings) -> (u64, u64) {
    (settings.room() / 4, settings.room() / 16 * 11)
}

/// Sorts each input into a file and sweeps the files, with an active list for each strip. Boxes that
/// the lists have no room for wait for further passes.
pub fn issj<E: From<Error> + Send>(
    left: Input<E>,
    right: Input<E>,
    settings: &Settings,
    sink: Sink<E>,
) -> Result<Counters, E> {
    let _span = tracing::info_span!("issj").entered();
    let (scratch, (resident, room)) = (settings.scratch, rooms(settings));
    let _resident = scratch.budget().charge(resident);
    let store = Store::new(scratch, resident);
    let (axis, mut sampler) = (rules::axis(settings).unwrap_or(Axis::Y), Sampler::new(room));
    let mut file = |input: Input<E>| {
        let mut vector = SpillVec::new(&store, settings.room() / 48);
        for batch in sorted(input, settings, (axis, room), &mut sampler)? {
            batch?.into_iter().try_for_each(|entry| vector.push(entry))?;
        }
        vector.seal()?;
        Ok::<Stream<_>, E>(Box::new(vector.into_batches()))
    };
    let streams = [file(left)?, file(right)?];
    let _charge = scratch.budget().charge(room);
    let sweep = Sweep { scratch, room, strips: settings.tuning.strips, overflow: Overflow::Passes };
    let mut counters =
        sweep.join(streams, &sampler.shape().informed(settings, axis), room + resident, sink)?;
    counters.tuning.axis = Some(axis);
    Ok(counters)
}
