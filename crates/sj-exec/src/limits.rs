//! How a job's budget is shared out.

use std::collections::BTreeMap;
use std::path::PathBuf;

use sj_buffer::{PAGE_BYTES, Scratch};
use sj_core::Budget;
use sj_core::pipeline::QUEUE_BYTES;

use crate::error::Result;
use crate::{Error, Resources, Source};

/// So much of what the threads have in hand is not taken from the budget, so that even a tiny one
/// gets the job done. With the program itself and the writer, it makes up the 64 MB.
const FREE_BYTES: u64 = 32 << 20;

const LEAST_BYTES: u64 = 32 << 10;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Work {
    Reading,
    /// It has a database's pool, as many pages again that wait to be written, and further copies
    /// of a layer's rows while they are encoded.
    Writing,
}

/// The budget as it is shared out for a job on certain sources.
#[derive(Clone, Debug)]
pub(crate) struct Limits {
    /// What is left for all that grows with the input: held rows, indexes and sorts.
    pub(crate) memory: u64,
    /// The size of a block of rows, and of a piece of the output.
    pub(crate) unit: u64,
    /// The threads that may each have a block in hand.
    pub(crate) workers: usize,
    /// The most memory that reading one part of a source takes.
    pub(crate) reader: u64,
    folder: PathBuf,
}

impl Limits {
    /// `sources` come with the attributes that will be read of them.
    pub(crate) fn new(
        resources: &Resources,
        sources: &[(&Source, &[usize])],
        work: Work,
    ) -> Result<Self> {
        let (limit, threads) = (resources.limit(), rayon::current_num_threads() as u64);
        if limit < LEAST_BYTES {
            let cause = "no work can be done in so little".to_owned();
            return Err(Error::Budget { limit, needed: LEAST_BYTES, cause });
        }
        let unit = (limit / 64).clamp(1 << 20, 8 << 20);
        let fields = sources
            .iter()
            .flat_map(|(own, read)| read.iter().map(|&at| own.attributes()[at].clone()));
        let writer = sj_io::writer_bytes(
            None,
            &std::sync::Arc::new(arrow_schema::Schema::new(fields.collect::<Vec<_>>())),
        );
        let negligible = limit / 64 / threads;
        let reader =
            |source: &Source, attributes| match source.reader_bytes(attributes, unit, negligible) {
                bytes if work == Work::Writing && source.layer().is_some() => bytes / 5 * 8,
                bytes => bytes,
            };
        let readers: Vec<_> = sources
            .iter()
            .map(|&(source, attributes)| (reader(source, attributes), source))
            .collect();
        // A block, its entries, its candidates, and its piece of output before and after encoding.
        let pass = |workers: u64| {
            let lanes = |source: &Source| workers.min(source.parts().len() as u64);
            let reading = readers.iter().map(|(bytes, source)| bytes * lanes(source)).max();
            // A huge page may have huge rows, of which each further thread would hold a few copies.
            let huge = readers.iter().map(|(bytes, _)| bytes.saturating_sub(FREE_BYTES)).max();
            reading.unwrap_or(0)
                + (workers - 1) * huge.unwrap_or(0)
                + workers * (4 * unit + QUEUE_BYTES as u64 + writer.per_thread)
        };
        let pool = |pages: usize| pages as u64 * PAGE_BYTES as u64;
        let own_pools = if work == Work::Writing { 2 } else { 0 };
        let pools = own_pools * pool(resources.pool_pages())
            + pool(pooled_pages(sources))
            + sources
                .iter()
                .filter_map(|(own, _)| own.file())
                .map(sj_io::Source::held_bytes)
                .sum::<u64>()
            + writer.shared;
        let left =
            |workers| limit.saturating_sub((pass(workers) + pools).saturating_sub(FREE_BYTES));
        let (reader, source) = readers.iter().copied().max_by_key(|(bytes, _)| *bytes).unzip();
        if left(1) < limit / 16 {
            // Blocks take five 64ths of any budget, and each pool and the rest four.
            let layers =
                sources.iter().filter(|(source, _)| source.pool_pages() > 0).count() as u64;
            let needed =
                (pass(1) + pools - FREE_BYTES) / (55 - 4 * (own_pools + layers).min(8)) * 64;
            let cause = match source.filter(|_| reader > Some(pools)) {
                Some(source) => {
                    format!("the rows or pages of {} are too large for it", source.name())
                }
                None => "the buffer pool is too large for it".to_owned(),
            };
            let needed = needed.max(limit + limit / 8).next_multiple_of(1 << 20);
            // A larger budget has larger batches, which may hold more pages.
            let needed = match Self::new(&resources.clone().memory(needed), sources, work) {
                Err(Error::Budget { needed, .. }) => needed,
                _ => needed,
            };
            return Err(Error::Budget { limit, needed, cause });
        }
        let workers = (2..=threads).take_while(|&workers| left(workers) >= left(1) / 2).last();
        Ok(Self {
            memory: left(workers.unwrap_or(1)),
            unit,
            workers: workers.unwrap_or(1) as usize,
            reader: reader.unwrap_or(0),
            folder: resources.temp_dir.clone().unwrap_or_else(std::env::temp_dir),
        })
    }

    /// A fresh account for one run.
    pub(crate) fn scratch(&self) -> Scratch {
        Scratch::new(Budget::new(self.memory), &self.folder)
    }

    /// How many threads may read beside a picture, which is drawn once all else has been freed.
    pub(crate) fn workers_beside(&self, picture: u64, resources: &Resources) -> Result<usize> {
        let (limit, each) = (resources.limit(), self.reader + self.unit);
        // The writer is idle by then, which leaves more of the 64 MB.
        let free = FREE_BYTES + (16 << 20);
        match (limit.saturating_add(free).saturating_sub(picture) / each) as usize {
            0 => {
                // A larger budget has larger blocks.
                let needed = (picture + each - free) / 8 * 9 + (1 << 20);
                Err(Error::Budget {
                    limit,
                    needed,
                    cause: "the picture does not fit it".to_owned(),
                })
            }
            workers => Ok(workers.min(self.workers)),
        }
    }

    /// So many candidates are refined at once.
    pub(crate) fn batch_pairs(&self) -> usize {
        (self.unit / 32) as usize
    }
}

/// The most pages that the sources' pools will hold: only those of indexes go through a pool.
fn pooled_pages(sources: &[(&Source, &[usize])]) -> usize {
    let mut pools = BTreeMap::new();
    for (source, layer) in sources.iter().filter_map(|(source, _)| Some((source, source.layer()?)))
    {
        let used: &mut usize = pools.entry(layer.file()).or_default();
        let own = layer.indexes().iter().map(|index| index.pages as usize).sum::<usize>();
        *used = source.pool_pages().min(*used + own);
    }
    pools.into_values().sum()
}
