//! Shares tasks among a set number of threads, each of which has its part of the allowance.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

/// How many of `threads` can work at once in `room`. With less each, they would only spill more.
pub(crate) fn workers_in(room: u64, threads: usize) -> usize {
    ((room / (128 << 10)).min(threads as u64) as usize).max(1)
}

/// Calls `work` for each task below `tasks`, in rising order, on one thread for each of `states`.
pub(crate) fn share<S: Send, E: Send>(
    states: &mut [S],
    tasks: usize,
    work: impl Fn(&mut S, usize) -> Result<(), E> + Sync,
) -> Result<(), E> {
    let next = AtomicUsize::new(0);
    let worker = |state: &mut S| {
        std::iter::repeat_with(|| next.fetch_add(1, Relaxed))
            .take_while(|&task| task < tasks)
            .try_for_each(|task| work(state, task))
            .inspect_err(|_| next.store(tasks, Relaxed))
    };
    match states {
        [state] => worker(state),
        _ => states.par_iter_mut().with_max_len(1).try_for_each(worker),
    }
}
