//! Joins the partitions, and splits those that do not fit.

use std::ops::Range;

use parking_lot::Mutex;
use sj_buffer::{Error, Scratch};
use sj_core::Entry;

use super::deal::{Dealer, Dealt};
use super::grid::Grid;
use super::layout::Layout;
use crate::sampler::Sampler;
use crate::shape::Shape;
use crate::spill_vec::{SpillVec, Store};
use crate::sweep::{Load, capacity};
use crate::workers::{share, workers_in};
use crate::{Axis, Counters, Sink, rules};

/// A partition so large is worth sharing among threads even if it fits one.
const WORTH_SHARING: u64 = 1 << 18;

pub(super) type Pair = [SpillVec<Entry>; 2];

/// The partitions that a pair of `SpillVec`s lies within, outermost first.
type Path<'a> = &'a [(Grid, usize)];

pub(super) struct Merger<'a, E> {
    pub(super) scratch: &'a Scratch,
    pub(super) axis: Axis,
    pub(super) strips: Option<u32>,
    pub(super) sink: Sink<'a, E>,
    pub(super) counters: Mutex<Counters>,
}

fn size(pair: &Pair) -> u64 {
    pair[0].len() + pair[1].len()
}

impl<'a, E: From<Error> + Send> Merger<'a, E> {
    /// Joins each partition of a grid. Any that has over `parent` entries is not split again.
    pub(super) fn join_all(
        &self,
        (grid, path): (&Grid, Path),
        sides: [Vec<SpillVec<Entry>>; 2],
        (room, threads): (u64, usize),
        parent: u64,
    ) -> Result<(), E> {
        let [left, right] = sides;
        let pairs = left.into_iter().zip(right).map(<[_; 2]>::from).enumerate();
        let mut pairs: Vec<_> =
            pairs.filter(|(_, pair)| pair.iter().all(|vector| vector.len() > 0)).collect();
        pairs.sort_unstable_by_key(|(_, pair)| std::cmp::Reverse(size(pair)));
        let workers = workers_in(room, threads);
        let (each, total) =
            (room / workers as u64, pairs.iter().map(|(_, pair)| size(pair)).sum::<u64>());
        // One that would keep a thread busy after the others have finished gets them all.
        let fair = if workers > 1 { total / workers as u64 / 2 } else { total };
        let most = fair.max(capacity(each).min(WORTH_SHARING));
        let huge = pairs.partition_point(|(_, pair)| size(pair) > most);
        let large = pairs.partition_point(|(_, pair)| size(pair) > most.min(capacity(each)));
        let path = |partition| [path, &[(*grid, partition)]].concat();
        for (partition, pair) in &pairs[..huge] {
            self.join_large(pair, &path(*partition), (room, workers), size(pair) <= parent)?;
        }
        share(&mut vec![(); workers], large - huge, |(), task| {
            let (partition, pair) = &pairs[huge + task];
            self.join_large(pair, &path(*partition), (each, 1), size(pair) <= parent)
        })?;
        self.with_loads((room, workers), pairs.len() - large, |load, task| {
            let (partition, pair) = &pairs[large + task];
            self.join_blocks(
                load,
                pair,
                pair.each_ref().map(|vector| 0..vector.blocks()),
                &path(*partition),
            )
        })
    }

    fn with_loads(
        &self,
        (room, workers): (u64, usize),
        tasks: usize,
        work: impl Fn(&mut Load<'a, E>, usize) -> Result<(), E> + Sync,
    ) -> Result<(), E> {
        let load =
            |_| Load::new(self.scratch, room / workers as u64, self.axis, self.strips, self.sink);
        let mut loads: Vec<_> = (0..workers.min(tasks)).map(load).collect();
        share(&mut loads, tasks, work)?;
        let mut counters = Counters::default();
        loads.into_iter().try_for_each(|load| load.finish(&mut counters))?;
        self.counters.lock().absorb(&counters);
        Ok(())
    }

    fn join_blocks(
        &self,
        load: &mut Load<E>,
        pair: &Pair,
        blocks: [Range<usize>; 2],
        path: Path,
    ) -> Result<(), E> {
        load.clear();
        for (side, (vector, mut blocks)) in pair.iter().zip(blocks).enumerate() {
            let count = blocks.clone().map(|block| vector.block_len(block)).sum();
            load.fill(side, count, |entries| {
                blocks.try_for_each(|block| vector.read(block, entries))
            })?;
        }
        load.join(&|x, y| path.iter().all(|(grid, partition)| grid.owner(x, y) == *partition))
    }

    /// Joins two `SpillVec`s of any size.
    pub(super) fn join_large(
        &self,
        pair: &Pair,
        path: Path,
        (room, threads): (u64, usize),
        may_split: bool,
    ) -> Result<(), E> {
        let workers = workers_in(room, threads);
        let most = capacity(room / workers as u64);
        // With one side this small, blocks read the other only once, and a split could not beat that.
        let smaller = pair[0].len().min(pair[1].len());
        if may_split && smaller > (most / 4).min(WORTH_SHARING / 8) {
            let shape = sampler(pair, room)?;
            if shape.cover().iter().any(|&cover| cover < 0.125) {
                return self.split(pair, &shape, path, (room, threads));
            }
        }
        self.counters.lock().block_joins += 1;
        let larger = (most - smaller.min(most / 2)).min(size(pair).div_ceil(workers as u64));
        let [left, right] = pair
            .each_ref()
            .map(|vector| runs(vector, if vector.len() > smaller { larger } else { most / 2 }));
        self.with_loads((room, workers), left.len() * right.len(), |load, task| {
            let blocks = [left[task / right.len()].clone(), right[task % right.len()].clone()];
            self.join_blocks(load, pair, blocks, path)
        })
    }

    fn split(
        &self,
        pair: &Pair,
        shape: &Shape,
        path: Path,
        (room, threads): (u64, usize),
    ) -> Result<(), E> {
        self.counters.lock().repartitions += 1;
        // The slack is for the lists of partitions, which each level keeps while the next works.
        let room = room / 16 * 15;
        let layout = Layout::new(size(pair), room, threads, None);
        let edges = rules::tile_edges(shape, layout.partitions, 1.0);
        let grid = Grid::new(shape, edges, layout.partitions, path.len() + 1);
        let store = Store::new(
            self.scratch,
            if size(pair) * 24 <= layout.resident { layout.resident } else { 0 },
        );
        let before = store.unused();
        let deal = |vector: &SpillVec<Entry>| {
            let dealer = |_| Dealer::new(&store, layout.partitions, layout.block_bytes, u64::MAX);
            let mut dealers: Vec<_> = (0..layout.workers).map(dealer).collect();
            share(&mut dealers, vector.blocks(), |dealer, block| {
                vector
                    .block(block)?
                    .iter()
                    .try_for_each(|entry| dealer.deal(&grid, entry, grid.cells(&entry.rect)))
            })?;
            Ok::<_, Error>(Dealt::gather(dealers)?.map_or_else(Vec::new, |dealt| dealt.partitions))
        };
        let sides = [deal(&pair[0])?, deal(&pair[1])?];
        let rest = room - (before - store.unused());
        self.join_all((&grid, path), sides, (rest, threads), size(pair) / 4 * 3)
    }
}

/// The shape of both `SpillVec`s, from a few of their blocks.
fn sampler(pair: &Pair, room: u64) -> Result<Shape, Error> {
    let mut sampler = Sampler::new(room);
    let step = ((pair[0].blocks() + pair[1].blocks()) / 32).max(4);
    for vector in pair {
        for block in (0..vector.blocks()).step_by(step) {
            let entries = vector.block(block)?;
            sampler.see(entries.len(), |at| entries[at].rect);
        }
    }
    Ok(Shape::of(sampler.sample(), size(pair)))
}

/// Cuts a `SpillVec` into runs of blocks with at most `most` entries, or else one block.
fn runs(vector: &SpillVec<Entry>, most: u64) -> Vec<Range<usize>> {
    let (mut runs, mut held) = (Vec::<Range<usize>>::new(), 0);
    for block in 0..vector.blocks() {
        let len = vector.block_len(block) as u64;
        match runs.last_mut().filter(|_| held + len <= most) {
            Some(run) => (run.end, held) = (block + 1, held + len),
            None => {
                runs.push(block..block + 1);
                held = len;
            }
        }
    }
    runs
}
