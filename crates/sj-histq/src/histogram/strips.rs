//! The cost of a plane sweep along each axis, from strips (section 2.1 and rule 1).
//!
//! The paper cuts the extent into 500 equal strips. Here as many boxes start in each strip, so that
//! one outlier cannot put all the others into one. A box is compared with those of the other set
//! that the sweep line crosses where it starts, and the middle of its strip stands for that place.

use super::HistQ;
use super::clump::{Clump, Spread};

const STRIPS: usize = 500;
/// The places that stand for a clump when strips are cut.
const PLACES: usize = 4;

/// A set of boxes seen along one axis: counts and their spreads.
struct Profile(Vec<(f64, Spread)>);

impl Profile {
    fn both(histogram: &HistQ) -> [Self; 2] {
        let kinds: Vec<_> = histogram.settled().iter().flat_map(Clump::kinds).collect();
        [0, 1].map(|axis| Self(kinds.iter().map(|kind| (kind.count, kind.axes[axis])).collect()))
    }

    /// The middles of the strips, ascending.
    fn strips(&self) -> Vec<f64> {
        let (mut starts, mut offset) = (Vec::with_capacity(PLACES * self.0.len()), 0.5);
        for (count, spread) in &self.0 {
            // Cells line up, so places at fixed offsets within them would too.
            offset = (offset + 0.618_033_988_749_895_f64).fract();
            let centre =
                |place| spread.low + spread.length() * (place as f64 + offset) / PLACES as f64;
            starts.extend((0..PLACES).map(|place| (centre(place) - spread.half, *count)));
        }
        starts.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let step = starts.iter().map(|start| start.1).sum::<f64>() / STRIPS as f64;
        let (mut middles, mut passed) = (Vec::with_capacity(STRIPS), 0.0);
        for (start, count) in starts {
            passed += count;
            middles.resize(((passed / step).round() as usize).min(STRIPS), start);
        }
        middles
    }

    /// How many boxes a line crosses at each of the ascending `places`.
    fn active(&self, places: &[f64]) -> Vec<f64> {
        let mut active = vec![0.0; places.len()];
        for (count, spread) in &self.0 {
            let (start, end) = (spread.low - spread.half, spread.high + spread.half);
            let first = places.partition_point(|&place| place < start);
            let crossed = places[first..].iter().take_while(|&&place| place <= end);
            let (length, level) = (spread.length(), spread.length().min(2.0 * spread.half));
            for (place, active) in crossed.zip(&mut active[first..]) {
                let overlap = (place - start).min(end - place).min(level);
                *active += count * if length > 0.0 { overlap / length } else { 1.0 };
            }
        }
        active
    }

    /// The mean number of `other`'s boxes that the line crosses where one of these starts.
    fn meets(&self, other: &Self) -> f64 {
        other.active(&self.strips()).iter().fold(0.0, |sum, active| sum + active) / STRIPS as f64
    }
}

impl HistQ {
    /// The estimated number of pairs that a plain plane sweep of both sets compares: along x, and
    /// along y. Rule 1 is to sweep along the axis with fewer.
    pub fn sweep_tests(&self, other: &Self) -> [f64; 2] {
        let (one, two) = (Profile::both(self), Profile::both(other));
        let (len, other_len) = (self.len as f64, other.len as f64);
        [0, 1].map(|axis| {
            let tests = len * one[axis].meets(&two[axis]) + other_len * two[axis].meets(&one[axis]);
            // Boxes that start at the same place were counted from both sides.
            tests.max(self.pairs_with_itself(other)).min(len * other_len)
        })
    }

    /// The estimated greatest number of boxes that a sweep line crosses: along x, and along y.
    pub fn peak_active(&self) -> [f64; 2] {
        Profile::both(self).map(|profile| {
            profile.active(&profile.strips()).into_iter().fold(1.0, f64::max).min(self.len as f64)
        })
    }
}
