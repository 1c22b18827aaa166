//! One run of a join of many sources.
//!
//! The sweeps give tuples of row ids. The sources that fit are held in memory. For each of the
//! others in turn, the tuples are sorted by its rows, which are then fetched and tested against all
//! that is at hand. A fetched row travels on with its tuples, so those with the largest rows go last.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use sj_buffer::Scratch;
use sj_core::{Budget, Rect, RowId};
use sj_filter::{Settings, Source, Tree};
use sj_rows::RowSorter;

use super::order::Order;
use super::plan::MultiPlan;
use super::tuples::{Tuples, numbers};
use crate::error::Result;
use crate::hints::why_nothing_matched;
use crate::output::{Destination, Output};
use crate::plan::Planned;
use crate::rows::{Blocks, Input, Reading};
use crate::{Error, PageCounts, Report, SourceReport};

pub(super) struct Run<'a> {
    pub(super) plan: &'a MultiPlan,
    pub(super) inputs: Vec<Input<'a>>,
    pub(super) held: Vec<Option<Blocks>>,
    /// The other sources, in the order in which they are fetched.
    pub(super) fetched: Vec<usize>,
    pub(super) output: Output<'a>,
    pub(super) order: Option<Order<'a>>,
    pub(super) rows: AtomicU64,
}

pub(super) fn run(plan: &MultiPlan, destination: Destination) -> Result<Report> {
    let _span = tracing::info_span!("join", algorithm = plan.algorithm()).entered();
    let (join, limits, scratch) = (&plan.join, &plan.limits, &plan.limits.scratch());
    let progress = join.resources.counter(join.sources.iter().map(crate::Source::rows).sum());
    let output = Output::new(destination, &plan.schema, limits, scratch);
    let inputs = join.sources.iter().zip(&plan.attributes).map(|(source, attributes)| {
        let attributes = if output.wants_rows() { &attributes[..] } else { &[] };
        let reading = Reading {
            attributes,
            outputs_geometry: true,
            window: join.window,
            ..Reading::default()
        };
        Input::new(source, reading, limits, &progress)
    });
    let (inputs, count, share) =
        (inputs.collect::<Vec<_>>(), join.sources.len(), limits.memory / 6);
    let order = (output.wants_rows() && !join.unordered).then(|| Order::new(scratch, share, count));
    let mut run =
        Run { plan, inputs, held: Vec::new(), fetched: Vec::new(), output, order, rows: 0.into() };
    run.hold(2 * share)?;

    let (mut sorter, started) = (RowSorter::new(scratch, share, false), Instant::now());
    let (candidates, index_pages) = run.filter(scratch, 3 * share, &sorter)?;
    let filter_time = started.elapsed();
    for stage in 0..run.fetched.len() {
        let next = RowSorter::new(scratch, share, false);
        Tuples::in_waves(&sorter, share / 2, |tuples| run.fetch(stage, &tuples, &next))?;
        sorter = next;
    }
    run.order.take().map_or(Ok(()), |order| order.finish(&run.output))?;
    let source = |input: &Input| SourceReport::of(input, join.window.is_some(), None);
    let mut report = Report {
        algorithm: plan.algorithm().to_owned(),
        rows: run.rows.into_inner(),
        candidates,
        sources: run.inputs.iter().map(source).collect(),
        pages: PageCounts::of(
            &run.inputs.iter().map(|input| input.source.revealed()).collect::<Vec<_>>(),
            index_pages,
        ),
        spilled_bytes: scratch.spilled_bytes(),
        replication: 1.0,
        filter_time,
        hint: None,
    };
    if report.rows == 0 {
        let around = (plan.frame.as_ref(), join.window);
        report.hint = why_nothing_matched(&report, &join.sources, around, &join.resources)?;
    }
    Ok(report)
}

impl Run<'_> {
    /// Holds the smallest sources that fit together, but never all.
    fn hold(&mut self, allowance: u64) -> Result<()> {
        let (sources, room, mut charges) =
            (&self.plan.join.sources, Budget::new(allowance), Vec::new());
        let bytes = |source: usize| sources[source].decoded_bytes(&self.plan.attributes[source]);
        let mut by_size: Vec<_> = (0..sources.len()).collect();
        by_size.sort_by_key(|&source| bytes(source));
        self.held.resize_with(sources.len(), || None);
        for &source in &by_size[..sources.len() - 1] {
            if bytes(source) <= room.available() {
                match self.inputs[source].hold(&room, false, |_| ()) {
                    Ok((blocks, more)) => {
                        self.held[source] = Some(blocks);
                        charges.extend(more);
                    }
                    Err(Error::Memory(_)) => {}
                    Err(error) => return Err(error),
                }
            }
        }
        self.fetched = by_size.into_iter().filter(|&source| self.held[source].is_none()).collect();
        self.fetched.sort_by_key(|&source| bytes(source) / sources[source].rows().max(1));
        Ok(())
    }

    /// Returns the number of tuples, and the size of the indexes that were used.
    fn filter(&self, scratch: &Scratch, allowance: u64, sorter: &RowSorter) -> Result<(u64, u64)> {
        let (mut settings, mut index_pages) = (Settings::new(scratch, allowance), 0);
        (settings.tuning, settings.window) =
            (self.plan.join.tuning, self.plan.filter_window.as_ref().map(Rect::enclosing));
        let inputs = self.inputs.iter().map(|input| {
            let layer = input.source.layer().filter(|_| self.plan.uses_trees);
            match layer.and_then(|layer| Some((layer.index_pages(), layer.rtree()?))) {
                Some((pages, tree)) => {
                    index_pages += tree.page_count();
                    Source::Tree(Tree::new(pages, &tree))
                }
                None => Source::Plain(sj_filter::Input::new(input.source.rows(), |visit| {
                    input.scan(visit)
                })),
            }
        });
        let (count, found) = (self.inputs.len(), AtomicU64::new(0));
        sj_filter::multiway(inputs.collect(), &settings, &|rows: &[RowId]| {
            found.fetch_add((rows.len() / count) as u64, Relaxed);
            let column = |source| numbers(rows.iter().skip(source).step_by(count).map(|row| row.0));
            Tuples((0..count).map(column).collect()).push_by(self.fetched[0], sorter)
        })?;
        Ok((found.into_inner(), index_pages))
    }
}
