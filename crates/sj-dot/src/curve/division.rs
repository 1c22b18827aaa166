//! From a window to the numbers of the boxes that meet it (sections 4.2 and 4.3).
//!
//! The paper lists all their ranges first, and there can be as many as the cube of the grid's side.
//! The index instead divides only along the way to a key that it holds: see [`next_in_region`].

use std::ops::RangeInclusive;

use super::quarter::Quarter;
use super::{Corners, LEVELS, TriPeano, morton, number};

/// The parts into which a query region is divided. Each part costs one transform.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Division {
    /// Only quarters that lie wholly above the diagonal, so that those on it are single points.
    Quarter,
    /// Also the triangles that the diagonal leaves of the quarters on it.
    TriQuarter,
}

impl<const AXES: usize> TriPeano<AXES> {
    /// Calls `visit` for each longest range of numbers whose points meet `window`, in order, and
    /// returns how many transforms that took. A window that ends before it starts meets none.
    ///
    /// With two axes the time can grow as the cube of the grid's side.
    pub fn divide(
        &self,
        window: [[u16; 2]; AXES],
        division: Division,
        mut visit: impl FnMut(RangeInclusive<u64>),
    ) -> u64 {
        if window.iter().any(|&[start, end]| start > end || u32::from(start) >> self.levels > 0) {
            return 0;
        }
        let (mut open, mut transforms) = (0..0, 0);
        split(Quarter::whole(self.levels), &window, division, &mut |part| {
            let first = number::<AXES>(morton(part.corner()), self.levels);
            transforms += 1;
            if first != open.end {
                if !open.is_empty() {
                    visit(open.start..=open.end - 1);
                }
                open.start = first;
            }
            open.end = first + part.size();
        });
        if !open.is_empty() {
            visit(open.start..=open.end - 1);
        }
        transforms
    }
}

fn split<const AXES: usize>(
    quarter: Quarter<AXES>,
    window: &Corners<AXES>,
    division: Division,
    part: &mut impl FnMut(Quarter<AXES>),
) {
    if quarter.is_within(window) && (division == Division::TriQuarter || quarter.is_square()) {
        return part(quarter);
    }
    let mut children = quarter.children_meeting(window);
    while children != 0 {
        split(quarter.child(children.trailing_zeros()), window, division, part);
        children &= children - 1;
    }
}

/// The least number from `from` on whose box meets `window`, on the largest grid: tri-quarter
/// division, of only the quarters that hold `from` and the answer.
pub(crate) fn next_in_region(window: &Corners, from: u64) -> Option<u64> {
    let mut quarter = Some(Quarter::whole(LEVELS)).filter(|all| from < all.size())?;
    // The deepest quarter so far with children in the region that come after `from`, and those.
    let mut later = None;
    loop {
        if quarter.is_within(window) {
            return Some(from);
        }
        let (children, digit) = (quarter.children_meeting(window), quarter.digit_of(from));
        if children >> digit > 1 {
            later = Some((quarter, children & !1 << digit));
        }
        if children >> digit & 1 == 0 {
            break;
        }
        quarter = quarter.child(digit);
    }
    let (mut quarter, mut children) = later?;
    loop {
        quarter = quarter.child(children.trailing_zeros());
        if quarter.is_within(window) {
            return Some(quarter.first);
        }
        children = quarter.children_meeting(window);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_next_number_in_a_region_is_the_one_that_a_scan_finds() {
        let (curve, mut random) = (TriPeano::boxes(16).unwrap(), fastrand::Rng::with_seed(1));
        let points = (16_u64 * 17 / 2).pow(2);
        for _ in 0..20 {
            let mut interval = || {
                let [a, b] = [random.u16(..16), random.u16(..16)];
                [a.min(b), a.max(b)]
            };
            let (window, mut next) = ([interval(), interval()], None);
            for from in (0..points).rev() {
                let point = curve.point(from).unwrap();
                if point
                    .iter()
                    .zip(window)
                    .all(|(span, [from, to])| span[0] <= to && span[1] >= from)
                {
                    next = Some(from);
                }
                let found = next_in_region(&window, from);
                assert_eq!(found.filter(|&number| number < points), next);
            }
        }
        assert_eq!(next_in_region(&[[0, u16::MAX]; 2], u64::MAX), None);
    }
}
