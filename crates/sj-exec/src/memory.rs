//! The memory plan: how a job's budget is shared out.
//!
//! The budget first pays for what a job has whatever its size: open sources, buffer pools, the
//! writer, and what each thread has in hand. The rest is its *working memory*, of which each
//! structure that grows with the input gets a [`Share`].

use std::collections::BTreeMap;

use sj_buffer::PAGE_BYTES;
use sj_core::Budget;
use sj_core::pipeline::QUEUE_BYTES;
use sj_io::WriterBytes;

use crate::error::{Error, Result};
use crate::resources::Resources;
use crate::source::Source;

/// So much of what the threads have in hand is not taken from the budget, so that even a tiny one
/// gets the job done. With the program itself and the writer, it makes up the 64 MB.
const UNCHARGED_BYTES: u64 = 32 << 20;
const LEAST_BUDGET: u64 = 32 << 10;
/// A worker has a block, its entries and candidates, and a piece of output before and after encoding.
const BLOCKS_IN_HAND: u64 = 4;
/// A thread's stack, and the partly used pages of its heap.
const THREAD_BYTES: u64 = 1 << 20;
/// What a further worker has freed, and the allocator keeps where only that worker can reuse it.
const FREED_BYTES: u64 = 4 << 20;

/// A named part of the working memory.
#[derive(Clone, Copy)]
pub(crate) enum Share {
    /// All that a join's operator holds.
    Operator,
    /// Offered candidates, while they are sorted by right row.
    Candidates,
    /// Those of them whose right rows are being fetched.
    FetchedCandidates,
    /// The right rows that one range of left rows needs.
    RightRows,
    /// The sources of a multi-way join that are held.
    HeldSources,
    /// Its sweeps.
    Sweeps,
    /// Each of its sorts of tuples.
    TupleSort,
    /// The tuples whose rows are being fetched.
    FetchedTuples,
    /// A query's windows, with their totals.
    Windows,
    /// The bitmaps that answer them.
    Bitmaps,
    /// The rows that an index finds in them, while they are sorted.
    Hits,
    /// Those of them that are being fetched.
    FetchedHits,
    /// The least and greatest texts of their totals.
    WindowTexts,
    /// The longest list that a summary may give for one row. It is copied a few times on its way out.
    OneList,
    /// The values that a deletion looks for.
    WantedValues,
}

/// Shares are counted in so many parts.
const PARTS: u64 = 48;

impl Share {
    const fn parts(self) -> u64 {
        match self {
            Self::Operator => 42,
            Self::RightRows => 30,
            Self::WantedValues => 24,
            Self::Sweeps => 24,
            Self::HeldSources => 16,
            Self::Windows | Self::Bitmaps | Self::Hits => 12,
            Self::FetchedCandidates | Self::TupleSort => 8,
            Self::Candidates | Self::FetchedHits | Self::WindowTexts => 6,
            Self::FetchedTuples | Self::OneList => 4,
        }
    }
}

/// The shares that are in use together, in each phase of each kind of job. None may pass the whole.
const _: () = {
    use Share::*;
    let phases: [&[Share]; 6] = [
        &[Operator, Candidates],
        &[Candidates, FetchedCandidates, RightRows],
        &[HeldSources, Sweeps, TupleSort],
        &[HeldSources, TupleSort, FetchedTuples, TupleSort, TupleSort],
        &[Windows, Bitmaps, Hits, FetchedHits, WindowTexts],
        &[WantedValues],
    ];
    let mut phase = 0;
    while phase < phases.len() {
        let (mut share, mut parts) = (0, 0);
        while share < phases[phase].len() {
            parts += phases[phase][share].parts();
            share += 1;
        }
        assert!(parts <= PARTS);
        phase += 1;
    }
};

/// A named part of what a run has left, for what is sized only once it is known how much is held.
#[derive(Clone, Copy)]
pub(crate) enum Leftover {
    /// The sort of the output's rows.
    OutputSort,
    /// The totals of left rows whose matches come bit by bit, or the parts of those that cut them.
    Totals,
    /// For `nearest`: the rows that wait to be written by cell, and then one load of right rows with its index.
    NearestLoad,
    /// The sort of the neighbours that lie in several loads.
    Neighbours,
}

/// What a job does besides reading its sources.
#[derive(Clone, Copy)]
pub(crate) enum Work {
    Reading,
    /// It feeds a writer that takes so much.
    Output(WriterBytes),
    /// It has a database's pool, as many pages again that wait to be written, and further copies
    /// of a layer's rows while they are encoded.
    Editing,
}

/// The budget as it is shared out for a job on certain sources.
#[derive(Clone, Debug)]
pub(crate) struct MemoryPlan {
    pub(crate) working_bytes: u64,
    /// The size of a block of rows, and of a piece of the output.
    pub(crate) block_bytes: u64,
    /// The threads that the job runs on.
    pub(crate) workers: usize,
    /// The most memory that reading one part of a source takes.
    pub(crate) reader_bytes: u64,
}

/// A budget leaves too little working memory, even with one worker.
struct Shortfall {
    /// What the job takes of a budget besides its working memory.
    bytes: u64,
    cause: String,
}

impl MemoryPlan {
    /// `sources` come with the attributes that will be read of them.
    ///
    /// # Errors
    /// [`Error::Budget`], with a budget for which this succeeds.
    pub(crate) fn new(
        resources: &Resources,
        sources: &[(&Source, &[usize])],
        work: Work,
    ) -> Result<Self> {
        let limit = resources.limit();
        if limit < LEAST_BUDGET {
            let cause = "no work can be done in so little".to_owned();
            return Err(Error::Budget { limit, needed: LEAST_BUDGET, cause });
        }
        Self::fit(resources, sources, work).map_err(|Shortfall { mut bytes, cause }| {
            // A larger budget has larger blocks and pools, so it must be tried in its turn.
            let mut needed = limit;
            loop {
                needed = (bytes.max(needed) / 8 * 9).next_multiple_of(1 << 20);
                match Self::fit(&resources.clone().memory(needed), sources, work) {
                    Ok(_) => return Error::Budget { limit, needed, cause },
                    Err(shortfall) => bytes = shortfall.bytes,
                }
            }
        })
    }

    /// The plan with the most workers that leave half of the working memory that one would.
    fn fit(
        resources: &Resources,
        sources: &[(&Source, &[usize])],
        work: Work,
    ) -> Result<Self, Shortfall> {
        let (limit, threads) = (resources.limit(), resources.thread_count() as u64);
        let block_bytes = (limit / 64).clamp(1 << 20, 8 << 20);
        let reader = |&(source, attributes): &(&Source, &[usize])| {
            let bytes = source.reader_bytes(attributes, block_bytes, limit / 64 / threads);
            let is_rewritten = matches!(work, Work::Editing) && source.layer().is_some();
            if is_rewritten { bytes / 5 * 8 } else { bytes }
        };
        let readers: Vec<_> = sources.iter().map(reader).collect();
        let reader_bytes = readers.iter().copied().max().unwrap_or(0);
        let writer = if let Work::Output(writer) = work { writer } else { WriterBytes::default() };
        let edit_pages = if matches!(work, Work::Editing) { 2 * resources.pool_pages() } else { 0 };
        let pools = ((edit_pages + pooled_pages(sources)) * PAGE_BYTES) as u64;
        let held = held_bytes(sources);

        let charged = |workers: u64| {
            let reading = sources
                .iter()
                .zip(&readers)
                .map(|((source, _), bytes)| bytes * workers.min(source.parts().len() as u64));
            // A huge page may have huge rows, of which each further worker would hold a few copies.
            let huge_rows = reader_bytes.saturating_sub(UNCHARGED_BYTES);
            let further = (workers - 1) * (huge_rows + FREED_BYTES);
            let in_hand = BLOCKS_IN_HAND * block_bytes + QUEUE_BYTES as u64 + writer.per_thread;
            let shared = held + pools + writer.shared + threads * THREAD_BYTES;
            (shared + reading.max().unwrap_or(0) + further + workers * in_hand)
                .saturating_sub(UNCHARGED_BYTES)
        };
        let working = |workers| limit.saturating_sub(charged(workers));
        if working(1) < limit / 16 {
            let size =
                |&(at, (source, _)): &(usize, &(&Source, _))| readers[at] + source.held_bytes();
            let name = sources
                .iter()
                .enumerate()
                .max_by_key(size)
                .map_or("", |(_, (source, _))| source.name());
            let causes = [
                (pools, "the buffer pool is too large for it".to_owned()),
                (
                    writer.shared + writer.per_thread,
                    "the output has too many columns for it".to_owned(),
                ),
                (
                    held,
                    format!(
                        "what {name} keeps while it is open, such as its footer, is too large for it"
                    ),
                ),
                (reader_bytes, format!("the rows or pages of {name} are too large for it")),
            ];
            let cause = causes.into_iter().max().unwrap_or_default().1;
            return Err(Shortfall { bytes: charged(1), cause });
        }
        let workers =
            (2..=threads).take_while(|&workers| working(workers) >= working(1) / 2).last();
        let workers = workers.unwrap_or(1);
        Ok(Self {
            working_bytes: working(workers),
            block_bytes,
            workers: workers as usize,
            reader_bytes,
        })
    }

    pub(crate) fn share(&self, share: Share) -> u64 {
        self.working_bytes / PARTS * share.parts()
    }

    /// `budget` is the run's account of its working memory.
    pub(crate) fn leftover(&self, part: Leftover, budget: &Budget) -> u64 {
        let divisor = match part {
            Leftover::Totals | Leftover::NearestLoad => 2,
            Leftover::OutputSort => 3,
            Leftover::Neighbours => 4,
        };
        (budget.available() / divisor).max(self.working_bytes / 16)
    }

    /// How many threads may read beside a picture, which is drawn once all else has been freed.
    #[cfg(feature = "plot")]
    pub(crate) fn workers_beside(&self, picture: u64, resources: &Resources) -> Result<usize> {
        let (limit, each) = (resources.limit(), self.reader_bytes + self.block_bytes);
        // The writer is idle by then, which leaves more of the 64 MB.
        let uncharged = UNCHARGED_BYTES + (16 << 20);
        match (limit.saturating_add(uncharged).saturating_sub(picture) / each) as usize {
            0 => {
                // A larger budget has larger blocks.
                let needed = (picture + each - uncharged) / 8 * 9 + (1 << 20);
                Err(Error::Budget {
                    limit,
                    needed,
                    cause: "the picture does not fit it".to_owned(),
                })
            }
            workers => Ok(workers.min(self.workers)),
        }
    }

    /// The most that the matches which cut one left row may take. The cut itself takes about four
    /// times as much.
    pub(crate) fn mask_bytes(&self) -> u64 {
        (self.working_bytes / 4).max(UNCHARGED_BYTES / 2)
    }

    /// So many candidates are refined at once.
    pub(crate) fn batch_pairs(&self) -> usize {
        (self.block_bytes / 32) as usize
    }
}

/// What the sources keep while they are open. One that is joined to itself is open once.
fn held_bytes(sources: &[(&Source, &[usize])]) -> u64 {
    let is_first =
        |&at: &usize| !sources[..at].iter().any(|(other, _)| other.is_clone_of(sources[at].0));
    (0..sources.len()).filter(is_first).map(|at| sources[at].0.held_bytes()).sum()
}

/// The most pages that the sources' pools will hold: only those of indexes go through a pool.
fn pooled_pages(sources: &[(&Source, &[usize])]) -> usize {
    let mut pools = BTreeMap::new();
    for (source, layer) in sources.iter().filter_map(|(source, _)| Some((source, source.layer()?)))
    {
        let used: &mut usize = pools.entry(layer.file()).or_default();
        let index_pages = layer.indexes().iter().map(|index| index.pages as usize).sum::<usize>();
        *used = source.pool_pages().min(*used + index_pages);
    }
    pools.into_values().sum()
}
