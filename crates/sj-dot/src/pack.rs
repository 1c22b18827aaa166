//! From entries in order to leaves: where one ends, and how its entries are grouped.

use sj_core::Entry;
use sj_core::lanes::LANES;

use crate::index::DotIndex;
use crate::leaf::{CAPACITY, Leaf};
use crate::order::Keyed;

impl DotIndex {
    /// How many of `rest` go into the next leaf. More entries may follow only if `rest` would fill
    /// two leaves.
    ///
    /// The curve jumps between quarters, and a leaf across a jump has a needlessly large box. So a
    /// leaf gives up some room to end with as large a quarter as it can.
    pub(crate) fn cut(&self, rest: &[Keyed]) -> usize {
        let (count, most) = (rest.len(), self.leaf_size());
        let choices = match count {
            _ if count <= most => return count,
            _ if count < 2 * most => (count - most).max(count / 3)..=most.min(count - count / 3),
            _ => most - most / 3..=most,
        };
        let code = |at: usize| rest[at].code;
        let (mut low, mut high) = (choices.start() - 1, *choices.end());
        // Codes ascend, so the highest bit that changes among them changes once.
        let Some(bit) = (code(low) ^ code(high)).checked_ilog2() else {
            return if count < 2 * most { count / 2 } else { most };
        };
        while high - low > 1 {
            let middle = low.midpoint(high);
            (low, high) = if code(middle) >> bit & 1 == 0 { (middle, high) } else { (low, middle) };
        }
        high
    }
}

/// A leaf of these entries, with near ones in one group. At the scale of a group most boxes lie
/// across the edges of quarters, so the curve's order would make poor ones.
pub(crate) fn arranged(entries: &[Entry]) -> Leaf {
    arranged_from(entries.len(), |slot| entries[slot])
}

pub(crate) fn arranged_keyed(entries: &[Keyed]) -> Leaf {
    arranged_from(entries.len(), |slot| entries[slot].entry)
}

#[inline]
fn arranged_from(count: usize, entry: impl Fn(usize) -> Entry) -> Leaf {
    // Halved, so that no difference of two overflows.
    let centre = |low: f32, high: f32| {
        low.clamp(f32::MIN, f32::MAX) / 4.0 + high.clamp(f32::MIN, f32::MAX) / 4.0
    };
    let mut centres = [[0.0; 2]; 256];
    for (slot, place) in centres[..count].iter_mut().enumerate() {
        let rect = entry(slot).rect;
        *place = [centre(rect.min_x, rect.max_x), centre(rect.min_y, rect.max_y)];
    }
    let mut slots: [u8; CAPACITY] = std::array::from_fn(|slot| slot as u8);
    halve(&mut slots[..count], &centres);
    Leaf::new(slots[..count].iter().map(|&slot| entry(slot.into())))
}

/// Splits near the median along the longer side, between whole groups, until each group is alone.
/// One pass of a counting sort is exact enough.
fn halve(slots: &mut [u8], centres: &[[f32; 2]; 256]) {
    const BUCKETS: usize = 32;
    if slots.len() <= LANES {
        return;
    }
    let (mut low, mut high) = ([f32::MAX; 2], [f32::MIN; 2]);
    for centre in slots.iter().map(|&slot| centres[usize::from(slot)]) {
        for axis in 0..2 {
            low[axis] = if centre[axis] < low[axis] { centre[axis] } else { low[axis] };
            high[axis] = if centre[axis] > high[axis] { centre[axis] } else { high[axis] };
        }
    }
    let axis = usize::from(high[1] - low[1] > high[0] - low[0]);
    let scale = (BUCKETS as f32 - 0.5) / (high[axis] - low[axis]);
    let (mut dealt, mut ends) = ([(0, 0); CAPACITY], [0_u8; BUCKETS]);
    for (&slot, dealt) in slots.iter().zip(&mut dealt) {
        let bucket = ((centres[usize::from(slot)][axis] - low[axis]) * scale) as u8;
        *dealt = (slot, bucket);
        ends[usize::from(bucket) % BUCKETS] += 1;
    }
    ends.iter_mut().fold(0, |start, end| start + std::mem::replace(end, start));
    for &(slot, bucket) in &dealt[..slots.len()] {
        let end = &mut ends[usize::from(bucket) % BUCKETS];
        slots[usize::from(*end)] = slot;
        *end += 1;
    }
    let (first, second) = slots.split_at_mut(slots.len().div_ceil(LANES) / 2 * LANES);
    halve(first, centres);
    halve(second, centres);
}
