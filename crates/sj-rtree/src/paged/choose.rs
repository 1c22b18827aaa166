//! ChooseSubtree of the R*-tree (Beckmann, Kriegel, Schneider and Seeger, 1990, section 4.1).
//!
//! It departs in its ties: a child that already contains the box comes first, and the growth of the
//! margin comes last, since areas cannot tell apart the boxes of points on a line.

use std::ops::ControlFlow;

use fearless_simd::dispatch;
use sj_core::Rect;
use sj_core::lanes::LANES;

use super::page::{CAPACITY, Sheet};
use crate::levels::{Levels, descend, each_hit};
use crate::measure::{area, inside_out, margin, overlap};

/// The paper's "nearly minimum overlap cost" tries so many children, those that grow least.
const CANDIDATES: usize = 32;
/// Stands for the growth of a child that is no longer a candidate.
const TRIED: u64 = u64::MAX;

/// The slot of the child that should take `rect`.
pub(super) fn choose(node: &Sheet, rect: &Rect, is_above_leaves: bool) -> usize {
    // Such a child adds neither area nor overlap, and the summary finds it without a scan.
    let (levels, mut smallest) = (node.levels(), None);
    each_hit(&levels, &inside_out(rect), |slot| {
        let size = area(&node.entry(slot).rect);
        if smallest.is_none_or(|(least, _)| size < least) {
            smallest = Some((size, slot));
        }
    });
    if let Some((_, slot)) = smallest {
        return slot;
    }

    let mut growths = [TRIED; CAPACITY];
    dispatch!(levels.simd(), _simd => measure_growths(node, rect, &mut growths));
    let growths = &mut growths[..node.len()];
    let mut best = (f64::INFINITY, 0);
    for _ in 0..CANDIDATES.min(node.len()) {
        let slot = dispatch!(levels.simd(), _simd => least_growing(node, rect, growths));
        if !is_above_leaves {
            return slot;
        }
        let (before, mut added) = (node.entry(slot).rect, 0.0);
        let after = before.union(rect);
        let _ = descend(&levels, &after, |other| {
            if other != slot {
                let sibling = node.entry(other).rect;
                added += overlap(&after, &sibling) - overlap(&before, &sibling);
            }
            // The sum only rises, so most candidates lose at their first sibling.
            if added < best.0 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        // The candidates come in the order that settles ties, so none can beat this one.
        if added <= 0.0 {
            return slot;
        } else if added < best.0 {
            best = (added, slot);
        }
        growths[slot] = TRIED;
    }
    best.1
}

/// By how much each child's area would grow, as the bits of a float, which order as it does.
#[inline(always)]
fn measure_growths(node: &Sheet, rect: &Rect, growths: &mut [u64; CAPACITY]) {
    for (growths, group) in growths.as_chunks_mut::<LANES>().0.iter_mut().zip(node.groups()) {
        for (lane, growth) in growths.iter_mut().enumerate() {
            let child = group.entry(lane).rect;
            *growth = (area(&child.union(rect)) - area(&child)).abs().to_bits();
        }
    }
}

#[inline(always)]
fn least_growing(node: &Sheet, rect: &Rect, growths: &[u64]) -> usize {
    let least = growths.iter().fold(TRIED, |least, &growth| least.min(growth));
    let mut best = ((f64::INFINITY, 0.0), 0);
    for (growths, start) in growths.chunks(LANES).zip((0..).step_by(LANES)) {
        if !growths.contains(&least) {
            continue;
        }
        for (_, slot) in growths.iter().zip(start..).filter(|(growth, _)| **growth == least) {
            let child = node.entry(slot).rect;
            let tie = (area(&child), margin(&child.union(rect)) - margin(&child));
            if tie < best.0 {
                best = (tie, slot);
            }
        }
    }
    best.1
}
