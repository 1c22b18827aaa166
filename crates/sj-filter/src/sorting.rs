//! Turns an input into a stream that a sweep can take.

use parking_lot::Mutex;
use rayon::prelude::*;
use sj_buffer::{Error, Sorted, Sorter};
use sj_core::{Entry, float_key, sort_by_key};

use crate::input::turned;
use crate::sampler::Sampler;
use crate::sweep::{Boxed, Stream};
use crate::{Axis, Input, Settings};

#[inline(always)]
pub(crate) fn key<T: Boxed>(item: &T) -> u64 {
    float_key(item.rect().min_y).into()
}

pub(crate) fn sort(entries: &mut [Entry]) {
    sort_by_key(entries, key);
}

/// Shares `room` between two sorts by their sizes, with something left for a wrong estimate.
pub(crate) fn shares(room: u64, [left, right]: [u64; 2]) -> [u64; 2] {
    let share = (left as f64 + 1.0) / (left as f64 + right as f64 + 2.0);
    let first = (room as f64 * share.clamp(0.125, 0.875)) as u64;
    [first, room - first]
}

/// Sorts the entries within the window along `axis`, in `room`, and shows them to `sampler`.
pub(crate) fn sorted<'a, E: From<Error>>(
    input: Input<E>,
    settings: &Settings,
    (axis, room): (Axis, u64),
    sampler: &mut Sampler,
) -> Result<Stream<'a, Entry>, E> {
    let (sorter, sampler) = (Sorter::new(settings.scratch, room / 8 * 7, key), Mutex::new(sampler));
    let push = |entries: &[Entry]| {
        sampler.lock().see(entries.len(), |at| entries[at].rect);
        sorter.push(entries).map_err(E::from)
    };
    let step = (room / 512 / rayon::current_num_threads() as u64).clamp(16, 1 << 14) as usize;
    (input.scan)(&|entries| {
        settings.scratch.check_cancelled()?;
        if axis == Axis::Y && settings.window.is_none() {
            return push(entries);
        }
        let mut admitted = entries.iter().filter(|entry| settings.admits(&entry.rect)).peekable();
        let mut batch = Vec::with_capacity(step.min(entries.len()));
        while admitted.peek().is_some() {
            batch.clear();
            batch.extend(admitted.by_ref().take(step).map(|entry| turned(*entry, axis)));
            push(&batch)?;
        }
        Ok(())
    })?;
    Ok(stream(sorter.finish()?, room))
}

/// Merges a few pieces of the runs at a time, each on its own thread.
pub(crate) fn stream<'a, T: Boxed>(sorted: Sorted<T>, room: u64) -> Stream<'a, T> {
    let ahead = (room >> 22).clamp(1, rayon::current_num_threads().min(4) as u64) as usize;
    if ahead == 1 {
        return Box::new(sorted);
    }
    let mut pieces = sorted.deferred();
    let rounds = std::iter::from_fn(move || {
        let round: Vec<_> = pieces.by_ref().take(ahead).collect();
        let batches: Vec<_> = round.into_par_iter().map(|piece| piece?()).collect();
        (!batches.is_empty()).then_some(batches)
    });
    Box::new(rounds.flatten())
}
