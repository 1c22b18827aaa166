//! The join (section 5): the leaves of one index in order, each with the leaves of the other that
//! its range query finds. Threads take runs of leaves in turn, so the buffer pool sees nearly the
//! order of a single walk.

use parking_lot::Mutex;
use rayon::prelude::*;
use sj_buffer::{Error, Page, PageClass, PageId, Pages, Scratch};
use sj_core::lanes::LANES;
use sj_core::{Candidate, Rect, RowId};

use crate::index::DotIndex;
use crate::leaf::{Group, Leaf, Pinned};
use crate::lens::Lens;
use crate::probe::{Matches, Probe, RUN, Source, bits};
use crate::scan::Scan;

/// What a thread holds at most: a run of leaves, and a batch of candidates.
const WORKER_BYTES: u64 = 320 << 10;
/// No further thread is used that would have less.
const LEAST_WORKER_BYTES: u64 = 32 << 10;

/// What a join may use, and which boxes take part.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings<'a> {
    /// The budget to which the allowance is charged. The join never spills.
    pub scratch: &'a Scratch,
    /// The bytes that the join may hold, besides the buffer pool. It needs 32 KB even if this is
    /// less, and has no use for more than 320 KB for each thread.
    pub allowance: u64,
    /// Only entries that intersect this box take part; a left one with its margin.
    pub window: Option<Rect>,
    /// The left boxes are grown by this much on every side, and rounded outward. A negative margin
    /// counts as none.
    pub margin: f64,
}

impl<'a> Settings<'a> {
    /// No window and no margin.
    pub fn new(scratch: &'a Scratch, allowance: u64) -> Self {
        Self { scratch, allowance, window: None, margin: 0.0 }
    }
}

/// What a join did. Pages are counted by the snapshots that it read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// The ranges of keys that were sought in the B+-trees.
    pub seeks: u64,
    /// The pairs of leaves whose boxes met.
    pub leaf_pairs: u64,
}

/// So that either side can be the one that is walked.
#[derive(Clone, Copy)]
struct AnyPages<'a>(&'a (dyn Pages + Sync));

impl Pages for AnyPages<'_> {
    fn read(&self, page: PageId, class: PageClass) -> sj_buffer::Result<Page> {
        self.0.read(page, class)
    }

    fn read_ahead(&self, first: PageId, count: u32) {
        self.0.read_ahead(first, count);
    }
}

/// Pushes each pair of intersecting entries to `sink` exactly once, edges included, in no order.
///
/// It works on the current `rayon` pool. `sink` is called on any thread; it may block, and must not
/// call into `rayon`. The indexes may have any grids and lie on any pages, and may be the same.
pub fn join<E: From<Error> + Send>(
    left: (&(impl Pages + Sync), &DotIndex),
    right: (&(impl Pages + Sync), &DotIndex),
    settings: &Settings,
    sink: &(dyn Fn(&[Candidate]) -> Result<(), E> + Sync),
) -> Result<Counters, E> {
    let lens = Lens::new(settings.window, settings.margin);
    let sides = [(AnyPages(left.0), left.1), (AnyPages(right.0), right.1)];
    // The smaller side makes fewer queries, but only the side that is walked can be widened.
    let is_swapped = !lens.widens() && right.1.len() < left.1.len();
    let [outer, inner] = [is_swapped, !is_swapped].map(|side| sides[usize::from(side)]);
    let Some(reach) = inner.1.bounds().and_then(|bounds| lens.reach(bounds)) else {
        return Ok(Counters::default());
    };

    let threads = rayon::current_num_threads() as u64;
    let workers = (settings.allowance / LEAST_WORKER_BYTES).clamp(1, threads);
    let room = (settings.allowance / workers).clamp(LEAST_WORKER_BYTES, WORKER_BYTES);
    let _charge = settings.scratch.budget().charge(workers * room);
    let batch = (room / 10) as usize / size_of::<Candidate>();
    // Too few leaves cannot be shared out evenly. Each thread then walks them all, and takes its
    // turn at the leaves that they find.
    let (leaves, others) = (outer.1.page_count(), inner.1.page_count());
    let is_striped = leaves < 4 * workers || leaves * 16 * workers <= others;
    let (stripes, share) =
        if is_striped { (workers as usize, leaves) } else { (1, leaves / (8 * workers)) };
    let length = (room * RUN as u64 / WORKER_BYTES).min(share).max(1) as usize;

    // `None` once a thread has failed.
    let walks = (0..stripes).map(|_| Ok(Mutex::new(Some(Scan::new(&outer.0, outer.1, reach)?))));
    let walks = walks.collect::<Result<Vec<_>, Error>>()?;
    let work = |stripe: usize| {
        let (ids, bounds) = Default::default();
        let mut run = LeafRun { pages: outer.0, scratch: settings.scratch, lens, ids, bounds };
        let mut offer = Offer { sink, is_swapped, batch: Vec::with_capacity(batch) };
        let mut probe = Probe::striped(stripe, stripes);
        while run.refill(&walks[stripe], length)? {
            probe.run(&run, (&inner.0, inner.1), &mut offer)?;
        }
        offer.flush().map(|()| Counters { seeks: probe.seeks, leaf_pairs: probe.leaf_pairs })
    };
    let stop = |_: &E| walks.iter().for_each(|walk| *walk.lock() = None);
    let parts = (0..workers as usize).into_par_iter().with_max_len(1);
    let parts = parts.map(|worker| work(worker % stripes).inspect_err(stop));
    let parts = parts.collect::<Result<Vec<_>, E>>()?;
    let walked: u64 = walks.into_iter().filter_map(|walk| Some(walk.into_inner()?.seeks)).sum();
    Ok(Counters {
        seeks: walked + parts.iter().map(|part| part.seeks).sum::<u64>(),
        leaf_pairs: parts.iter().map(|part| part.leaf_pairs).sum(),
    })
}

/// Neighbouring leaves of the walked side.
struct LeafRun<'a> {
    pages: AnyPages<'a>,
    scratch: &'a Scratch,
    lens: Lens,
    ids: Vec<PageId>,
    bounds: Vec<Rect>,
}

impl LeafRun<'_> {
    /// Takes the walk's next leaves, and returns whether there were any.
    fn refill(
        &mut self,
        walk: &Mutex<Option<Scan<AnyPages>>>,
        length: usize,
    ) -> Result<bool, Error> {
        self.ids.clear();
        self.bounds.clear();
        let mut walk = walk.lock();
        while self.ids.len() < length
            && let Some(walk) = &mut *walk
            && let Some(record) = walk.next()?
        {
            self.check_cancelled()?;
            if let Some(bounds) = self.lens.see(record.bounds) {
                self.ids.push(record.page);
                self.bounds.push(bounds);
            }
        }
        Ok(!self.ids.is_empty())
    }
}

impl Source for LeafRun<'_> {
    fn bounds(&self) -> &[Rect] {
        &self.bounds
    }

    fn fetch(&self, leaf: usize) -> Result<Leaf, Error> {
        Ok(self.lens.leaf(&*Pinned::read(&self.pages, self.ids[leaf])?))
    }

    fn check_cancelled(&self) -> Result<(), Error> {
        self.scratch.check_cancelled()
    }
}

/// Gathers one thread's candidates into batches.
struct Offer<'a, E> {
    sink: &'a (dyn Fn(&[Candidate]) -> Result<(), E> + Sync),
    is_swapped: bool,
    batch: Vec<Candidate>,
}

impl<E> Offer<'_, E> {
    #[inline(never)]
    fn flush(&mut self) -> Result<(), E> {
        if self.is_swapped {
            self.batch.iter_mut().for_each(|pair| *pair = Candidate::new(pair.right, pair.left));
        }
        if !self.batch.is_empty() {
            (self.sink)(&self.batch)?;
        }
        self.batch.clear();
        Ok(())
    }
}

impl<E: From<Error>> Matches for Offer<'_, E> {
    type Error = E;

    #[inline(always)]
    fn found(&mut self, row: RowId, group: &Group, lanes: u32) -> Result<(), E> {
        for lane in bits(lanes) {
            self.batch.push(Candidate::new(row, group.rows[lane % LANES]));
        }
        if self.batch.len() + LANES > self.batch.capacity() { self.flush() } else { Ok(()) }
    }
}
