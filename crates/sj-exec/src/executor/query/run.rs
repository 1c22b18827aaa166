//! One run of a query: a batch of its windows at a time, by a scan or through an index.

use std::sync::atomic::Ordering::Relaxed;

use sj_core::Envelope;
use sj_geom::Evaluator;
use sj_rtree::PackedTree;

use super::answer::{Answer, COUNT_BYTES};
use super::search::IndexSearch;
use crate::error::Result;
use crate::executor::context::{Piece, RunContext};
use crate::executor::hints::window_misses;
use crate::memory::Share;
use crate::pipeline::Outlet;
use crate::planner::{
    QueryAlgorithm, QueryPlan, WindowBatch, WindowReader, Windows, meets_other_turn, window_batches,
};
use crate::report::Report;
use crate::scan::{Blocks, EnvelopePolicy, PairSorter, Scan, is_in_window, pair, pairs_of, unpair};
use crate::source::{Longitudes, Source};

pub(crate) fn run_query(plan: &QueryPlan, context: &RunContext) -> Result<Report> {
    let (algorithm, query) = (plan.algorithm.name(), context.plan);
    let _span = tracing::info_span!("query", algorithm).entered();
    let (mut scanned, mut index_pages) = (Vec::new(), 0);
    let mut answer = |batch: Option<WindowBatch>| {
        let numbers = batch
            .as_ref()
            .map_or(0..1, |batch| batch.first..batch.first + batch.windows.len() as u32);
        let _charge = context.budget().charge(
            batch.as_ref().map_or(0, WindowBatch::bytes) + COUNT_BYTES * numbers.len() as u64,
        );
        let answer = Answer::new(context, numbers)?;
        let has_index = |batch: &&WindowBatch| {
            plan.algorithm != QueryAlgorithm::Scan
                && !meets_other_turn(&query.sources[0], &batch.windows)
        };
        match batch.as_ref().filter(has_index) {
            Some(batch) => {
                let scan = context.scan(0, None, EnvelopePolicy::default());
                index_pages = search(context, &scan, plan.algorithm, batch, &answer)?;
                scanned.push(scan.source);
            }
            None => scanned.push(scan_windows(context, batch.as_ref(), &answer)?),
        }
        answer.finish()
    };
    let outcome = match Windows::of(query) {
        Windows::None => answer(None),
        Windows::One(window) => answer(Some(WindowBatch { first: 0, windows: vec![window] })),
        Windows::Boxes(windows) => {
            let reader = WindowReader::new(windows, context.memory, context.resources)?;
            window_batches(
                windows.rows() as u32,
                Answer::window_bytes(context.projection),
                context.memory,
            )
            .try_for_each(|numbers| answer(Some(reader.read(numbers)?)))
        }
    };
    let is_whole = context.has_run_through(outcome)?;
    let mut report = context.report(algorithm, &scanned, index_pages);
    report.pages.index_pages_read += plan.planning_reads;
    if let Windows::One(window) = Windows::of(query)
        && is_whole
        && report.candidates == 0
        && (report.rows == 0 || query.projection.summary.is_some())
    {
        report.hint = window_misses(&query.sources[0], &window, context.resources)?;
    }
    Ok(report)
}

/// Returns the source with the counts of what was read.
fn scan_windows(
    context: &RunContext,
    batch: Option<&WindowBatch>,
    answer: &Answer,
) -> Result<Source> {
    let around = batch
        .map(|batch| batch.windows.iter().fold(Envelope::EMPTY, |all, window| all.union(window)));
    let many = batch.filter(|batch| batch.windows.len() > 1);
    let (longitudes, clock) = (&context.plan.sources[0].views.window_longitudes, &context.clock);
    let wraps = many.map_or(Ok(false), |batch| batch.wraps(longitudes))?;
    let scan = context.scan(0, around.filter(|_| !wraps), EnvelopePolicy::default());
    let build = |batch: &WindowBatch| {
        let entries = if wraps { batch.wrapped_entries() } else { batch.entries() };
        clock.operator(|| PackedTree::build_parallel(entries))
    };
    let tree = many.map(|batch| (batch, build(batch)));
    context.drive(scan.all(), |rows, outlet| {
        let (block, entries) = scan.block_with_entries(rows)?;
        let rows = Blocks::of(block);
        let Some((batch, tree)) = &tree else {
            let all: Vec<_> = rows.as_slice()[0].ids.iter().map(|row| pair(row, 0)).collect();
            context.candidates.fetch_add(all.len() as u64, Relaxed);
            return answer.add(&rows, &all, outlet);
        };
        let mut pairs = Vec::new();
        let hand_over = |pairs: &mut Vec<u64>| {
            context.token().check()?;
            context.candidates.fetch_add(pairs.len() as u64, Relaxed);
            let longitudes = (wraps || rows.wrap()).then_some(longitudes);
            refine_windows(&rows, std::mem::take(pairs), (batch, longitudes), answer, outlet)
        };
        clock.callback(|| {
            tree.search_batch(&entries, |hits| {
                pairs.extend(hits.iter().map(|hit| pair(hit.window.0, hit.entry.0)));
                match pairs.len() < context.memory.batch_pairs() {
                    true => Ok(()),
                    false => clock.engine_in_callback(|| hand_over(&mut pairs)),
                }
            })
        })?;
        hand_over(&mut pairs)
    })?;
    Ok(scan.source)
}

/// Returns the size of the index in pages.
fn search(
    context: &RunContext,
    scan: &Scan,
    algorithm: QueryAlgorithm,
    batch: &WindowBatch,
    answer: &Answer,
) -> Result<u64> {
    let (layer, memory) = (scan.source.layer().expect("only a layer has an index"), context.memory);
    let found = &PairSorter::new(&context.scratch, memory.share(Share::Hits));
    let index_pages = IndexSearch { context, layer, batch, answer, found }.run(algorithm)?;
    found.with_rows(scan, memory.share(Share::FetchedHits), |pairs, rows| {
        context.drive(rows, |rows, outlet| {
            let (pairs, rows) = (pairs_of(pairs, &rows), Blocks::of(scan.block(rows)?));
            let mut pieces = pairs.chunks(memory.batch_pairs());
            pieces.try_for_each(|pairs| {
                refine_windows(&rows, pairs.to_vec(), (batch, None), answer, outlet)
            })
        })
    })?;
    Ok(index_pages)
}

/// `pairs` have a row, and then the place of a window in `batch`. With `longitudes`, some of
/// either pass the date line.
fn refine_windows(
    rows: &Blocks,
    mut pairs: Vec<u64>,
    (batch, longitudes): (&WindowBatch, Option<&Longitudes>),
    answer: &Answer,
    outlet: &Outlet<Piece>,
) -> Result<()> {
    let mut evaluator = Evaluator::default();
    pairs.retain(|&pair| {
        let (row, window) = unpair(pair);
        let window = &batch.windows[window as usize];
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
