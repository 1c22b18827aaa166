//! The median splits of a few thousand entries, done on their ranks.
//!
//! The entries are sorted once along each axis. A split then cuts one of the two lists where it
//! stands, and deals the other to the two sides in order: no comparison of boxes, and no branch.

use std::ops::RangeInclusive;

use sj_core::Entry;
use sj_core::lanes::LANES;

use crate::order::Axis;
use crate::pack::first_part;

/// How many entries are arranged this way: enough to repay the sorts, and so few that the working
/// memory, 56 bytes for each, stays in the second-level cache.
pub(crate) const RANKED: RangeInclusive<usize> = 80..=1 << 12;
/// The most bits of a key that one pass of the sort takes.
const DIGIT_BITS: u32 = 11;

/// An entry's ranks along x and along y.
type Ranks = [u16; 2];

/// Working memory, kept from one subtree to the next.
#[derive(Default)]
pub(crate) struct Ranker {
    entries: Vec<Entry>,
    /// For each axis, a key above an index into `entries`, in rising order.
    sorted: [Vec<u64>; 2],
    unsorted: Vec<u64>,
    counts: Vec<u16>,
    /// By index into `entries`.
    ranks: Vec<Ranks>,
    /// For each axis, the entries of each part in their order along it.
    lists: [Vec<Ranks>; 2],
}

impl Ranker {
    pub(crate) fn arrange(&mut self, entries: &mut [Entry]) {
        entries.clone_into(&mut self.entries);
        self.ranks.resize(entries.len(), [0; 2]);
        self.rank(Axis::X);
        self.rank(Axis::Y);
        for (list, sorted) in self.lists.iter_mut().zip(&self.sorted) {
            list.clear();
            list.extend(sorted.iter().map(|&item| self.ranks[item as u32 as usize]));
        }
        let by_rank = |axis: Axis, ranks: Ranks| {
            &self.entries
                [self.sorted[axis as usize][usize::from(ranks[axis as usize])] as u32 as usize]
        };
        let [along_x, along_y] = &mut self.lists;
        let centre = |axis: Axis, ranks| axis.twice_centre(by_rank(axis, ranks));
        halve([along_x, along_y], &mut self.ranks, &centre);
        entries.iter_mut().zip(along_x).for_each(|(to, ranks)| *to = *by_rank(Axis::X, *ranks));
    }

    /// A radix sort from the lowest digit, on only the bits in which the keys differ.
    #[inline(always)]
    fn rank(&mut self, axis: Axis) {
        let (sorted, unsorted) = (&mut self.sorted[axis as usize], &mut self.unsorted);
        let (mut low, mut high) = (u32::MAX, 0);
        sorted.clear();
        sorted.extend(self.entries.iter().zip(0..).map(|(entry, index)| {
            let key = axis.centre_key(entry);
            (low, high) = (low.min(key), high.max(key));
            u64::from(key) << 32 | index
        }));
        unsorted.resize(sorted.len(), 0);
        let bits = u32::BITS - (high - low).leading_zeros();
        let passes = bits.div_ceil(DIGIT_BITS.min(sorted.len().ilog2() + 1));
        for pass in 0..passes {
            let width = bits.div_ceil(passes);
            let digit = |item: u64| {
                (((item >> 32) as u32 - low) >> (pass * width) & ((1 << width) - 1)) as usize
            };
            std::mem::swap(sorted, unsorted);
            self.counts.clear();
            self.counts.resize(1 << width, 0);
            let (counts, sorted) = (&mut self.counts[..], &mut sorted[..]);
            unsorted.iter().for_each(|&item| counts[digit(item)] += 1);
            counts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
            for &item in &*unsorted {
                let at = &mut counts[digit(item)];
                sorted[usize::from(*at)] = item;
                *at += 1;
            }
        }
        for (&item, rank) in sorted.iter().zip(0..) {
            self.ranks[item as u32 as usize][axis as usize] = rank;
        }
    }
}

fn halve(lists: [&mut [Ranks]; 2], spare: &mut [Ranks], centre: &impl Fn(Axis, Ranks) -> f32) {
    let [along_x, along_y] = lists;
    let count = along_x.len();
    if count <= LANES {
        return;
    }
    let side = |axis, list: &[Ranks]| centre(axis, list[count - 1]) - centre(axis, list[0]);
    let middle = first_part(count);
    if side(Axis::X, along_x) >= side(Axis::Y, along_y) {
        let cut = along_x[middle][0];
        deal(along_y, spare, |ranks| ranks[0] < cut);
    } else {
        let cut = along_y[middle][1];
        deal(along_x, spare, |ranks| ranks[1] < cut);
    }
    let ((low_x, high_x), (low_y, high_y)) =
        (along_x.split_at_mut(middle), along_y.split_at_mut(middle));
    halve([low_x, low_y], spare, centre);
    halve([high_x, high_y], spare, centre);
}

/// Moves the items that are low to the front, and keeps the order on both sides.
#[inline(always)]
fn deal(list: &mut [Ranks], spare: &mut [Ranks], is_low: impl Fn(Ranks) -> bool) {
    let mut lows = 0;
    for at in 0..list.len() {
        let item = list[at];
        (list[lows], spare[at - lows]) = (item, item);
        lows += usize::from(is_low(item));
    }
    let highs = &mut list[lows..];
    highs.copy_from_slice(&spare[..highs.len()]);
}
