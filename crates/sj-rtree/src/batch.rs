//! Many windows at once, a level at a time.
//!
//! One search is a chain of loads and hard-to-predict branches. Taking a few hundred windows
//! through each level together makes the steps independent, so the processor overlaps them.

use std::ops::ControlFlow;

use fearless_simd::{Simd, dispatch};
use sj_core::cache::prefetch;
use sj_core::lanes::LANES;
use sj_core::{Entry, RowId};

use crate::PackedTree;
use crate::node::{CACHED_NODES, Node};

/// How many visits wait at each level: few enough to stay in the first-level cache.
const FRONTIER: usize = 512;

/// A node is asked into the cache so many visits before its turn.
const AHEAD: usize = 12;

/// After ruling out runs of windows has failed to pay, so many frontiers go without it.
const PAUSE: u32 = 7;

/// A window and an entry whose boxes intersect.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Hit {
    /// The window's row.
    pub window: RowId,
    /// The row of the tree's entry.
    pub entry: RowId,
}

/// A window, by its position, that has to be tested against a node.
#[derive(Clone, Copy, Default)]
pub(crate) struct Visit {
    pub(crate) window: u32,
    pub(crate) node: u32,
}

type Frontier = [Visit; FRONTIER + LANES];

impl PackedTree {
    /// Searches for all of `windows`, and hands `found` their hits a slice at a time, in the
    /// order of the windows. Stops at the first error.
    pub fn search_batch<E>(
        &self,
        windows: &[Entry],
        mut found: impl FnMut(&[Hit]) -> Result<(), E>,
    ) -> Result<(), E> {
        let (mut roots, mut pause) = (Vec::with_capacity(FRONTIER), 0);
        let mut frontiers = vec![[Visit::default(); FRONTIER + LANES]; self.levels.len()];
        let mut hits = Vec::with_capacity(FRONTIER + LANES);
        for windows in windows.chunks(FRONTIER) {
            roots.clear();
            for (run, start) in windows.chunks(LANES).zip((0..).step_by(LANES)) {
                if pause > 0 || self.reaches(run) {
                    roots.extend(
                        (start..start + run.len() as u32).map(|window| Visit { window, node: 0 }),
                    );
                }
            }
            pause = match pause {
                0 if roots.len() > windows.len() * 3 / 4 => PAUSE,
                _ => pause.max(1) - 1,
            };
            self.advance(windows, &roots, &mut frontiers, &mut |leaves| {
                hits.clear();
                hits.extend(leaves.iter().map(|visit| Hit {
                    window: windows[visit.window as usize].row,
                    entry: self.row(visit.node as usize),
                }));
                found(&hits)
            })?;
        }
        Ok(())
    }

    /// Whether the box around `run` meets any entry. Windows that follow each other in a file are
    /// often neighbours, so one search can rule out them all.
    fn reaches(&self, run: &[Entry]) -> bool {
        let around = run.iter().fold(run[0].rect, |all, window| all.union(&window.rect));
        self.try_search(&around, |_| ControlFlow::Break(())).is_break()
    }

    /// Takes `visits` through the last `frontiers.len()` levels.
    fn advance<E>(
        &self,
        windows: &[Entry],
        mut visits: &[Visit],
        frontiers: &mut [Frontier],
        found: &mut impl FnMut(&[Visit]) -> Result<(), E>,
    ) -> Result<(), E> {
        let depth = self.levels.len() - frontiers.len();
        let Some((next, deeper)) = frontiers.split_first_mut() else {
            return found(visits);
        };
        let nodes = &self.levels[depth];
        while !visits.is_empty() {
            let (taken, made) =
                dispatch!(self.simd, simd => expand(simd, nodes, windows, visits, next));
            visits = &visits[taken..];
            if made > 0 {
                self.advance(windows, &next[..made], deeper, found)?;
            }
        }
        Ok(())
    }
}

/// Fills `next` with the children that `visits` reach. Returns how many were taken and made.
#[inline(always)]
fn expand<S: Simd>(
    simd: S,
    nodes: &[Node],
    windows: &[Entry],
    visits: &[Visit],
    next: &mut Frontier,
) -> (usize, usize) {
    let mut made = 0;
    let coming = visits.get(AHEAD..).filter(|_| nodes.len() > CACHED_NODES).unwrap_or_default();
    for (taken, &visit) in visits.iter().enumerate() {
        if made >= FRONTIER {
            return (taken, made);
        }
        coming.get(taken).inspect(|visit| prefetch(&nodes[visit.node as usize].rects));
        let window = &windows[visit.window as usize].rect;
        let lanes = nodes[visit.node as usize].rects.intersecting(simd, window);
        made += write_children(visit, lanes, &mut next[made..]);
    }
    (visits.len(), made)
}

/// Starts `next` with a visit to each child that has a bit in `lanes`, and returns their number.
#[inline(always)]
pub(crate) fn write_children(visit: Visit, mut lanes: u32, next: &mut [Visit]) -> usize {
    /// So many children are written whether they exist or not, which saves a branch on the count.
    const EAGER: usize = 3;
    let count = lanes.count_ones() as usize;
    let mut write = |slot: &mut Visit| {
        let node = (visit.node * LANES as u32).wrapping_add(lanes.trailing_zeros());
        *slot = Visit { node, ..visit };
        lanes &= lanes.wrapping_sub(1);
    };
    next[..EAGER].iter_mut().for_each(&mut write);
    if count > EAGER {
        next[EAGER..count].iter_mut().for_each(&mut write);
    }
    count
}
