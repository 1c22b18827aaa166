//! What the R*-tree does with a node that has one entry too many: forced reinsertion (Beckmann et
//! al., 1990, section 4.3), or a split (section 4.2).

use sj_core::{Entry, Rect, float_key};

use crate::measure::{NOTHING, area, around, centre, margin, overlap};
use crate::order::Axis;

/// Takes out the 30% of `entries` whose centres are farthest from the node's, the farthest first.
pub(super) fn evict(entries: &mut Vec<Entry>) -> Vec<Entry> {
    let (x, y) = centre(&around(entries));
    // Floats that are not negative order as their bits do. The last byte makes way for the slot.
    let order = sorted(entries, |rect| {
        let (other_x, other_y) = centre(rect);
        !((other_x - x).powi(2) + (other_y - y).powi(2)).to_bits() >> 8
    });
    let (far, near) = order.split_at((entries.len() - 1) * 3 / 10);
    near.clone_into(entries);
    far.to_vec()
}

/// Reorders `entries`, and returns how many go to the first of two nodes. Each gets `min_fill`.
pub(super) fn split(entries: &mut Vec<Entry>, min_fill: usize) -> usize {
    let [along_x, along_y] = [Axis::X, Axis::Y].map(|axis| {
        let key =
            |first, second| u64::from(float_key(first)) << 24 | u64::from(float_key(second) >> 8);
        let by_lower = sorted(entries, |rect| key(axis.span(rect).0, axis.span(rect).1));
        let by_upper = sorted(entries, |rect| key(axis.span(rect).1, axis.span(rect).0));
        [by_lower, by_upper].map(|order| Cuts::of(order, min_fill))
    });
    let margins = |[by_lower, by_upper]: &[Cuts; 2]| by_lower.margins + by_upper.margins;
    let [by_lower, by_upper] =
        if margins(&along_x) <= margins(&along_y) { along_x } else { along_y };
    let best = if by_lower.cost <= by_upper.cost { by_lower } else { by_upper };
    *entries = best.order;
    best.at
}

/// At most 256 `entries`, by a key of 56 bits.
fn sorted(entries: &[Entry], key: impl Fn(&Rect) -> u64) -> Vec<Entry> {
    let mut keys: Vec<_> =
        entries.iter().zip(0..).map(|(entry, slot)| key(&entry.rect) << 8 | slot).collect();
    keys.sort_unstable();
    keys.iter().map(|&key| entries[usize::from(key as u8)]).collect()
}

/// All ways to cut one order of the entries in two.
struct Cuts {
    order: Vec<Entry>,
    /// The sum over all of them, which chooses the axis.
    margins: f64,
    /// The best one's overlap and area. The paper leaves ties open; here the evenest cut wins.
    cost: (f64, f64, usize),
    at: usize,
}

impl Cuts {
    fn of(order: Vec<Entry>, min_fill: usize) -> Self {
        let mut tails = vec![NOTHING; order.len() + 1];
        for (at, entry) in order.iter().enumerate().rev() {
            tails[at] = tails[at + 1].union(&entry.rect);
        }
        let (mut head, last) = (around(&order[..min_fill]), order.len() - min_fill);
        let mut cuts = Self { order, margins: 0.0, cost: (f64::INFINITY, 0.0, 0), at: min_fill };
        for (at, tail) in tails.iter().enumerate().take(last + 1).skip(min_fill) {
            cuts.margins += margin(&head) + margin(tail);
            let imbalance = cuts.order.len().abs_diff(2 * at);
            let cost = (overlap(&head, tail), area(&head) + area(tail), imbalance);
            if cost < cuts.cost {
                (cuts.cost, cuts.at) = (cost, at);
            }
            head = head.union(&cuts.order[at].rect);
        }
        cuts
    }
}
