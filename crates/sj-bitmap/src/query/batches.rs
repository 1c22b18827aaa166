//! Deals a workload to the threads, in batches of neighbouring windows that fit the allowance.
//!
//! The paper selects one cut for all windows, on one thread. Here each batch has its own. Batches
//! lie apart, so their cuts together are nearly the one that all would share.

use rayon::prelude::*;
use sj_core::{Rect, hilbert_key};

use super::Workload;
use super::plan::{Request, plan};
use super::steps::Plan;
use crate::error::Error;
use crate::index::point::Window;

/// Larger batches share little more, and leave the processor's cache.
const MOST_WINDOWS: usize = 2048;
/// Several batches to a thread even out the work.
const BATCHES_PER_THREAD: usize = 4;
/// The least that a thread works in, and about what planning holds for a step.
const THREAD_BYTES: u64 = 256 << 10;
const STEP_BYTES: u64 = 96;

/// Some windows with their plan.
pub(super) struct Batch<'a> {
    /// The number of each in the workload.
    pub(super) numbers: &'a [usize],
    pub(super) windows: &'a [Window],
    pub(super) plan: Plan,
    pub(super) allowance: u64,
}

impl Workload<'_> {
    /// Plans up to about `most` windows, evenly from all, and calls `run` for each batch.
    pub(super) fn each_batch<E: From<Error> + Send>(
        &self,
        only_counts: bool,
        most: usize,
        run: impl Fn(Batch) -> Result<(), E> + Sync,
    ) -> Result<(), E> {
        let count = self.windows.len();
        let threads =
            rayon::current_num_threads().min((self.allowance / THREAD_BYTES).max(1) as usize);
        let size = if threads > 1 { count.div_ceil(threads * BATCHES_PER_THREAD) } else { count };
        let size = size.clamp(1, MOST_WINDOWS);
        let mut numbers: Vec<_> = (0..count).collect();
        if count > size {
            let key = |&at: &usize| [hilbert_key(&Rect::enclosing(&self.windows[at])), at as u64];
            let mut keys: Vec<_> = numbers.iter().map(key).collect();
            sj_core::par_sort_by_key(&mut keys, |key| key[0]);
            numbers.iter_mut().zip(keys).for_each(|(at, key)| *at = key[1] as usize);
        }
        let batches =
            parking_lot::Mutex::new(numbers.chunks(size).step_by(count.div_ceil(most).max(1)));
        let work = |_| {
            let mut next = std::iter::from_fn(|| batches.lock().next());
            let allowance = (self.allowance / threads as u64).max(THREAD_BYTES);
            let outcome =
                next.try_for_each(|numbers| self.batch(numbers, only_counts, allowance, &run));
            // After a failure the other threads find no more to do.
            outcome.inspect_err(|_| next.for_each(drop))
        };
        match threads.min(count) {
            0 | 1 => work(0),
            threads => (0..threads).into_par_iter().try_for_each(work),
        }
    }

    /// Plans for `numbers` together, or for each half if that does not fit.
    fn batch<E: From<Error>>(
        &self,
        numbers: &[usize],
        only_counts: bool,
        allowance: u64,
        run: &impl Fn(Batch) -> Result<(), E>,
    ) -> Result<(), E> {
        let windows: Vec<_> = numbers.iter().map(|&at| Window::new(&self.windows[at])).collect();
        let is_alone = numbers.len() == 1;
        let most_steps =
            if is_alone { usize::MAX } else { (allowance / STEP_BYTES).min(1 << 22) as usize };
        let request = Request {
            pages: self.pages,
            windows: &windows,
            plans: self.plans,
            only_counts,
            most_steps,
        };
        let fits = |plan: &Plan| is_alone || plan.bytes(self.strategy) <= allowance;
        if let Some(plan) = plan(request, self.index.root())?.filter(fits) {
            return run(Batch { numbers, windows: &windows, plan, allowance });
        }
        let mut halves = numbers.chunks(numbers.len().div_ceil(2));
        halves.try_for_each(|half| self.batch(half, only_counts, allowance, run))
    }
}
