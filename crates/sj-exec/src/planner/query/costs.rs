//! What each algorithm would take for a query's whole workload of windows.

use sj_core::{Entry, Envelope, Rect, RowId};
use sj_histq::HistQ;
use sj_store::Layer;

use super::algorithm::QueryAlgorithm;
use super::windows::{WindowReader, Windows};
use crate::memory::Share;
use crate::operator::{CHUNK_ROWS, PAGE_READ, decoding};
use crate::planner::resolved::Resolved;
use crate::report::Estimate;
use crate::resources::Resources;

// Seconds on one thread.
/// To decode a row and test its box, and to search the windows for it.
const SCANNED_ROW: f64 = 25e-9;
const SEARCHED_ROW: f64 = 25e-9;
/// To descend a stored R-tree for a window, and all of its level files.
const TREE_SEARCH: f64 = 300e-9;
const LEVELS_SEARCH: f64 = 900e-9;
/// To find a row in a page of boxes, and in the windows of a scan.
const HIT: f64 = 5e-9;
const SCANNED_HIT: f64 = 25e-9;
/// To sort a row that an index has found, and to test it.
const FETCHED_HIT: f64 = 35e-9;

/// About the entries on a page of an index.
const PAGE_ENTRIES: f64 = 160.0;
/// The bitmaps' plan is made for at most so many of the first windows.
const PLANNED_WINDOWS: u32 = 1 << 16;
/// Bitmaps that take less are done before the other algorithms could be estimated.
const BRIEF: f64 = 0.01;

/// The cheapest algorithm that can run.
pub(super) fn cheapest(query: &Resolved) -> QueryAlgorithm {
    let can_run = |algorithm: &QueryAlgorithm| algorithm.check(query).is_ok();
    if QueryAlgorithm::ALL.into_iter().filter(can_run).count() == 1 {
        return QueryAlgorithm::Scan;
    }
    let workload = Workload::new(query);
    match workload.cut.as_ref().is_some_and(|(_, seconds)| *seconds < BRIEF) {
        true => QueryAlgorithm::Bitmap,
        false => workload.estimates().1[0].0,
    }
}

pub(super) struct Workload<'a> {
    query: &'a Resolved,
    /// The bitmaps' plan, and its seconds for all windows.
    cut: Option<(sj_bitmap::Explanation, f64)>,
}

impl<'a> Workload<'a> {
    pub(super) fn new(query: &'a Resolved) -> Self {
        Self { query, cut: query.sources[0].layer().and_then(|layer| cut(query, layer)) }
    }

    /// The rows that all windows are expected to find, and the algorithms, the cheapest first.
    pub(super) fn estimates(self) -> (f64, Vec<(QueryAlgorithm, Estimate)>) {
        let (query, source) = (self.query, &self.query.sources[0]);
        let (rows, chunk_rows) = (source.rows().max(1) as f64, f64::from(CHUNK_ROWS));
        let histogram = source.statistics(&query.memory).unwrap_or_default().histogram;
        let windows = match Windows::of(query) {
            Windows::None => None,
            Windows::Boxes(windows) => {
                windows.statistics(&query.memory).map(|found| found.histogram)
            }
            Windows::One(window) => Some(HistQ::from_sample(
                &[Entry { rect: Rect::enclosing(&window), row: RowId(0) }],
                1,
            )),
        };
        let hits =
            windows.as_ref().map_or(source.rows() as f64, |windows| histogram.join_size(windows));
        let count = windows.as_ref().map_or(0, HistQ::len);
        let share =
            |group| windows.as_ref().map_or(1.0, |windows| histogram.share_near(windows, group));
        let decoded = decoding(source, source.decoded_bytes(&query.projection.read[0].attributes));
        // A scan of a layer skips the chunks outside the box around all windows.
        let around = windows.as_ref().and_then(HistQ::bounds).filter(|_| source.layer().is_some());
        let scanned = around
            .map_or(1.0, |around| (histogram.count(&around) + 4.0 * chunk_rows) / rows)
            .min(1.0);
        let near = source.layer().map_or(1.0, |_| share(PAGE_ENTRIES));
        // A count needs only the rows that lie on an edge.
        let fetching = match is_counting(query) {
            true => 0.0,
            false => near.min(hits * chunk_rows / rows).min(scanned) * decoded + hits * FETCHED_HIT,
        };
        let searching = |search: f64, pages: f64| {
            (count as f64 * search + pages * PAGE_READ + hits * HIT, pages)
        };
        let filter = |algorithm| match (algorithm, source.layer()) {
            (QueryAlgorithm::Scan, _) => {
                let row = SCANNED_ROW + if count > 1 { SEARCHED_ROW } else { 0.0 };
                Some((scanned * rows * row + hits * SCANNED_HIT, 0.0))
            }
            (QueryAlgorithm::RTree, layer) => layer?.rtree().map(|tree| {
                let leaves = share(tree.fanout() as f64) * tree.leaf_count() as f64;
                searching(TREE_SEARCH, leaves + tree.height() as f64)
            }),
            (QueryAlgorithm::Levels, layer) => layer?.level_files().map(|files| {
                let pages = files.page_count() as f64;
                searching(LEVELS_SEARCH, (near * pages + pages.max(1.0).log2()).min(pages))
            }),
            (QueryAlgorithm::Dot, layer) => layer?.dot_index().map(|index| {
                let model = sj_dot::CostModel::new(source.pool_pages(), 1);
                let estimate = model.search(&index, count, near, hits);
                (estimate.seconds, estimate.pages)
            }),
            (QueryAlgorithm::Bitmap, _) => {
                self.cut.as_ref().map(|(cut, seconds)| (*seconds, cut.pages as f64))
            }
        };
        let estimate = |algorithm: QueryAlgorithm| {
            let (filter, pages) = algorithm.check(query).ok().and_then(|()| filter(algorithm))?;
            let rest = if algorithm == QueryAlgorithm::Scan { scanned * decoded } else { fetching };
            let cut = self.cut.as_ref().filter(|_| algorithm == QueryAlgorithm::Bitmap);
            let estimate = Estimate {
                seconds: (filter + rest) / query.memory.workers as f64,
                filter_seconds: filter / query.memory.workers as f64,
                index_pages_read: pages.round() as u64,
                cut: cut.map(|(cut, _)| cut.clone()),
                ..Estimate::free(algorithm.name())
            };
            Some((algorithm, estimate))
        };
        let mut estimates: Vec<_> = QueryAlgorithm::ALL.into_iter().filter_map(estimate).collect();
        estimates.sort_by(|a, b| a.1.seconds.total_cmp(&b.1.seconds));
        (hits, estimates)
    }
}

fn is_counting(query: &Resolved) -> bool {
    let (request, source) = (&query.request, &query.sources[0]);
    (request.for_count || request.count_only || query.projection.only_counts())
        && request.by.is_empty()
        && !source.is_filtered()
}

/// Windows or pages that cannot be read give none, and fail the run with their own error.
fn cut(query: &Resolved, layer: &Layer) -> Option<(sj_bitmap::Explanation, f64)> {
    let index = layer.bitmap_index()?;
    let (first, all): (Vec<Envelope>, _) = match Windows::of(query) {
        Windows::None => return None,
        Windows::One(window) => (vec![window], 1),
        Windows::Boxes(source) => {
            let numbers = 0..source.rows().min(PLANNED_WINDOWS.into()) as u32;
            (
                WindowReader::new(source, &query.memory, &Resources::default())
                    .ok()?
                    .read(numbers)
                    .ok()?
                    .windows,
                source.rows(),
            )
        }
    };
    let workload =
        index.workload(layer.index_pages(), &first).allowance(query.memory.share(Share::Bitmaps));
    let cut =
        if is_counting(query) { workload.explain_counts() } else { workload.explain() }.ok()?;
    let seconds = cut.seconds * all as f64 / first.len().max(1) as f64;
    Some((cut, seconds))
}
