//! The planner's statistics of a source: a stored layer's own histogram, or that of a sample.

use std::collections::HashSet;

use rayon::prelude::*;
use sj_core::{Entry, Rect, RowId};
use sj_histq::HistQ;
use sj_store::Selection;

use crate::error::Result;
use crate::memory::MemoryPlan;
use crate::source::Source;

/// A file this small is read whole.
const SMALL_BYTES: u64 = 12 << 20;
/// Of a larger one, the start of so many parts is read, and the rest is taken to be like those.
const PARTS: usize = 16;
const BATCH_BYTES: u64 = 256 << 10;
const ENTRIES: usize = 1 << 14;

/// What is known of where a source's boxes lie.
#[derive(Default)]
pub(crate) struct Statistics {
    pub(crate) histogram: HistQ,
    /// For a file that is sorted by place, about the share of its places that the sample has seen.
    pub(crate) coverage: Option<f64>,
}

/// The share of the second half of `sample` that lies in coarse cells which the first half has too.
fn overlap(sample: &[Entry]) -> f64 {
    const CELLS: f32 = 32.0;
    let Some(all) = sample.iter().map(|entry| entry.rect).reduce(|a, b| a.union(&b)) else {
        return 1.0;
    };
    let along = |value: f32, low: f32, high: f32| ((value - low) / (high - low) * CELLS) as u8;
    let cell = |Entry { rect, .. }: &Entry| {
        (along(rect.min_x, all.min_x, all.max_x), along(rect.min_y, all.min_y, all.max_y))
    };
    let (first, second) = sample.split_at(sample.len() / 2);
    let seen: HashSet<_> = first.iter().map(cell).collect();
    second.iter().filter(|entry| seen.contains(&cell(entry))).count() as f64 / second.len() as f64
}

impl Source {
    /// `None` if the source cannot be read, which is for the job itself to report.
    pub(crate) fn statistics(&self, memory: &MemoryPlan) -> Option<Statistics> {
        self.statistics_from([0.0; 2], memory)
    }

    /// The same, of boxes whose coordinates count from `origin`.
    pub(crate) fn statistics_from(
        &self,
        origin: [f64; 2],
        memory: &MemoryPlan,
    ) -> Option<Statistics> {
        match self.stored_rows().filter(|_| !self.is_reprojected() && origin == [0.0; 2]) {
            Some(layer) => Some(Statistics { histogram: layer.histogram().ok()?, coverage: None }),
            None => self.sample(origin, memory).ok(),
        }
    }

    fn sample(&self, origin: [f64; 2], memory: &MemoryPlan) -> Result<Statistics> {
        let _span = tracing::info_span!("sample", source = self.name()).entered();
        let is_open = |&part: &usize| {
            !self.is_distant(part) && (!self.is_remote() || self.may_have_rows_in(part))
        };
        let open = Vec::from_iter((0..self.parts().len()).filter(is_open));
        let open_rows = open.iter().map(|&part| self.parts()[part].ids.len()).sum::<usize>() as f64;
        let (bytes, count) = (self.decoded_bytes(&[]), open.len());
        let step = if bytes <= SMALL_BYTES { 1 } else { count.div_ceil(PARTS).max(1) };
        let parts: Vec<_> = open.into_iter().skip((step - 1) / 2).step_by(step).collect();
        // With few parts, more of each is read.
        let batches = match bytes <= SMALL_BYTES {
            true => usize::MAX,
            false => PARTS * PARTS / parts.len().max(1).pow(2),
        };
        let mut source = self.for_run(BATCH_BYTES);
        // The rows that pass a filter are taken to lie as all do.
        source.views.filter = None;
        source.prefetch(&parts, &[]).advance(0);
        let sample_part = |&part: &usize| {
            let (mut entries, mut rows, mut seen) = (Vec::new(), 0, 0);
            let mut random = fastrand::Rng::with_seed(part as u64);
            for batch in source.read(part, &[], Selection::All)?.take(batches) {
                let batch = match self.is_reprojected() {
                    true => source.start_of(batch?, 4 * BATCH_BYTES as usize)?,
                    false => batch?,
                };
                for envelope in batch.envelopes() {
                    // A reservoir: each entry so far is as likely to be in it.
                    let entry =
                        Entry { rect: Rect::enclosing(&envelope.seen_from(origin)), row: RowId(0) };
                    if seen < ENTRIES {
                        entries.push(entry);
                    } else if let Some(slot) = entries.get_mut(random.usize(..=seen)) {
                        *slot = entry;
                    }
                    seen += 1;
                }
                rows += batch.len();
            }
            // Each part stands for its own rows, however many of them were read.
            let part_rows = self.parts()[part].ids.len() as f64;
            let share = part_rows * step as f64 / open_rows;
            let usable = part_rows * seen as f64 / rows.max(1) as f64;
            random.shuffle(&mut entries);
            entries.truncate((share * ENTRIES as f64).ceil() as usize);
            Result::<_>::Ok((entries, usable, part_rows, rows))
        };
        let (mut sample, mut usable, mut seen, mut read) = (Vec::new(), 0.0, 0.0, 0);
        for chunk in parts.chunks(memory.workers) {
            for part in chunk.par_iter().map(sample_part).collect::<Vec<_>>() {
                let (entries, more, part_rows, rows) = part?;
                read += rows;
                sample.extend(entries);
                (usable, seen) = (usable + more, seen + part_rows);
            }
        }
        let total =
            (usable / seen.max(1.0) * self.rows() as f64 * self.passing_share()).ceil() as u64;
        let coverage = (parts.len() > 1 && overlap(&sample) < 0.5).then(|| read as f64 / open_rows);
        Ok(Statistics { histogram: HistQ::from_sample(&sample, total), coverage })
    }
}
