//! The search for a left row's nearest right rows, which exact distances steer.

use std::collections::BinaryHeap;
use std::sync::atomic::Ordering::Relaxed;

use sj_core::{Entry, RowId};
use sj_geom::Evaluator;
use sj_geom::geodesic::NearestSearch;

use super::neighbourhood::Neighbourhood;
use super::{Run, broken_contract};
use crate::error::Result;
use crate::join::Metric;
use crate::rows::Blocks;

/// The search for one left row after another.
pub(super) struct Ranking<'a> {
    index: &'a Neighbourhood,
    own: &'a Blocks,
    held: &'a Blocks,
    k: usize,
    cap: f64,
    exclude_self: bool,
    evaluator: Evaluator,
    /// Where distances are geodesics.
    globe: Option<NearestSearch>,
    /// The k least distances so far, as bits, which order as the distances do.
    least: BinaryHeap<u64>,
    /// The rows that were within reach when they were met, with their distances' bits.
    found: Vec<(u64, u32)>,
    candidates: u64,
    met_unknown_row: bool,
}

impl Ranking<'_> {
    /// The nearest rows to `entry`, in no order.
    #[inline]
    pub(super) fn rank(&mut self, entry: &Entry) -> &[(u64, u32)] {
        if self.globe.is_some() { self.search::<true>(entry) } else { self.search::<false>(entry) }
    }

    #[inline]
    fn search<const ON_GLOBE: bool>(&mut self, entry: &Entry) -> &[(u64, u32)] {
        self.least.clear();
        self.found.clear();
        let Some(shape) = self.own.shape(entry.row.0) else { return &[] };
        let Some((index, key)) = self.index.around(self.own, entry.row.0) else { return &[] };
        let (held, mut reach) = (self.held, self.cap);
        let mut visit = |RowId(row)| {
            if row >= held.end() {
                self.met_unknown_row = true;
            } else if !(self.exclude_self && row == entry.row.0)
                && (key.is_none() || key == held.key(row))
            {
                self.candidates += 1;
                let distance = held.shape(row).and_then(|other| match ON_GLOBE {
                    true => self.evaluator.geodesic_distance_up_to(shape, other, reach),
                    false => self.evaluator.distance_up_to(shape, other, reach),
                });
                if let Some(distance) = distance {
                    self.found.push((distance.to_bits(), row));
                    reach = tighten(&mut self.least, self.k, distance).unwrap_or(reach);
                }
            }
            reach
        };
        match &mut self.globe {
            Some(globe) if ON_GLOBE => globe.run(
                &shape.envelope(),
                self.cap,
                self.index.longitudes.clone(),
                |rect, degrees, visit| index.search(rect, degrees, visit),
                visit,
            ),
            _ => index.search(&entry.rect, self.cap, &mut visit),
        }
        if self.found.len() > 1 {
            self.found.retain(|&(distance, _)| distance <= reach.to_bits());
        }
        &self.found
    }
}

/// Adds a distance that is within reach, and returns the kth least once there are k.
#[inline]
fn tighten(least: &mut BinaryHeap<u64>, k: usize, distance: f64) -> Option<f64> {
    if k == 1 {
        return Some(distance);
    }
    if least.len() == k {
        least.pop();
    }
    least.push(distance.to_bits());
    least.peek().filter(|_| least.len() == k).map(|&bits| f64::from_bits(bits))
}

impl Run<'_> {
    pub(super) fn ranking<'a>(
        &self,
        index: &'a Neighbourhood,
        [own, held]: [&'a Blocks; 2],
        (k, cap): (usize, f64),
    ) -> Ranking<'a> {
        Ranking {
            index,
            own,
            held,
            k,
            // Minus zero would not order as its bits do.
            cap: cap.abs(),
            exclude_self: self.join.exclude_self,
            evaluator: Evaluator::default(),
            globe: (self.join.metric == Metric::Geodesic).then(NearestSearch::default),
            least: BinaryHeap::new(),
            found: Vec::new(),
            candidates: 0,
            met_unknown_row: false,
        }
    }

    /// Counts what `ranking` has done so far.
    pub(super) fn account(&self, ranking: &mut Ranking) -> Result<()> {
        self.counters.candidates.fetch_add(std::mem::take(&mut ranking.candidates), Relaxed);
        match ranking.met_unknown_row {
            true => Err(broken_contract("it offered a row that does not exist")),
            false => Ok(()),
        }
    }
}
