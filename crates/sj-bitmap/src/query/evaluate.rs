//! The buffered and the incremental strategy (section 4.2.2).

use sj_buffer::Pages;

use super::cache::Cache;
use super::combine::{Accumulator, Combiner};
use super::steps::{Plan, Step};
use super::{Answer, Strategy};
use crate::error::Result;
use crate::index::point::Window;

/// Operands come in Z-order, so the working set is a block or two for each level.
const CACHE_BLOCKS: u64 = 8;

/// Takes a window's number, its count and its rows. It returns false to stop the evaluation.
pub(super) type Sink<'a> = &'a mut dyn FnMut(usize, u64, Answer) -> bool;

impl Plan {
    /// About the bytes that it takes to hold this plan, and to evaluate it so.
    pub(super) fn bytes(&self, strategy: Strategy) -> u64 {
        let plan_bytes = (size_of_val(&self.steps[..]) + size_of_val(&self.operands[..])) as u64;
        2 * plan_bytes
            + match strategy {
                Strategy::Buffered => {
                    let read = self.operands.iter().filter(|operand| operand.block.end > 0);
                    read.map(|operand| u64::from(operand.node.record_bytes())).sum()
                }
                Strategy::Incremental if self.only_counts => 0,
                // A run takes 8 bytes where it may have been stored in 2.
                Strategy::Incremental => {
                    let runs = |step: &Step| {
                        let stored =
                            u64::from(self.operands[step.operand as usize].node.bitmap_bytes);
                        4 * stored + if step.action.is_edge() { 128 } else { 16 }
                    };
                    self.steps.iter().map(runs).sum()
                }
            }
    }

    pub(super) fn evaluate(
        &self,
        (pages, windows): (&dyn Pages, &[Window]),
        strategy: Strategy,
        allowance: u64,
        sink: Sink,
    ) -> Result<()> {
        let largest = self.operands.iter().map(|operand| operand.block.len()).max().unwrap_or(0);
        let cache = Cache::new(
            pages,
            (allowance / 8 / u64::from(largest.max(1))).min(CACHE_BLOCKS) as usize,
        );
        let combiner =
            Combiner::new(self.only_counts, (allowance / 64).clamp(1 << 10, 1 << 22) as usize);
        match strategy {
            Strategy::Buffered => self.buffered(cache, combiner, windows, sink),
            Strategy::Incremental => self.incremental(cache, combiner, windows, sink),
        }
    }

    /// Reads every operand once, and then answers one window after another.
    fn buffered(
        &self,
        mut cache: Cache,
        mut combiner: Combiner,
        windows: &[Window],
        sink: Sink,
    ) -> Result<()> {
        let (mut buffer, mut bounds) = (Vec::new(), vec![0]);
        for operand in &self.operands {
            buffer.extend_from_slice(cache.record(operand)?);
            bounds.push(buffer.len());
        }
        drop(cache);
        let mut ends = vec![0; windows.len()];
        self.steps.iter().for_each(|step| ends[step.window as usize] += 1);
        ends.iter_mut().fold(0, |start, end: &mut usize| start + std::mem::replace(end, start));
        let mut steps = self.steps.clone();
        for step in &self.steps {
            steps[ends[step.window as usize]] = *step;
            ends[step.window as usize] += 1;
        }
        let (mut result, mut start) = (Accumulator::default(), 0);
        for (number, (window, end)) in windows.iter().zip(ends).enumerate() {
            for step in &steps[std::mem::replace(&mut start, end)..end] {
                let at = step.operand as usize;
                let operand = (&self.operands[at], &buffer[bounds[at]..bounds[at + 1]]);
                combiner.apply(&mut result, (step.action, window), operand)?;
            }
            let (count, answer) = combiner.finish(&mut result);
            if !sink(number, count, answer) {
                break;
            }
        }
        Ok(())
    }

    /// Takes one operand after another to all windows that need it. A window is answered as soon as
    /// it has had its last, and its accumulator then serves another.
    fn incremental(
        &self,
        mut cache: Cache,
        mut combiner: Combiner,
        windows: &[Window],
        sink: Sink,
    ) -> Result<()> {
        // For each window, the steps that it still waits for, and its accumulator.
        let mut states = vec![(0u32, None); windows.len()];
        self.steps.iter().for_each(|step| states[step.window as usize].0 += 1);
        for (number, _) in states.iter().enumerate().filter(|(_, state)| state.0 == 0) {
            if !sink(number, 0, Answer::default()) {
                return Ok(());
            }
        }
        let (mut results, mut idle) = (Vec::new(), Vec::new());
        for steps in self.steps.chunk_by(|a, b| a.operand == b.operand) {
            let operand = &self.operands[steps[0].operand as usize];
            let record = cache.record(operand)?;
            for step in steps {
                let number = step.window as usize;
                let (waiting, slot) = &mut states[number];
                let slot = *slot.get_or_insert_with(|| {
                    idle.pop().unwrap_or_else(|| {
                        results.push(Accumulator::default());
                        results.len() - 1
                    })
                });
                combiner.apply(
                    &mut results[slot],
                    (step.action, &windows[number]),
                    (operand, record),
                )?;
                *waiting -= 1;
                if *waiting == 0 {
                    let (count, answer) = combiner.finish(&mut results[slot]);
                    if !sink(number, count, answer) {
                        return Ok(());
                    }
                    idle.push(slot);
                }
            }
        }
        Ok(())
    }
}
