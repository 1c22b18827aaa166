//! The threads that build a tree in memory.

use rayon::prelude::*;

/// Fewer items than this are not worth handing to another thread.
const LEAST_ITEMS: usize = 256;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Threads {
    Caller,
    Pool,
}

impl Threads {
    /// Calls `work` with each of many small items and its place.
    #[inline]
    pub(crate) fn for_each<T: Send>(self, items: &mut [T], work: impl Fn(usize, &mut T) + Sync) {
        let work = |(place, item)| work(place, item);
        match self {
            Self::Caller => items.iter_mut().enumerate().for_each(work),
            Self::Pool => items.par_iter_mut().enumerate().with_min_len(LEAST_ITEMS).for_each(work),
        }
    }
}
