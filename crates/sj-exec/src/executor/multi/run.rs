//! One run of a join of many sources.
//!
//! The sweeps give tuples of row ids. The sources that fit are held in memory. For each of the
//! others in turn, the tuples are sorted by its rows, which are then fetched and tested against all
//! that is at hand. A fetched row travels on with its tuples, so those with the largest rows go last.

use std::sync::atomic::Ordering::Relaxed;

use sj_core::{Budget, Rect, RowId};
use sj_filter::{Input, Settings, Tree};
use sj_rows::RowSorter;

use super::order::TupleOrder;
use super::stage::Stages;
use super::tuples::{Tuples, numbers};
use crate::error::{Error, Result};
use crate::executor::context::{RunContext, source_report};
use crate::executor::hints::why_nothing_matched;
use crate::memory::Share;
use crate::planner::MultiPlan;
use crate::report::Report;
use crate::scan::{Blocks, EnvelopePolicy, Scan};

pub(crate) fn run_multi(plan: &MultiPlan, context: &RunContext) -> Result<Report> {
    let _span = tracing::info_span!("join", algorithm = plan.algorithm()).entered();
    let (request, count, memory) =
        (&plan.resolved.request, plan.resolved.sources.len(), context.memory);
    let scans: Vec<_> = (0..count)
        .map(|source| {
            let mut scan =
                context.scan(source, request.window_of(source), EnvelopePolicy::default());
            // A fetched row's geometry travels on with its tuples, to be tested again.
            scan.spec.columns.outputs_geometry = true;
            scan
        })
        .collect();
    let held = hold_smallest(&scans, memory.share(Share::HeldSources))?;
    let mut fetched: Vec<_> = (0..count).filter(|&source| held[source].is_none()).collect();
    fetched.sort_by_key(|&source| {
        (bytes(&scans[source]) / scans[source].source.rows().max(1), bytes(&scans[source]))
    });
    let order = (context.wants_rows() && !request.unordered).then(|| TupleOrder::new(context));

    let new_sorter = || RowSorter::new(&context.scratch, memory.share(Share::TupleSort), false);
    let mut sorter = new_sorter();
    let index_pages =
        context.clock.operator(|| sweep(plan, context, &scans, (&sorter, fetched[0])))?;
    let stages = Stages { context, predicate: plan.predicate, scans: &scans, held, fetched, order };
    let fetch_all = || {
        for stage in 0..stages.fetched.len() {
            let next = new_sorter();
            Tuples::in_chunks(&sorter, memory.share(Share::FetchedTuples), |tuples| {
                stages.fetch(stage, &tuples, &next)
            })?;
            sorter = next;
        }
        stages.order.map_or(Ok(()), TupleOrder::finish)
    };
    let is_whole = context.has_run_through(fetch_all())?;
    let mut report =
        context.report(plan.algorithm(), scans.iter().map(|scan| &scan.source), index_pages);
    report.sources = scans.iter().map(|scan| source_report(scan, None)).collect();
    if report.rows == 0 && is_whole {
        report.hint = why_nothing_matched(&report, context)?;
    }
    Ok(report)
}

fn bytes(scan: &Scan) -> u64 {
    scan.source.decoded_bytes(&scan.spec.columns.attributes)
}

/// The rows of the smallest sources that fit together, but never of all.
fn hold_smallest(scans: &[Scan], allowance: u64) -> Result<Vec<Option<Blocks>>> {
    let (room, mut charges) = (Budget::new(allowance), Vec::new());
    let mut held: Vec<_> = scans.iter().map(|_| None).collect();
    let mut by_size: Vec<_> = (0..scans.len()).collect();
    by_size.sort_by_key(|&source| bytes(&scans[source]));
    by_size.pop();
    for source in by_size.into_iter().filter(|&source| bytes(&scans[source]) <= room.available()) {
        match scans[source].hold(&room, false, |_| ()) {
            Ok((blocks, charge)) => {
                held[source] = Some(blocks);
                charges.push(charge);
            }
            Err(Error::Memory(_)) => {}
            Err(error) => return Err(error),
        }
    }
    Ok(held)
}

/// Gives `sorter` the tuples whose boxes intersect, to be sorted by the rows of the source `first`.
/// Returns the size of the indexes that were used.
fn sweep(
    plan: &MultiPlan,
    context: &RunContext,
    scans: &[Scan],
    (sorter, first): (&RowSorter, usize),
) -> Result<u64> {
    let (mut settings, mut index_pages) =
        (Settings::new(&context.scratch, context.memory.share(Share::Sweeps)), 0);
    (settings.tuning, settings.window) =
        (plan.resolved.request.tuning, plan.filter_window.as_ref().map(Rect::enclosing));
    let inputs = scans.iter().map(|scan| {
        let layer = scan.source.layer().filter(|_| plan.uses_trees);
        match layer.and_then(|layer| Some((layer.index_pages(), layer.rtree()?))) {
            Some((pages, tree)) => {
                index_pages += tree.page_count();
                sj_filter::Source::Tree(Tree::new(pages, &tree))
            }
            None => sj_filter::Source::Plain(Input::new(scan.source.rows(), |visit| {
                scan.for_each_entry(visit)
            })),
        }
    });
    let count = scans.len();
    sj_filter::multiway(inputs.collect(), &settings, &|rows: &[RowId]| {
        context.candidates.fetch_add((rows.len() / count) as u64, Relaxed);
        let column = |source| numbers(rows.iter().skip(source).step_by(count).map(|row| row.0));
        Tuples((0..count).map(column).collect()).push_by(first, sorter)
    })?;
    Ok(index_pages)
}
