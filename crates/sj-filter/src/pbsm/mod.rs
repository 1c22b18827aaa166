//! The Partition Based Spatial-Merge join of Patel and DeWitt (Fornari, Comba and Iochpe, section
//! 2.4), with the reference-point rule of Dittrich and Seeger.
//!
//! It departs from the papers in these ways. The grid has no bounds, so no extent need be known.
//! Partitions stay in memory while they fit. Entries of the second input are dropped where the first
//! has none near. A partition in which Forward-Sweep would scan far gets strips. And if the tiles
//! prove far too small for many boxes, those are set aside and joined on a grid of their own.

mod deal;
mod grid;
mod layout;
mod merge;
mod occupancy;

use std::sync::{Arc, OnceLock};

use deal::{Dealer, Dealt};
use grid::Grid;
pub(crate) use grid::cell_shift;
pub(crate) use layout::Layout;
use merge::Merger;
pub(crate) use occupancy::Occupancy;
use parking_lot::Mutex;
use sj_buffer::Error;
use sj_core::Entry;

use crate::sampler::Sampler;
use crate::shape::Shape;
use crate::spill_vec::{SpillVec, Store};
use crate::{Axis, Counters, Input, Settings, Sink, Tuning, rules};

/// Deals both inputs to partitions by the tiles that they touch, and sweeps each partition. One that
/// outgrows memory is partitioned again, or joined block by block where that cannot help.
pub fn pbsm<E: From<Error> + Send>(
    left: Input<E>,
    right: Input<E>,
    settings: &Settings,
    sink: Sink<E>,
) -> Result<Counters, E> {
    let _span = tracing::info_span!("pbsm").entered();
    let (room, threads) = (settings.room(), rayon::current_num_threads());
    let _charge = settings.scratch.budget().charge(room);
    let entries = left.entries.saturating_add(right.entries);
    let layout = Layout::new(entries, room, threads, settings.tuning.partitions);
    let is_swapped = right.entries < left.entries;
    let (first, second) = if is_swapped { (right, left) } else { (left, right) };
    let mut table = Table {
        settings,
        layout,
        entries,
        store: Store::new(settings.scratch, layout.resident),
        occupancy: Occupancy::bytes(first.entries, room / 8).map(Occupancy::new),
        axis: rules::axis(settings),
        grid: OnceLock::new(),
    };
    let mut counters = Counters::default();
    let first = table.deal(first, true, &mut counters)?;
    let (Some(first), Some(&(grid, tuning))) = (first, table.grid.get()) else {
        return Ok(counters);
    };
    counters.tuning = tuning;
    let Some(second) = table.deal(second, false, &mut counters)? else { return Ok(counters) };
    table.occupancy = None;

    let room = (room - layout.resident + table.store.unused()) / 16 * 15;
    let axis = tuning.axis.unwrap_or(Axis::Y);
    let (scratch, strips) = (settings.scratch, settings.tuning.strips);
    let merger = Merger { scratch, axis, strips, sink, counters: Mutex::new(counters) };
    let [left, right] = if is_swapped { [second, first] } else { [first, second] };
    let partitions = table.join_wide(&merger, &grid, [left, right], (room, threads))?;
    merger.join_all((&grid, &[]), partitions, (room, threads), u64::MAX)?;
    Ok(merger.counters.into_inner())
}

/// What the first dealing of both inputs shares.
struct Table<'a> {
    settings: &'a Settings<'a>,
    layout: Layout,
    entries: u64,
    store: Arc<Store>,
    occupancy: Option<Occupancy>,
    axis: Option<Axis>,
    /// Laid when the first batch is seen.
    grid: OnceLock<(Grid, Tuning)>,
}

impl Table<'_> {
    fn deal<E: From<Error>>(
        &self,
        input: Input<E>,
        is_first: bool,
        counters: &mut Counters,
    ) -> Result<Option<Dealt>, E> {
        let Layout { partitions, workers, block_bytes, .. } = self.layout;
        let ration = (self.entries / 2).saturating_add(16 * u64::from(partitions)) / workers as u64;
        let dealer = |_| Mutex::new(Dealer::new(&self.store, partitions, block_bytes, ration));
        let (dealers, estimate): (Vec<_>, _) = ((0..workers).map(dealer).collect(), input.entries);
        (input.scan)(&|entries| {
            if entries.is_empty() {
                return Ok(());
            }
            let (grid, _) = self.grid.get_or_init(|| self.lay_grid(entries, estimate));
            let thread = rayon::current_thread_index().unwrap_or(0) % workers;
            let free = (0..workers).find_map(|next| dealers[(thread + next) % workers].try_lock());
            let mut dealer = free.unwrap_or_else(|| dealers[thread].lock());
            Ok(self.deal_batch(&mut dealer, grid, entries, is_first)?)
        })?;
        let dealers = dealers.into_iter().map(Mutex::into_inner).inspect(|dealer| {
            counters.dealt += dealer.dealt;
            counters.dropped += dealer.dropped;
        });
        let dealt = Dealt::gather(dealers)?;
        counters.copies += dealt.as_ref().map_or(0, Dealt::copies);
        Ok(dealt)
    }

    fn deal_batch(
        &self,
        dealer: &mut Dealer,
        grid: &Grid,
        entries: &[Entry],
        is_first: bool,
    ) -> Result<(), Error> {
        // After a run in which the bitmap drops next to nothing, it rests for a few.
        let mut rest = 0;
        for run in entries.chunks(256) {
            self.settings.scratch.check_cancelled()?;
            let admitted =
                run.iter().enumerate().filter(|(_, entry)| self.settings.admits(&entry.rect));
            let (mut kept, mut count, mut seen) = ([0; 256], 0, 0);
            let bitmap = self.occupancy.as_ref().filter(|_| is_first || rest == 0);
            for (at, entry) in admitted {
                kept[count % 256] = at as u8;
                seen += 1;
                count += usize::from(match bitmap {
                    Some(bitmap) if is_first => {
                        bitmap.mark(grid.cells(&entry.rect));
                        true
                    }
                    Some(bitmap) => bitmap.may_touch(grid.cells(&entry.rect)),
                    None => true,
                });
            }
            dealer.dropped += (seen - count) as u64;
            rest = if rest > 0 { rest - 1 } else { 7 * usize::from(count > 224) };
            for entry in kept[..count].iter().map(|&at| &run[usize::from(at)]) {
                dealer.deal(grid, entry, grid.cells(&entry.rect))?;
            }
        }
        Ok(())
    }

    /// From one batch of an input with about `estimate` entries.
    fn lay_grid(&self, batch: &[Entry], estimate: u64) -> (Grid, Tuning) {
        let mut sampler = Sampler::new(self.settings.room());
        sampler.see(batch.len(), |at| batch[at].rect);
        // The batch may be a sample of the whole extent, or all of one corner.
        let mut beyond = (estimate as f64 / batch.len() as f64).sqrt().clamp(1.0, 3.0);
        let (mut shape, partitions) = (sampler.shape(), self.layout.partitions);
        if let Some([left, right]) = self.settings.histograms() {
            // They know the second input's sizes. If they reach very far, that is an outlier's doing.
            let whole = Shape::of_histograms([&left, &right], Axis::Y);
            if (0..2)
                .all(|axis| (0.5..1000.0).contains(&(whole.spread()[axis] / shape.spread()[axis])))
            {
                (shape, beyond) = (whole, 1.0);
            }
        }
        let (edges, mut tuning) = tiling(self.settings, &shape, partitions, beyond);
        tuning.axis = self.axis.or(Some(rules::axis_by_size(&shape)));
        (Grid::new(&shape, edges, partitions, 0), tuning)
    }

    /// Joins the wide boxes that were set aside with all others, and returns the partitions.
    fn join_wide<E: From<Error> + Send>(
        &self,
        merger: &Merger<E>,
        grid: &Grid,
        [left, right]: [Dealt; 2],
        means: (u64, usize),
    ) -> Result<[Vec<SpillVec<Entry>>; 2], E> {
        let vector = || SpillVec::new(&self.store, self.layout.block_bytes);
        let (mut lefts, mut rights) = (vector(), vector());
        if left.wide.len() > 0 {
            right.undeal(grid, &mut rights)?;
        }
        if right.wide.len() > 0 {
            left.undeal(grid, &mut lefts)?;
        }
        let means = (means.0.min(self.settings.room() - self.layout.resident), means.1);
        let join = |pair: &[SpillVec<Entry>; 2]| match pair[0].len().min(pair[1].len()) {
            0 => Ok(()),
            _ => merger.join_large(pair, &[], means, true),
        };
        let pair = [left.wide, rights];
        join(&pair)?;
        let [mut wide, _] = pair;
        lefts.append(&mut wide);
        join(&[lefts, right.wide])?;
        Ok([left.partitions, right.partitions])
    }
}

/// The edges of a tile, and the tuning that they amount to.
pub(crate) fn tiling(
    settings: &Settings,
    shape: &Shape,
    partitions: u32,
    beyond: f64,
) -> ([f64; 2], Tuning) {
    let (spread, given) =
        (shape.spread(), settings.tuning.tiles.map(|tiles| tiles.clamp(1, 1 << 20)));
    let edges = match given {
        Some(tiles) => spread.map(|spread| spread / f64::from(tiles)),
        None => rules::tile_edges(shape, partitions, beyond),
    };
    let chosen = (spread[0] / edges[0]).max(spread[1] / edges[1]).ceil() as u32;

    let tiles = given.or(Some(chosen.max(1)));
    (edges, Tuning { partitions: Some(partitions), tiles, ..Tuning::default() })
}
