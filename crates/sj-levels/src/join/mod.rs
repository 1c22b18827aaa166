//! What both joins share. A *plan* reads the directories and names pairs of pages, and every thread
//! takes pairs from it, reads their pages and tests their entries.

mod kernel;
mod merge;
mod slot;
mod stream;

use std::sync::Arc;

use kernel::{Hit, Kernel};
pub(crate) use merge::Merge;
use parking_lot::Mutex;
use rayon::prelude::*;
use sj_buffer::{Error, Pages, Scratch};
use sj_core::lanes::LANES;
use sj_core::{Candidate, Rect};
pub(crate) use slot::OnDemand;
use slot::{Room, Slot};
pub(crate) use stream::Stream;

use crate::LevelFiles;
use crate::directory::cover;
use crate::key::{LEVELS, ones};
use crate::leaf::Leaf;

/// The pairs of pages that a thread takes at a time.
const TASK: usize = 256;
/// The candidates in a batch, nearly.
const BATCH: usize = 4096;
/// The memory of the cursors and their open pages, and of each thread with its task's pages.
const FIXED_BYTES: u64 = 1 << 20;
const THREAD_BYTES: u64 = 256 << 10;

/// Takes a batch of candidates, on any thread. It may block, and must not call into `rayon`.
pub type Sink<'a, E> = &'a (dyn Fn(&[Candidate]) -> Result<(), E> + Sync);

/// What a join may use.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings<'a> {
    /// Where to spill, and the budget that is charged.
    pub scratch: &'a Scratch,
    /// The bytes that the join may hold. It seldom needs more than two megabytes, and takes up to
    /// one even if this is less. The pages of a cell that outgrows it go to a temporary file, and
    /// leave 160 bytes each behind.
    pub allowance: u64,
    /// Only entries that intersect this box take part.
    pub window: Option<Rect>,
}

impl<'a> Settings<'a> {
    /// No window.
    pub fn new(scratch: &'a Scratch, allowance: u64) -> Self {
        Self { scratch, allowance, window: None }
    }
}

/// Offers each pair of a left and a right entry whose boxes intersect, once, on the current `rayon`
/// pool. It reads no page twice, whatever the buffer pool's size, even if both sides are the same.
pub fn join<P: Pages + Sync, E: From<Error> + Send>(
    left: (&P, &LevelFiles),
    right: (&P, &LevelFiles),
    settings: &Settings,
    sink: Sink<E>,
) -> Result<(), E> {
    let Some(inputs) = Inputs::new([left, right], settings) else { return Ok(()) };
    inputs.offer(&mut Merge::new(&inputs)?, sink)
}

pub(crate) struct Pair<'a> {
    /// Of the left side and the right.
    slots: [Arc<Slot<'a>>; 2],
    /// In a join of files with themselves: whether it also stands for the pair the other way round.
    is_mirrored: bool,
}

impl<'a> Pair<'a> {
    /// `page` is of `side`.
    #[inline]
    pub(crate) fn new(
        side: usize,
        page: &Arc<Slot<'a>>,
        partner: &Arc<Slot<'a>>,
        is_mirrored: bool,
    ) -> Self {
        let slots = if side == 0 { [page, partner] } else { [partner, page] };
        Self { slots: slots.map(Arc::clone), is_mirrored }
    }
}

pub(crate) trait Plan<'a>: Send {
    /// Adds the pairs of at most one page, and returns false at the end.
    fn step(&mut self, pairs: &mut Vec<Pair<'a>>) -> sj_buffer::Result<bool>;
}

/// A pair of pages with entries that intersect. The hits' probes are on the first.
pub(crate) struct Match<'a, 'b> {
    pub(crate) slots: [&'b Slot<'a>; 2],
    pub(crate) leaves: [&'b Leaf; 2],
    pub(crate) hits: &'b [Hit],
    /// The side of the first page, or both.
    pub(crate) sides: &'b [usize],
}

pub(crate) struct Inputs<'a> {
    sides: [(OnDemand<'a>, &'a LevelFiles); 2],
    /// For each side, the window and the other side's bounds, and the cells of one of them.
    limits: [[Rect; 2]; 2],
    covers: [Vec<[u64; 2]>; 2],
    room: Room<'a>,
    settings: &'a Settings<'a>,
}

impl<'a> Inputs<'a> {
    /// `None` if a side is empty.
    pub(crate) fn new<P: Pages + Sync>(
        sides: [(&'a P, &'a LevelFiles); 2],
        settings: &'a Settings,
    ) -> Option<Self> {
        let others = [sides[1].1.bounds?, sides[0].1.bounds?];
        let limits = others.map(|bounds| [settings.window.unwrap_or(bounds), bounds]);
        Some(Self {
            sides: sides.map(|(pages, files)| (OnDemand(pages), files)),
            covers: limits.map(|limits| cover(&limits[..1])),
            limits,
            room: Room::new(settings.scratch, settings.allowance / 2),
            settings,
        })
    }

    /// By side and level. Files that are joined with themselves make one side.
    pub(crate) fn streams(&self) -> sj_buffer::Result<Vec<Vec<Stream<'_>>>> {
        let sides = if self.sides[0].1.to_bytes() == self.sides[1].1.to_bytes() { 1 } else { 2 };
        let side = |side| (0..LEVELS).map(|level| Stream::new(self, side, level)).collect();
        (0..sides).map(side).collect()
    }

    /// Calls `work` with a state of its thread for each match, and `finish` with each state.
    pub(crate) fn run<'p, S: Default, E: From<Error> + Send>(
        &self,
        plan: &mut dyn Plan<'p>,
        work: impl Fn(&mut S, &Match) -> Result<(), E> + Sync,
        finish: impl Fn(S) -> Result<(), E> + Sync,
    ) -> Result<(), E> {
        let Settings { scratch, allowance, .. } = *self.settings;
        let threads = (allowance / 2 / THREAD_BYTES).clamp(1, rayon::current_num_threads() as u64);
        let _charge = scratch.budget().charge(FIXED_BYTES + threads * THREAD_BYTES);
        let plan = Mutex::new(Some(plan));
        let take = |pairs: &mut Vec<_>| {
            let mut plan = plan.lock();
            // After an error it stays taken, so that no thread goes on with it.
            while pairs.len() < TASK
                && let Some(open) = plan.take()
            {
                scratch.check_cancelled()?;
                *plan = open.step(pairs)?.then_some(open);
            }
            Ok::<_, Error>(!pairs.is_empty())
        };
        let worker = || {
            let (mut state, mut pairs, mut kernel) = (S::default(), Vec::new(), Kernel::new());
            let [mut spare, mut other_spare] = [Vec::new(), Vec::new()];
            while take(&mut pairs)? {
                for Pair { slots: [left, right], is_mirrored } in pairs.drain(..) {
                    scratch.check_cancelled()?;
                    // The entries of the wider page are the sparser, so fewer of them are probes.
                    let girth = |rect: &Rect| (rect.max_x - rect.min_x) + (rect.max_y - rect.min_y);
                    let side =
                        usize::from(girth(&left.record.bounds) < girth(&right.record.bounds));
                    let slots = if side == 0 { [&*left, &*right] } else { [&*right, &*left] };
                    let leaves = [slots[0].leaf(&mut spare)?, slots[1].leaf(&mut other_spare)?];
                    let hits = kernel.meet(leaves, &slots[1].record.bounds);
                    if !hits.is_empty() {
                        let sides = if is_mirrored { &[0, 1][..] } else { &[side] };
                        work(&mut state, &Match { slots, leaves, hits, sides })?;
                    }
                }
            }
            finish(state)
        };
        let workers = (0..threads as usize).into_par_iter().with_max_len(1);
        workers.try_for_each(|_| worker().inspect_err(|_| *plan.lock() = None))
    }

    /// Hands the candidates of all pairs of `plan` to `sink`.
    pub(crate) fn offer<E: From<Error> + Send>(
        &self,
        plan: &mut dyn Plan,
        sink: Sink<E>,
    ) -> Result<(), E> {
        let window = self.settings.window;
        let admits =
            |leaf: &Leaf, at| window.is_none_or(|window| window.intersects(&leaf.rect(at)));
        let work = |batch: &mut Vec<Candidate>, &Match { leaves, hits, sides, .. }: &Match| {
            for &side in sides {
                for hit in hits.iter().filter(|hit| admits(leaves[0], hit.probe.into())) {
                    let probe = leaves[0].row(hit.probe.into());
                    for at in
                        ones(hit.lanes.into()).map(|lane| usize::from(hit.group) * LANES + lane)
                    {
                        if admits(leaves[1], at) {
                            let rows = [probe, leaves[1].row(at)];
                            batch.push(Candidate::new(rows[side], rows[1 - side]));
                        }
                    }
                    if batch.len() > BATCH - LANES {
                        sink(batch)?;
                        batch.clear();
                    }
                }
            }
            Ok(())
        };
        self.run(plan, work, |batch| if batch.is_empty() { Ok(()) } else { sink(&batch) })
    }
}
