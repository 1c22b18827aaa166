//! Priority Queue-Driven Traversal (Arge et al., "A Unified Approach for Indexed and Non-Indexed
//! Spatial Joins", section 4): the sweep of SSSJ, fed by a sort or by a tree.
//!
//! The paper leaves out how to skip the subtrees that cannot match. Here the input that is sorted
//! first leaves a few thousand boxes that cover it, and a subtree that meets none is not read.

mod cover;
mod open;
mod queue;

pub(crate) use cover::cover_boxes;
pub(crate) use open::{FAR_SMALLER, Opener};
use sj_buffer::Error;

use crate::sorting::shares;
use crate::sweep::{Overflow, Sweep};
use crate::{Axis, Counters, Input, Settings, Sink, Tree, rules};

/// The bytes in the queues of a tree of small boxes, over the square root of its entries.
pub(crate) const QUEUE_BYTES: u64 = 450;

/// An input with or without an index.
#[non_exhaustive]
pub enum Source<'a, E> {
    /// It is sorted.
    Plain(Input<'a, E>),
    /// It is read in sorted order.
    Tree(Tree<'a>),
}

impl<E> Source<'_, E> {
    pub(crate) fn entries(&self) -> u64 {
        match self {
            Self::Plain(input) => input.entries,
            Self::Tree(tree) => tree.tree.len(),
        }
    }
}

/// The bytes for the sweep and the cover, and for the two streams.
pub(crate) fn rooms(settings: &Settings, entries: [u64; 2], is_tree: [bool; 2]) -> (u64, [u64; 2]) {
    let sweep = settings.room() / 4;
    let rest = settings.room() - sweep;
    // A queue holds only the leaves on the sweep line: about the square root of their number.
    let queues = entries.map(|entries| 4 * QUEUE_BYTES * entries.isqrt());
    let needs = match is_tree {
        [true, true] => queues,
        [true, false] => [queues[0].min(rest / 2), rest - queues[0].min(rest / 2)],
        [false, true] => [rest - queues[1].min(rest / 2), queues[1].min(rest / 2)],
        [false, false] => entries,
    };
    (sweep, shares(rest, needs))
}

/// Joins any mix of trees and plain inputs in one sweep. It reads no page of a tree twice, and none
/// with nothing of a plain input, or of a far smaller tree, near it.
pub fn pq<E: From<Error> + Send>(
    left: Source<E>,
    right: Source<E>,
    settings: &Settings,
    sink: Sink<E>,
) -> Result<Counters, E> {
    let _span = tracing::info_span!("pq").entered();
    let sources = [left, right];
    let is_tree = sources.each_ref().map(|source| matches!(source, Source::Tree(_)));
    let (room, rooms) = rooms(settings, sources.each_ref().map(Source::entries), is_tree);
    let _charge = settings.scratch.budget().charge(room);
    let axis = rules::axis(settings).unwrap_or(Axis::Y);
    let opener = Opener::new(&sources, settings, axis);
    let [left, right] = sources;
    let (left, right) = if opener.rank(&left) <= opener.rank(&right) {
        (opener.open(left, rooms[0])?, opener.open(right, rooms[1])?)
    } else {
        let right = opener.open(right, rooms[1])?;
        (opener.open(left, rooms[0])?, right)
    };
    let shape = left.1.with(&right.1).informed(settings, axis);
    let (scratch, strips) = (settings.scratch, settings.tuning.strips);
    let sweep = Sweep { scratch, room: room / 4 * 3, strips, overflow: Overflow::Slabs };
    let mut counters = sweep.join([left.0, right.0], &shape, settings.room() - room / 4, sink)?;
    opener.report(&mut counters);
    Ok(counters)
}
