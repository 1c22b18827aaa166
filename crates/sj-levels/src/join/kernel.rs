//! The test of one page's entries against another's: group against group, then entry against
//! group, then entry against entry.
//!
//! Each step is one flat loop over the bits that the last one left. Nested loops are short, and
//! their ends are guessed wrong.

use std::hint::select_unpredictable;

use fearless_simd::{Level, Simd, dispatch};
use sj_core::Rect;
use sj_core::lanes::LANES;

use crate::key::ones;
use crate::leaf::Leaf;

/// One box, and the entries of one group of a page that it intersects.
#[derive(Clone, Copy)]
pub(crate) struct Hit {
    /// The box's position on its own page.
    pub(crate) probe: u8,
    pub(crate) group: u8,
    pub(crate) lanes: u16,
}

pub(super) struct Kernel {
    simd: Level,
    hits: Vec<Hit>,
}

impl Kernel {
    pub(super) fn new() -> Self {
        Self { simd: Level::new(), hits: Vec::new() }
    }

    /// The hits of the first page's entries on the second, whose box is `within`.
    pub(super) fn meet(&mut self, leaves: [&Leaf; 2], within: &Rect) -> &[Hit] {
        self.hits.clear();
        dispatch!(self.simd, simd => self.meet_with(simd, leaves, within));
        &self.hits
    }

    #[inline(always)]
    fn meet_with<S: Simd>(&mut self, simd: S, [this, other]: [&Leaf; 2], within: &Rect) {
        let mut groups = this.summary.intersecting(simd, within);
        while groups != 0 {
            // Four groups at a time, so that a word has a bit for each pair of groups.
            let first = groups.trailing_zeros() as usize;
            let mut pairs = 0_u64;
            for group in ones(groups >> first & 0xf) {
                let met = other.summary.intersecting(simd, &this.stored.boxes[first + group]);
                pairs |= u64::from(met) << (group * LANES);
            }
            groups &= !(0xf << first);
            let (mut near, mut open) = ([0_u16; 64], 0_u64);
            while pairs != 0 {
                let pair = pairs.trailing_zeros() as usize;
                let (from, to) = (first + pair / LANES, pair % LANES);
                let lanes = this.stored.groups[from].intersecting(simd, &other.stored.boxes[to]);
                let back = other.stored.groups[to].intersecting(simd, &this.stored.boxes[from]);
                near[pair] = lanes as u16;
                open |= u64::from((lanes != 0) & (back != 0)) << pair;
                pairs &= pairs - 1;
            }
            let mut left = near[open.trailing_zeros() as usize % 64];
            while open != 0 {
                let pair = open.trailing_zeros() as usize;
                let (probe, group) =
                    ((first + pair / LANES) * LANES + left.trailing_zeros() as usize, pair % LANES);
                let lanes = other.stored.groups[group].intersecting(simd, &this.rect(probe));
                if lanes != 0 {
                    self.hits.push(Hit {
                        probe: probe as u8,
                        group: group as u8,
                        lanes: lanes as u16,
                    });
                }
                let (rest, later) = (left & (left - 1), open & (open - 1));
                let next = near[later.trailing_zeros() as usize % 64];
                (open, left) = (
                    select_unpredictable(rest == 0, later, open),
                    select_unpredictable(rest == 0, next, rest),
                );
            }
        }
    }
}
