//! The synchronised traversal of two R-trees (Brinkhoff, Kriegel and Seeger; Fornari, Comba and
//! Iochpe, section 2.2).
//!
//! Of a pair of nodes, only the children within both boxes take part, and Forward-Sweep pairs them.
//! The pairs are followed along a Hilbert curve, which keeps the next pages in the pool as
//! Brinkhoff's local Z-order does.
//!
//! To use all threads, one walk of the upper levels hands out runs of neighbouring pairs, so the
//! buffer pool sees nearly the order of a single walk.

use fearless_simd::Level;
use sj_buffer::Error;
use sj_core::{Entry, Envelope, Rect, RowId, hilbert_key};
use sj_rtree::NodeRef;

use crate::input::{common, turned};
use crate::offer::Offer;
use crate::sorting::sort;
use crate::sweep::Forward;
use crate::workers::{share, workers_in};
use crate::{Axis, Counters, Settings, Sink, Tree, rules};

/// The memory of one thread's walk, at most.
const WALK_BYTES: u64 = 256 << 10;
/// The pairs that a thread takes at a time.
const RUN: usize = 8;

type Pair = [NodeRef; 2];

/// Descends both trees together, into each pair of nodes whose boxes intersect. They may differ in
/// height and fanout. A page is read again if the pool has lost it since its last pair.
pub fn stt<E: From<Error> + Send>(
    left: Tree,
    right: Tree,
    settings: &Settings,
    sink: Sink<E>,
) -> Result<Counters, E> {
    let _span = tracing::info_span!("stt").entered();
    let (room, axis) = (settings.room(), rules::axis(settings).unwrap_or(Axis::Y));
    let workers = workers_in(room / 2, rayon::current_num_threads());
    let _charge = settings.scratch.budget().charge(room.min((workers as u64 + 1) * WALK_BYTES));
    let mut counters = Counters::default();
    counters.tuning.axis = Some(axis);
    let Some(roots) = left.tree.root().zip(right.tree.root()) else { return Ok(counters) };

    let walk = || Walk { trees: [left, right], settings, axis, spare: Vec::new(), comparisons: 0 };
    let worker = |_| (walk(), Offer::new(sink, room / workers as u64));
    let mut states: Vec<_> = (0..workers).map(worker).collect();
    let mut join = |pairs: &mut Vec<Pair>| {
        share(&mut states, pairs.len().div_ceil(RUN), |(walk, offer), task| {
            pairs.iter().skip(task * RUN).take(RUN).try_for_each(|pair| {
                walk.descend(pair, 0, &mut |walk, leaves| walk.join_leaves(leaves, offer))
            })
        })?;
        pairs.clear();
        Ok::<(), E>(())
    };
    // Subtrees of some hundred entries are the unit of work, whatever the fanout.
    let level = 512_usize.ilog(left.tree.fanout().max(right.tree.fanout())) as usize - 1;
    let (mut top, mut pairs) = (walk(), Vec::with_capacity((room / 1024).min(4096) as usize));
    top.descend(&roots.into(), level, &mut |_, pair| {
        pairs.push(*pair);
        if pairs.len() == pairs.capacity() { join(&mut pairs) } else { Ok(()) }
    })?;
    join(&mut pairs)?;
    counters.comparisons = top.comparisons;
    for (walk, mut offer) in states {
        counters.comparisons += walk.comparisons;
        offer.flush()?;
    }
    Ok(counters)
}

struct Walk<'a> {
    trees: [Tree<'a>; 2],
    settings: &'a Settings<'a>,
    axis: Axis,
    /// The buffers of the levels below the one in hand.
    spare: Vec<Buffers>,
    comparisons: u64,
}

#[derive(Default)]
struct Buffers {
    children: [Vec<NodeRef>; 2],
    /// A leaf's entries, or else the children's boxes with their places as rows.
    entries: [Vec<Entry>; 2],
    forward: Forward,
    /// The pairs of children that are yet to be followed: a rank, and both places.
    order: Vec<[u64; 2]>,
}

impl Walk<'_> {
    /// The box that both nodes cover, if they intersect and both meet the window.
    fn space(&self, pair: &Pair) -> Option<Rect> {
        let [a, b] = [0, 1].map(|side| self.trees[side].rect(&pair[side]));
        (a.intersects(&b) && self.settings.admits(&a) && self.settings.admits(&b))
            .then(|| common(&a, &b))
    }

    /// Keeps the entries that meet `space`, in the order of the sweep. Returns whether any are left.
    fn restrict(&self, entries: &mut Vec<Entry>, space: &Rect) -> bool {
        let mut kept = 0;
        for at in 0..entries.len() {
            let entry = entries[at];
            entries[kept] = turned(entry, self.axis);
            kept += usize::from(entry.rect.intersects(space) & self.settings.admits(&entry.rect));
        }
        entries.truncate(kept);
        kept > 0
    }

    /// Calls `reached` with each intersecting pair under `pair` whose nodes are at `level` or below.
    fn descend<E: From<Error>>(
        &mut self,
        pair: &Pair,
        level: usize,
        reached: &mut impl FnMut(&mut Self, &Pair) -> Result<(), E>,
    ) -> Result<(), E> {
        self.settings.scratch.check_cancelled()?;
        let Some(space) = self.space(pair) else { return Ok(()) };
        let highest = pair[0].level().max(pair[1].level());
        if highest <= level {
            return reached(self, pair);
        }
        let mut buffers = self.spare.pop().unwrap_or_default();
        let Buffers { children, entries, forward, order } = &mut buffers;
        for (side, tree) in self.trees.iter().enumerate() {
            // The lower node waits until the other tree has come down to it.
            if pair[side].level() == highest {
                tree.children(&pair[side], &mut children[side])?;
            } else {
                children[side].splice(.., [pair[side]]);
            }
            let boxes = children[side]
                .iter()
                .zip(0..)
                .map(|(child, at)| Entry { rect: tree.rect(child), row: RowId(at) });
            entries[side].clear();
            entries[side].extend(boxes);
            self.restrict(&mut entries[side], &space);
            sort(&mut entries[side]);
        }
        let mut follow = |walk: &mut Self, order: &mut Vec<[u64; 2]>| {
            order.sort_unstable();
            order.drain(..).try_for_each(|[_, places]| {
                let pair =
                    [children[0][(places >> 32) as usize], children[1][places as u32 as usize]];
                walk.descend(&pair, level, reached)
            })
        };
        let scratch = self.settings.scratch;
        let most = (self.settings.room() / 1024).min(2048) as usize;
        let compared =
            forward.join(Level::new(), scratch, [&entries[0], &entries[1]], &mut |a, b| {
                let rank = hilbert_key(&common(&a.rect, &b.rect));
                order.push([rank, u64::from(a.row.0) << 32 | u64::from(b.row.0)]);
                if order.len() < most { Ok(()) } else { follow(self, order) }
            })?;
        follow(self, order)?;
        self.comparisons += compared;
        self.spare.push(buffers);
        Ok(())
    }

    fn join_leaves<E: From<Error>>(
        &mut self,
        leaves: &Pair,
        offer: &mut Offer<E>,
    ) -> Result<(), E> {
        let Some(space) = self.space(leaves) else { return Ok(()) };
        let mut buffers = self.spare.pop().unwrap_or_default();
        let Buffers { entries, forward, .. } = &mut buffers;
        // The larger leaf is in more pairs, so the pool has it, and it often spares reading the other.
        let area = |side: usize| Envelope::from(leaves[side].rect()).area();
        let first = usize::from(area(1) > area(0));
        let mut read = |side: usize| {
            self.trees[side].entries(&leaves[side], &mut entries[side])?;
            Ok::<_, Error>(self.restrict(&mut entries[side], &space))
        };
        if read(first)? && read(1 - first)? {
            let [left, right] = entries;
            sort(left);
            sort(right);
            self.comparisons +=
                forward.join(Level::new(), self.settings.scratch, [left, right], &mut |a, b| {
                    offer.pair(a, b)
                })?;
        }
        self.spare.push(buffers);
        Ok(())
    }
}
