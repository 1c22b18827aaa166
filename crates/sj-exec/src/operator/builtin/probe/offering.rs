//! The ways of `probe` that hold no rows, and so offer their candidates.

use parking_lot::Mutex;
use sj_core::{Candidate, Entry, Envelope, Rect, RowId};
use sj_rtree::PackedTree;

use super::strategy::ENTRY_BYTES;
use crate::error::{Error, Result};
use crate::operator::job::Job;
use crate::pipeline::Feed;
use crate::side::Side;

/// Candidates are offered so many at a time.
const OFFER_BATCH: usize = 1 << 13;

/// Gathers candidates of which one row is on `side`, and offers them in batches.
struct Offers<'a> {
    job: &'a Job<'a>,
    side: Side,
    batch: Vec<Candidate>,
    outcome: Result<(), Error>,
}

impl<'a> Offers<'a> {
    fn new(job: &'a Job<'a>, side: Side) -> Self {
        Self { job, side, batch: Vec::new(), outcome: Ok(()) }
    }

    #[inline]
    fn add(&mut self, row: RowId, partner: RowId) {
        self.batch.push(self.side.candidate(row, partner));
        if self.batch.len() == OFFER_BATCH {
            if self.outcome.is_ok() {
                self.outcome = self.job.offer(&self.batch);
            }
            self.batch.clear();
        }
    }

    fn finish(self) -> Result<(), Error> {
        self.outcome.and_then(|()| self.job.offer(&self.batch))
    }
}

pub(super) fn search_stored(job: &Job, side: Side) -> Result<(), Error> {
    let (tree, pages) = job.rtree(side).expect("the way was chosen for the tree");
    let margin = if side == Side::Left { job.outlook().margin() } else { 0.0 };
    let grown = |entry: &Entry| Entry {
        rect: Rect::enclosing(&Envelope::from(entry.rect).widened(margin)),
        ..*entry
    };
    job.scan(side.other(), |entries| {
        let (windows, mut offers): (Vec<_>, _) =
            (entries.iter().map(grown).collect(), Offers::new(job, side));
        tree.search_batch(pages, &windows, |window, entry| offers.add(entry.row, window.row))?;
        offers.finish()
    })
}

/// Holds only the entries of `side`. If even those take several loads, the other side's are
/// spilled, so that its source is decoded once.
pub(super) fn search_loads(job: &Job, side: Side) -> Result<(), Error> {
    let most = (job.outlook().memory() / ENTRY_BYTES).clamp(1024, 1 << 30) as usize;
    let (file, mut loads) = (job.scratch().file(), Vec::new());
    let load = Vec::with_capacity(most.min(job.outlook().rows(side) as usize) + 64);
    let gathering = Mutex::new((load, &mut loads));
    job.scan(side, |entries| {
        let (load, loads) = &mut *gathering.lock();
        for entries in entries.chunks(most) {
            if load.len() + entries.len() > most {
                loads.push(file.append(load)?);
                load.clear();
            }
            load.extend_from_slice(entries);
        }
        Ok(())
    })?;
    let search = |tree: &PackedTree, windows: &[Entry]| {
        let mut offers = Offers::new(job, side);
        let Ok(()) = tree.search_batch(windows, |hits| {
            hits.iter().for_each(|hit| offers.add(hit.entry, hit.window));
            Ok::<_, std::convert::Infallible>(())
        });
        offers.finish()
    };
    let (tree, spilled) =
        (PackedTree::build_parallel(gathering.into_inner().0), Mutex::new(Vec::new()));
    job.scan(side.other(), |windows| {
        if !loads.is_empty() {
            let span = file.append(windows)?;
            spilled.lock().push(span);
        }
        search(&tree, windows)
    })?;
    drop(tree);
    let read = |span| {
        let mut entries =
            Vec::with_capacity(sj_buffer::Span::bytes(&span) / size_of::<Entry>() + 64);
        file.read(span, &mut entries).map(|()| entries)
    };
    let spilled = spilled.into_inner();
    loads.into_iter().try_for_each(|load| {
        let tree = PackedTree::build_parallel(read(load)?);
        let spans = Feed::of(spilled.iter().copied().map(Ok)).workers(job.outlook().threads());
        spans.run(|span, _| search(&tree, &read(span)?), Ok)
    })
}
