//! `nearest`: the right source is held, and exact distances steer the search for each left row.

use std::collections::BinaryHeap;
use std::sync::atomic::Ordering::Relaxed;

use sj_core::{Entry, RowId};
use sj_geom::Evaluator;

use super::assemble::{Matches, Scene};
use super::streamed::BATCH_PAIRS;
use super::{Run, broken_contract};
use crate::Side;
use crate::columns::Origin;
use crate::error::Result;
use crate::operator::{NearestOperator, Neighbours};

/// The search for one left row after another.
struct Ranking<'a> {
    index: &'a dyn Neighbours,
    scene: Scene<'a>,
    k: usize,
    cap: f64,
    exclude_self: bool,
    evaluator: Evaluator,
    /// The k least distances so far, as bits, which order as the distances do.
    least: BinaryHeap<u64>,
    /// The rows that were within reach when they were met, with their distances' bits.
    found: Vec<(u64, u32)>,
    candidates: u64,
    met_unknown_row: bool,
}

impl Ranking<'_> {
    /// The nearest rows to `entry`, by distance and then by row.
    #[inline]
    fn rank(&mut self, entry: &Entry) -> &[(u64, u32)] {
        self.least.clear();
        self.found.clear();
        let Some(shape) = self.scene.own.shape(entry.row.0) else { return &[] };
        let (held, mut reach) = (self.scene.other, self.cap);
        self.index.search(&entry.rect, reach, &mut |RowId(row)| {
            if row >= held.end() {
                self.met_unknown_row = true;
            } else if !(self.exclude_self && row == entry.row.0) {
                self.candidates += 1;
                if let Some(distance) = held
                    .shape(row)
                    .and_then(|other| self.evaluator.distance_up_to(shape, other, reach))
                {
                    self.found.push((distance.to_bits(), row));
                    reach = tighten(&mut self.least, self.k, distance).unwrap_or(reach);
                }
            }
            reach
        });
        if self.found.len() > 1 {
            self.found.retain(|&(distance, _)| distance <= reach.to_bits());
            self.found.sort_unstable();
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
    pub(super) fn nearest(&self, operator: &dyn NearestOperator, k: usize, cap: f64) -> Result<()> {
        let (held, entries) = self.hold(Side::Right)?;
        let index = operator.index(entries, self.budget)?;
        let with_distances = self.columns.has(Origin::Distance);
        self.stream_blocks(&held, |scene, rows, entries| {
            let mut ranking = Ranking {
                index: &*index,
                scene,
                k,
                // Minus zero would not order as its bits do.
                cap: cap.abs(),
                exclude_self: self.join.exclude_self,
                evaluator: Evaluator::default(),
                least: BinaryHeap::new(),
                found: Vec::new(),
                candidates: 0,
                met_unknown_row: false,
            };
            let (mut start, mut entries) = (rows.start, entries.iter());
            while start < rows.end {
                let mut matches = Matches::default();
                self.clock.callback(|| {
                    while matches.own.len() < BATCH_PAIRS
                        && let Some(entry) = entries.next()
                    {
                        for &(distance, row) in ranking.rank(entry) {
                            matches.own.push(entry.row.0);
                            matches.other.push(row);
                            matches
                                .distances
                                .extend(with_distances.then(|| f64::from_bits(distance)));
                        }
                    }
                });
                if ranking.met_unknown_row {
                    return Err(broken_contract("it offered a row that does not exist"));
                }
                let end = entries.as_slice().first().map_or(rows.end, |entry| entry.row.0);
                self.conclude(scene, matches, Some(std::mem::replace(&mut start, end)..end))?;
            }
            self.counters.candidates.fetch_add(ranking.candidates, Relaxed);
            Ok(())
        })
    }
}
