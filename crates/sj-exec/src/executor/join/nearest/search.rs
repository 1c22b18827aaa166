//! The search for a left row's nearest right rows, which exact distances steer.

use std::sync::atomic::Ordering::Relaxed;

use sj_core::{Candidate, Entry, RowId};
use sj_geom::geodesic::{GroundRuler, NearestSearch, Viewpoint};
use sj_geom::{Evaluator, Shape};
use sj_rtree::PackedTree;

use super::found::Found;
use super::index::NeighbourIndex;
use crate::error::{Error, Result};
use crate::executor::context::RunContext;
use crate::executor::join::state::JoinState;
use crate::operator::Neighbours;
use crate::scan::{Blocks, Key};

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
    cap: f64,
    exclude_self: bool,
    /// Whether any row within the cap will do.
    takes_any: bool,
    /// Otherwise a row's neighbours may come with other numbers, which order them alike.
    needs_distances: bool,
    evaluator: Evaluator,
    /// Where distances are geodesics: the search through an index that is no packed tree.
    globe: Option<NearestSearch>,
    found: Found,
    candidates: u64,
    met_unknown_row: bool,
}

/// Which of the held rows can be one left row's neighbours.
#[derive(Clone, Copy)]
struct Eligible<'a> {
    held: &'a Blocks,
    /// The ordinal of a row that cannot.
    excluded: Option<u32>,
    key: Option<Key<'a>>,
}

impl<'a> Eligible<'a> {
    #[inline(always)]
    fn shape(&self, row: u32) -> Option<Shape<'a>> {
        self.held.shape(row).filter(|_| {
            (self.key.is_none() || self.key == self.held.key(row))
                && self.excluded.is_none_or(|ordinal| ordinal != self.held.ordinal(row))
        })
    }
}

impl<'a> NeighbourSearch<'a> {
    /// For the left `rows`, among the `held` right ones that `index` has.
    pub(super) fn new(
        join: &'a JoinState<'a>,
        index: &'a NeighbourIndex,
        [rows, held]: [&'a Blocks; 2],
        (k, cap): (usize, f64),
        needs_distances: bool,
    ) -> Self {
        Self {
            context: join.context,
            index,
            rows,
            held,
            // Minus zero would not order as its bits do.
            cap: cap.abs(),
            exclude_self: join.request.exclude_self,
            takes_any: join.stops_early() && join.plan.when.terms().is_empty(),
            needs_distances,
            evaluator: Evaluator::default(),
            globe: join.plan.measure.metric.is_geodesic().then(NearestSearch::default),
            found: Found::wanting(k),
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
        let queries = &entries[..entries.len().min(AT_ONCE)];
        let (listed, views) = self.shortlists(queries);
        let shapes = Vec::from_iter(listed.iter().map(|pair| self.held.shape(pair.right.0)));
        let mut next = 0;
        for (place, entry) in queries.iter().enumerate() {
            *entries = &entries[1..];
            let count = listed[next..].iter().take_while(|pair| pair.left == entry.row).count();
            let (pairs, listed_shapes) = (&listed[next..][..count], &shapes[next..][..count]);
            next += count;
            shapes
                .iter()
                .skip(next + AHEAD)
                .take(count)
                .flatten()
                .for_each(|shape| shape.prefetch());
            match views.get(place) {
                _ if count == 0 => self.search(entry),
                Some(view) => self.choose_on_ground(entry, view, pairs, listed_shapes),
                None if self.found.k == 1 => self.choose(pairs, listed_shapes),
                None => self.choose_several(pairs, listed_shapes),
            }
            if !keep(entry.row, &self.found.rows) || self.context.token().is_cancelled() {
                next = listed.len();
                break;
            }
        }
        self.met_unknown_row |= next < listed.len();
        self.conclude()
    }

    /// The shortlists of some of `queries`. On the ground they come with the viewpoints of the first
    /// so many, and are of those alone.
    fn shortlists(&self, queries: &[Entry]) -> (Vec<Candidate>, Vec<Viewpoint>) {
        let (mut listed, mut views, k) = (Vec::new(), Vec::new(), self.found.k);
        let Some(index) = self.index.whole().filter(|_| !self.exclude_self) else {
            return (listed, views);
        };
        let (mut hits, row) = (Vec::new(), |place: usize| queries[place].row);
        let is_few = (2..=PackedTree::MOST_CONTENDERS).contains(&k) && !self.takes_any;
        match (index.packed_tree(), &self.globe) {
            (_, None) if k == 1 => index.shortlist(queries, &mut listed),
            (Some(tree), None) if is_few => {
                let rects = Vec::from_iter(queries.iter().map(|entry| entry.rect));
                tree.contenders(&rects, (k, |_: &_| self.cap), row, &mut hits);
            }
            (Some(tree), Some(_)) if is_few || (k == 1 && self.index.has_only_places) => {
                views.reserve(queries.len());
                views.extend(
                    queries.iter().map_while(|entry| self.viewpoint(self.rows.shape(entry.row.0)?)),
                );
                match k {
                    1 => tree.shortlist_by(&views, row, &mut hits),
                    _ => tree.contenders(
                        &views,
                        (k, |view: &_| PlaneReach::new(view, self.cap).degrees),
                        row,
                        &mut hits,
                    ),
                }
            }
            _ => {}
        }
        listed.extend(hits.iter().map(|hit| Candidate::new(hit.window, hit.entry)));
        (listed, views)
    }

    #[inline]
    fn viewpoint(&self, shape: Shape) -> Option<Viewpoint> {
        Viewpoint::new(shape, self.index.longitudes.clone())
    }

    /// The index for a left row, unless it can have no neighbour.
    #[inline]
    fn around(&self, RowId(row): RowId) -> Option<(&'a dyn Neighbours, Eligible<'a>)> {
        let (index, key) = self.index.around(self.rows, row)?;
        let excluded = self.exclude_self.then(|| self.rows.ordinal(row));
        Some((index, Eligible { held: self.held, excluded, key }))
    }

    /// The `k` nearest rows of one left row, and those that tie with the last.
    pub(super) fn nearest(&mut self, entry: &Entry, k: usize) -> &[(u64, u32)] {
        self.found.k = k;
        self.search(entry);
        &self.found.rows
    }

    /// Adds to `partners` all rows that may be a left row's neighbours, however far away.
    pub(super) fn add_all(&mut self, entry: &Entry, partners: &mut Vec<u32>) {
        let Some((index, eligible)) = self.around(entry.row) else { return };
        index.search(&entry.rect, f64::INFINITY, &mut |RowId(row)| {
            self.met_unknown_row |= row >= self.held.end();
            partners.extend(eligible.shape(row).map(|_| row));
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

    /// Finds the nearest of one left row's shortlist.
    #[inline]
    fn choose(&mut self, pairs: &[Candidate], shapes: &[Option<Shape>]) {
        self.found.rows.clear();
        self.candidates += pairs.len() as u64;
        let (shape, mut reach) = (self.rows.shape(pairs[0].left.0), self.cap);
        for (pair, &other) in pairs.iter().zip(shapes) {
            self.met_unknown_row |= pair.right.0 >= self.held.end();
            if let Some((shape, other)) = shape.zip(other)
                && let Some(distance) = self.evaluator.distance_up_to(shape, other, reach)
            {
                if distance < std::mem::replace(&mut reach, distance) {
                    self.found.rows.clear();
                }
                self.found.rows.push((distance.to_bits(), pair.right.0));
            }
        }
    }

    /// The same for more than one. A shortlist has few others, so all are measured and sorted.
    fn choose_several(&mut self, pairs: &[Candidate], shapes: &[Option<Shape>]) {
        let (shape, rows) = (self.rows.shape(pairs[0].left.0), &mut self.found.rows);
        self.candidates += pairs.len() as u64;
        rows.clear();
        rows.extend(pairs.iter().zip(shapes).filter_map(|(pair, &other)| {
            Some((self.evaluator.distance_up_to(shape?, other?, self.cap)?.to_bits(), pair.right.0))
        }));
        rows.sort_unstable();
        if let Some(&(last, _)) = rows.get(self.found.k - 1) {
            rows.truncate(rows.partition_point(|&(distance, _)| distance <= last));
        }
    }

    #[inline]
    fn choose_on_ground(
        &mut self,
        entry: &Entry,
        view: &Viewpoint,
        pairs: &[Candidate],
        shapes: &[Option<Shape>],
    ) {
        let mut reach = PlaneReach::new(view, self.cap);
        self.found.clear();
        for (pair, &other) in pairs.iter().zip(shapes) {
            other.inspect(|&other| self.add_in_plane(view, &mut reach, pair.right.0, other));
        }
        if !self.settle(entry.row, view, reach) {
            self.search(entry);
        }
    }

    #[inline]
    fn search(&mut self, entry: &Entry) {
        self.found.clear();
        let Some((shape, (index, eligible))) =
            self.rows.shape(entry.row.0).zip(self.around(entry.row))
        else {
            return;
        };
        if self.globe.is_some() {
            return self.search_ground(entry.row, shape, index, eligible);
        }
        let mut reach = self.cap;
        index.search(&entry.rect, reach, &mut |row| {
            self.visit(eligible, row, &mut reach, |evaluator, other, reach| {
                evaluator.distance_up_to(shape, other, reach)
            })
        });
        self.found.keep_within(reach);
    }

    /// Measures a row that an index offers, and returns the distance past which it need offer no more.
    #[inline(always)]
    fn visit(
        &mut self,
        eligible: Eligible,
        RowId(row): RowId,
        reach: &mut f64,
        measure: impl FnOnce(&mut Evaluator, Shape, f64) -> Option<f64>,
    ) -> f64 {
        self.met_unknown_row |= row >= self.held.end();
        let Some(other) = eligible.shape(row) else { return *reach };
        self.candidates += 1;
        let Some(distance) = measure(&mut self.evaluator, other, *reach) else { return *reach };
        *reach = self.found.add(row, distance).unwrap_or(*reach);
        if self.takes_any { -1.0 } else { *reach }
    }

    /// A point's neighbours are first sought in the plane around it, which does unless they are far.
    fn search_ground(
        &mut self,
        row: RowId,
        shape: Shape,
        index: &dyn Neighbours,
        eligible: Eligible,
    ) {
        let tree = index.packed_tree();
        if let Some((tree, view)) =
            tree.filter(|_| !self.takes_any).and_then(|tree| Some((tree, self.viewpoint(shape)?)))
        {
            let mut reach = PlaneReach::new(&view, self.cap);
            tree.nearest_by(&view, reach.degrees, |RowId(row)| {
                self.met_unknown_row |= row >= self.held.end();
                eligible
                    .shape(row)
                    .inspect(|&other| self.add_in_plane(&view, &mut reach, row, other));
                reach.degrees
            });
            if self.settle(row, &view, reach) {
                return;
            }
            self.found.clear();
        }
        let (cap, mut reach, mut globe) =
            (self.cap, self.cap, self.globe.take().unwrap_or_default());
        let (envelope, longitudes) = (shape.envelope(), self.index.longitudes.clone());
        let visit = |row| {
            self.visit(eligible, row, &mut reach, |evaluator, other, reach| {
                evaluator.geodesic_distance_up_to(shape, other, reach)
            })
        };
        match tree {
            Some(tree) => tree.nearest_by(&GroundRuler::new(&envelope), cap, visit),
            None => globe.run(
                &envelope,
                cap,
                longitudes,
                |rect, degrees, visit| index.search(rect, degrees, visit),
                visit,
            ),
        }
        self.globe = Some(globe);
        self.found.keep_within(reach);
    }

    #[inline(always)]
    fn add_in_plane(&mut self, view: &Viewpoint, reach: &mut PlaneReach, row: u32, other: Shape) {
        self.candidates += 1;
        if let Some(distance) = self.evaluator.plane_distance_up_to(view, other, reach.degrees)
            && let Some(degrees) = self.found.add(row, distance).map(|kth| view.rivals(kth))
            && degrees <= reach.degrees
        {
            *reach = PlaneReach { degrees, is_enough: true };
        }
    }

    /// Turns the rows that are nearest in the plane into those that are on the ground, if it can.
    #[inline]
    fn settle(&mut self, row: RowId, view: &Viewpoint, reach: PlaneReach) -> bool {
        if !reach.is_enough {
            return false;
        }
        self.found.keep_within(reach.degrees);
        self.found.rows.sort_unstable();
        let (rows, plane) = (&self.found.rows, |&(bits, _): &(u64, u32)| f64::from_bits(bits));
        let is_plain = !self.needs_distances
            && rows.len() <= self.found.k
            && rows.last().is_none_or(|last| view.most_metres(plane(last)) <= self.cap)
            && rows
                .array_windows()
                .all(|[nearer, farther]| view.rivals(plane(nearer)) < plane(farther));
        if !is_plain && let Some(shape) = self.rows.shape(row.0) {
            self.found.measure_again(self.cap, |row, reach| {
                self.evaluator.geodesic_distance_up_to(shape, self.held.shape(row)?, reach)
            });
        }
        true
    }
}

/// How far a search in the plane around a point goes.
#[derive(Clone, Copy)]
struct PlaneReach {
    degrees: f64,
    /// Otherwise it goes only as far as the plane holds, and may miss a neighbour.
    is_enough: bool,
}

impl PlaneReach {
    #[inline]
    fn new(view: &Viewpoint, cap: f64) -> Self {
        let degrees = view.plane_reach(cap);
        Self { degrees: degrees.min(view.range()), is_enough: degrees <= view.range() }
    }
}
