//! Forward-Sweep (Brinkhoff et al., as in Arge et al., section 3.1). The lower of the two inputs'
//! next boxes is compared with the other input's boxes from there on, sixteen at a time, until they
//! begin above it. It needs no active lists.

use std::hint::select_unpredictable as select;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x16};
use sj_buffer::{Error, Scratch};
use sj_core::Entry;

const LANES: usize = 16;
/// The boxes between two checks for cancellation.
const CHECK_EVERY: usize = 1024;

/// The bounds that the sweep scans, one array to each: the left boxes, a gap of NaN that ends every
/// scan, the right boxes, and another gap.
#[derive(Default)]
pub(crate) struct Forward {
    min_x: Vec<f32>,
    max_x: Vec<f32>,
    min_y: Vec<f32>,
}

impl Forward {
    /// Calls `pairs` for the pairs of two inputs that are sorted by `min_y`. Returns the number of
    /// pairs that overlap along y.
    pub(crate) fn join<E: From<Error>>(
        &mut self,
        level: Level,
        scratch: &Scratch,
        sides: [&[Entry]; 2],
        pairs: &mut impl FnMut(&Entry, &Entry) -> Result<(), E>,
    ) -> Result<u64, E> {
        fill(&mut self.min_x, sides, |entry| entry.rect.min_x);
        fill(&mut self.max_x, sides, |entry| entry.rect.max_x);
        fill(&mut self.min_y, sides, |entry| entry.rect.min_y);
        dispatch!(level, simd => self.sweep(simd, scratch, sides, pairs))
    }

    #[inline(always)]
    fn sweep<S: Simd, E: From<Error>>(
        &self,
        simd: S,
        scratch: &Scratch,
        [left, right]: [&[Entry]; 2],
        pairs: &mut impl FnMut(&Entry, &Entry) -> Result<(), E>,
    ) -> Result<u64, E> {
        let (mut i, mut j, mut comparisons) = (0, 0, 0);
        let offset = left.len() + LANES;
        while let (Some(a), Some(b)) = (left.get(i), right.get(j)) {
            if (i + j).is_multiple_of(CHECK_EVERY) {
                scratch.check_cancelled()?;
            }
            // Which side is next is a coin toss, so it is decided without a branch.
            let is_left = a.rect.min_y <= b.rect.min_y;
            let (rect, mut at) = (&select(is_left, a, b).rect, select(is_left, offset + j, i));
            loop {
                let along =
                    f32x16::from_slice(simd, &self.min_y[at..at + LANES]).simd_le(rect.max_y);
                let across = f32x16::from_slice(simd, &self.min_x[at..at + LANES])
                    .simd_le(rect.max_x)
                    & f32x16::from_slice(simd, &self.max_x[at..at + LANES]).simd_ge(rect.min_x);
                let mut hits = (along & across).to_bitmask();
                while hits != 0 {
                    let other = at + hits.trailing_zeros() as usize;
                    let (l, r) = select(is_left, (i, other.wrapping_sub(offset)), (other, j));
                    pairs(&left[l], &right[r])?;
                    hits &= hits - 1;
                }
                let met = along.to_bitmask().count_ones();
                comparisons += u64::from(met);
                if met < LANES as u32 {
                    break;
                }
                at += LANES;
            }
            (i, j) = (i + usize::from(is_left), j + usize::from(!is_left));
        }
        Ok(comparisons)
    }
}

fn fill(column: &mut Vec<f32>, sides: [&[Entry]; 2], bound: impl Fn(&Entry) -> f32) {
    column.clear();
    column.reserve_exact(sides[0].len() + sides[1].len() + 2 * LANES);
    for side in sides {
        column.extend(side.iter().map(&bound));
        column.extend([f32::NAN; LANES]);
    }
}
