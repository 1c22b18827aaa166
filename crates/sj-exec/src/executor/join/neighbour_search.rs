//! The search for a left row's nearest right rows, which exact distances steer.

use std::collections::BinaryHeap;
use std::sync::atomic::Ordering::Relaxed;

use sj_core::{Candidate, Entry, RowId};
use sj_geom::geodesic::NearestSearch;
use sj_geom::{Evaluator, Shape};

use super::neighbour_index::NeighbourIndex;
use super::state::JoinState;
use crate::error::{Error, Result};
use crate::executor::context::RunContext;
use crate::scan::Blocks;

/// So many left rows get their shortlists together.
const AT_ONCE: usize = 1024;
/// A shape is asked into the cache so many pairs before its turn.
const AHEAD: usize = 16;

/// The search for one left row after another.
pub(super) struct NeighbourSearch<'a> {
    context: &'a RunContext<'a>,
    index: &'a NeighbourIndex,
    rows: &'a Blocks,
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

impl<'a> NeighbourSearch<'a> {
    /// For the left `rows`, among the `held` right ones that `index` has.
    pub(super) fn new(
        join: &'a JoinState<'a>,
        index: &'a NeighbourIndex,
        [rows, held]: [&'a Blocks; 2],
        (k, cap): (usize, f64),
    ) -> Self {
        Self {
            context: join.context,
            index,
            rows,
            held,
            k,
            // Minus zero would not order as its bits do.
            cap: cap.abs(),
            exclude_self: join.request.exclude_self,
            evaluator: Evaluator::default(),
            globe: join.plan.measure.metric.is_geodesic().then(NearestSearch::default),
            least: BinaryHeap::new(),
            found: Vec::new(),
            candidates: 0,
            met_unknown_row: false,
        }
    }

    /// Takes the first of `entries`, and hands `keep` each one's row with its nearest rows, in no
    /// order. It stops early once `keep` returns false.
    pub(super) fn search_some(
        &mut self,
        entries: &mut &[Entry],
        mut keep: impl FnMut(RowId, &[(u64, u32)]) -> bool,
    ) -> Result<()> {
        let (queries, mut listed) = (&entries[..entries.len().min(AT_ONCE)], Vec::new());
        let is_plain = self.k == 1 && !self.exclude_self && self.globe.is_none();
        if let Some(index) = self.index.whole().filter(|_| is_plain) {
            index.shortlist(queries, &mut listed);
        }
        let shapes = Vec::from_iter(listed.iter().map(|pair| self.held.shape(pair.right.0)));
        let mut next = 0;
        for entry in queries {
            *entries = &entries[1..];
            let count = listed[next..].iter().take_while(|pair| pair.left == entry.row).count();
            let places = next..next + count;
            next = places.end;
            shapes.get(next + AHEAD).copied().flatten().inspect(|shape| shape.prefetch());
            let nearest = match count {
                0 if self.globe.is_some() => self.search::<true>(entry),
                0 => self.search::<false>(entry),
                _ => self.choose(&listed[places.clone()], &shapes[places]),
            };
            if !keep(entry.row, nearest) || self.context.token().is_cancelled() {
                next = listed.len();
                break;
            }
        }
        self.met_unknown_row |= next < listed.len();
        self.conclude()
    }

    /// The `k` nearest rows of one left row, and those that tie with the last.
    pub(super) fn nearest(&mut self, entry: &Entry, k: usize) -> &[(u64, u32)] {
        self.k = k;
        if self.globe.is_some() { self.search::<true>(entry) } else { self.search::<false>(entry) }
    }

    /// Adds to `partners` all rows that may be a left row's neighbours, however far away.
    pub(super) fn add_all(&mut self, entry: &Entry, partners: &mut Vec<u32>) {
        let Some((index, key)) = self.index.around(self.rows, entry.row.0) else { return };
        index.search(&entry.rect, f64::INFINITY, &mut |RowId(row)| {
            self.met_unknown_row |= row >= self.held.end();
            if self.held.contains(row)
                && !(self.exclude_self && row == entry.row.0)
                && (key.is_none() || key == self.held.key(row))
            {
                partners.push(row);
            }
            f64::INFINITY
        });
    }

    /// The distance of a pair, unless it is past the cap.
    pub(super) fn distance(&mut self, row: u32, partner: u32) -> Option<f64> {
        let (shape, other) = (self.rows.shape(row)?, self.held.shape(partner)?);
        self.candidates += 1;
        match self.globe {
            Some(_) => self.evaluator.geodesic_distance_up_to(shape, other, self.cap),
            None => self.evaluator.distance_up_to(shape, other, self.cap),
        }
    }

    /// Counts the candidates so far, and fails if the searches cannot be trusted.
    pub(super) fn conclude(&mut self) -> Result<()> {
        self.context.candidates.fetch_add(std::mem::take(&mut self.candidates), Relaxed);
        match self.met_unknown_row {
            true => {
                Err(Error::broken_contract("it offered a row that does not exist, or out of turn"))
            }
            false => Ok(self.context.token().check()?),
        }
    }

    /// The nearest of one left row's shortlist.
    #[inline]
    fn choose(&mut self, pairs: &[Candidate], shapes: &[Option<Shape>]) -> &[(u64, u32)] {
        self.found.clear();
        self.candidates += pairs.len() as u64;
        let (shape, mut reach) = (self.rows.shape(pairs[0].left.0), self.cap);
        for (pair, &other) in pairs.iter().zip(shapes) {
            self.met_unknown_row |= pair.right.0 >= self.held.end();
            if let Some((shape, other)) = shape.zip(other)
                && let Some(distance) = self.evaluator.distance_up_to(shape, other, reach)
            {
                if distance < std::mem::replace(&mut reach, distance) {
                    self.found.clear();
                }
                self.found.push((distance.to_bits(), pair.right.0));
            }
        }
        &self.found
    }

    #[inline]
    fn search<const ON_GLOBE: bool>(&mut self, entry: &Entry) -> &[(u64, u32)] {
        self.least.clear();
        self.found.clear();
        let Some(shape) = self.rows.shape(entry.row.0) else { return &[] };
        let Some((index, key)) = self.index.around(self.rows, entry.row.0) else { return &[] };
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
