//! One run of a query: a slice of its windows at a time, by a scan or through an index.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use sj_buffer::Scratch;
use sj_core::Envelope;
use sj_geom::Evaluator;
use sj_rtree::PackedTree;

use super::Windows;
use super::algorithm::{Algorithm, meets_other_turn};
use super::answer::{Answer, COUNT_BYTES};
use super::plan::{Origin, QueryPlan};
use super::search::Search;
use super::windows::{Reader, Slice, slices};
use crate::clock::Clock;
use crate::error::Result;
use crate::frame::Longitudes;
use crate::hints::window_misses;
use crate::output::{Destination, Output, Piece};
use crate::pipeline::Outlet;
use crate::rows::{Blocks, Input, Pairs, Reading, is_in_window, pair, pairs_of, unpair};
use crate::{PageCounts, Report, Source};

struct Run<'a> {
    plan: &'a QueryPlan,
    scratch: &'a Scratch,
    progress: &'a (dyn Fn(u64) + Sync),
    candidates: AtomicU64,
    index_pages: AtomicU64,
    clock: Clock,
}

pub(super) fn run(plan: &QueryPlan, destination: Destination) -> Result<Report> {
    let algorithm = plan.algorithm.name();
    let _span = tracing::info_span!("query", algorithm).entered();
    let (query, scratch) = (&plan.query, &plan.limits.scratch());
    let progress = &query.resources.counter(query.source.rows());
    let (candidates, index_pages, clock) = Default::default();
    let run = Run { plan, scratch, progress, candidates, index_pages, clock };
    let (mut read, mut rows, more) = (Vec::new(), 0, Answer::window_bytes(plan));
    let mut answer = |slice: Option<Slice>| {
        let (first, count) = slice.as_ref().map_or((0, 1), |own| (own.first, own.windows.len()));
        let _charge = scratch
            .budget()
            .charge(slice.as_ref().map_or(0, Slice::bytes) + COUNT_BYTES * count as u64);
        let output = Output::new(destination, &plan.schema, &plan.limits, scratch);
        let answer = Answer::new(plan, output, first, count, scratch);
        read.push(
            match slice.as_ref().filter(|slice| {
                plan.algorithm != Algorithm::Scan
                    && !meets_other_turn(&query.source, &slice.windows)
            }) {
                Some(slice) => run.search(slice, &answer)?,
                None => run.scan(slice.as_ref(), &answer)?,
            },
        );
        answer.finish().map(|more| rows += more)
    };
    match &query.windows {
        Windows::None => answer(None),
        Windows::One(window) => answer(Some(Slice { first: 0, windows: vec![*window] })),
        Windows::Boxes(windows) => {
            let reader = Reader::new(windows, &plan.limits)?;
            slices(windows.rows() as u32, more, &plan.limits)
                .try_for_each(|numbers| answer(Some(reader.read(numbers)?)))
        }
    }?;
    let mut pages = PageCounts::of(&read, run.index_pages.load(Relaxed));
    pages.index_pages_read += plan.planning_reads;
    let hint = match &query.windows {
        Windows::One(window)
            if run.candidates.load(Relaxed) == 0 && (rows == 0 || plan.summary.is_some()) =>
        {
            window_misses(&query.source, window, &query.resources)?
        }
        _ => None,
    };
    Ok(Report {
        hint,
        algorithm: algorithm.to_owned(),
        rows,
        candidates: run.candidates.into_inner(),
        sources: Vec::new(),
        pages,
        spilled_bytes: scratch.spilled_bytes(),
        replication: 1.0,
        filter_time: run.clock.filter_time(),
    })
}

impl Run<'_> {
    fn input(&self, window: Option<Envelope>, answer: &Answer) -> Input<'_> {
        let plan = self.plan;
        let reading = match answer.only_counts() {
            true => Reading::default(),
            false => Reading {
                attributes: &plan.attributes,
                outputs_geometry: plan.origins.contains(&Origin::Geometry),
                ..Reading::default()
            },
        };
        Input::new(&plan.query.source, Reading { window, ..reading }, &plan.limits, self.progress)
    }

    /// Returns the source with the counts of what was read.
    fn scan(&self, slice: Option<&Slice>, answer: &Answer) -> Result<Source> {
        let around = slice
            .map(|slice| slice.windows.iter().fold(Envelope::EMPTY, |all, own| all.union(own)));
        let many = slice.filter(|slice| slice.windows.len() > 1);
        let longitudes = &self.plan.query.source.views.window_longitudes;
        let wraps = many.map_or(Ok(false), |slice| slice.wraps(longitudes))?;
        let input = self.input(around.filter(|_| !wraps), answer);
        let build = |slice: &Slice| {
            let entries = if wraps { slice.wrapped_entries() } else { slice.entries() };
            self.clock.operator(|| PackedTree::build_parallel(entries))
        };
        let tree = many.map(|slice| (slice, build(slice)));
        answer.output().drive(input.all(), |batch, outlet| {
            let (block, entries) = input.block_with_entries(batch)?;
            let rows = Blocks::new(vec![Arc::new(block)]);
            let Some((slice, tree)) = &tree else {
                let all: Vec<_> = rows.as_slice()[0].ids.iter().map(|row| pair(row, 0)).collect();
                self.candidates.fetch_add(all.len() as u64, Relaxed);
                return answer.add(&rows, &all, outlet);
            };
            let mut pairs = Vec::new();
            let hand_over = |pairs: &mut Vec<u64>| {
                self.candidates.fetch_add(pairs.len() as u64, Relaxed);
                let longitudes = (wraps || rows.wrap()).then_some(longitudes);
                refine(&rows, std::mem::take(pairs), (slice, longitudes), answer, outlet)
            };
            self.clock.callback(|| {
                tree.search_batch(&entries, |hits| {
                    pairs.extend(hits.iter().map(|hit| pair(hit.window.0, hit.entry.0)));
                    match pairs.len() < self.plan.limits.batch_pairs() {
                        true => Ok(()),
                        false => self.clock.engine_in_callback(|| hand_over(&mut pairs)),
                    }
                })
            })?;
            hand_over(&mut pairs)
        })?;
        Ok(input.source)
    }

    fn search(&self, slice: &Slice, answer: &Answer) -> Result<Source> {
        let (input, limits) = (self.input(None, answer), &self.plan.limits);
        let layer = input.source.layer().expect("only a layer has an index");
        let (found, candidates) = (&Pairs::new(self.scratch, limits.memory / 4), &self.candidates);
        let search = Search { layer, slice, limits, answer, found, candidates, clock: &self.clock };
        self.index_pages.store(search.run(self.plan.algorithm)?, Relaxed);
        found.with_rows(&input, limits.memory / 8, |pairs, rows| {
            answer.output().drive(rows, |batch, outlet| {
                let pairs = pairs_of(pairs, &batch);
                let rows = Blocks::new(vec![Arc::new(input.block(batch)?)]);
                let mut pieces = pairs.chunks(limits.batch_pairs());
                pieces.try_for_each(|pairs| {
                    refine(&rows, pairs.to_vec(), (slice, None), answer, outlet)
                })
            })
        })?;
        Ok(input.source)
    }
}

/// `pairs` have a row, and then the place of a window in `slice`. With `longitudes`, some of
/// either pass the date line.
fn refine(
    rows: &Blocks,
    mut pairs: Vec<u64>,
    (slice, longitudes): (&Slice, Option<&Longitudes>),
    answer: &Answer,
    outlet: &Outlet<Piece>,
) -> Result<()> {
    let mut evaluator = Evaluator::default();
    pairs.retain(|&pair| {
        let (row, window) = unpair(pair);
        let window = &slice.windows[window as usize];
        rows.shape(row).is_some_and(|shape| match longitudes {
            // It is known by now that longitudes wrap, so this cannot fail.
            Some(longitudes) => matches!(
                is_in_window((shape, &shape.envelope()), window, longitudes, &mut evaluator),
                Ok(true)
            ),
            None => evaluator.meets_box(shape, window),
        })
    });
    answer.add(rows, &pairs, outlet)
}
