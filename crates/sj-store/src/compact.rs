//! Gives free space back, in the same file.
//!
//! One commit writes everything afresh, clear of the front of the file, in order and without the
//! deleted rows. A second moves it to the front, and a third cuts off the rest. Each leaves a whole
//! database. Renaming a copy over the file would save one write, but a writer that had opened the old
//! file would then commit to one that no longer has a name.

use sj_buffer::{Extent, Pages, Scratch};
use sj_core::CancelToken;

use crate::change::Change;
use crate::error::{Cause, Outcome};
use crate::group::GroupReader;
use crate::{Database, Error, Heading, Intake, Ranks, Selection};

/// Ample for a new catalog and a new list of free pages.
const SMALL_CHANGE_PAGES: u32 = 64;

impl Database {
    /// Drops the deleted rows, puts the others in curve order with new ids, rebuilds the indexes
    /// and shrinks the file. Meanwhile it takes room for a copy of what is in use, and no one else
    /// can use the file. It fails at once if someone is doing so.
    ///
    /// If it is cancelled, the rows are as they were, but the file may keep the room for the copy
    /// until the next compaction.
    pub fn compact(&self, scratch: &Scratch) -> Result<(), Error> {
        let _alone = self.named(self.file.lock_exclusively().map_err(Cause::from))?;
        let used = self.begin(scratch)?.pages.used_pages();
        // Indexes that are built afresh may be less full than they were.
        let front = used.saturating_add(used / 2 + SMALL_CHANGE_PAGES);
        let rewrite_all = |clear| {
            let mut transaction = self.begin(scratch)?;
            transaction.pages.discard_free_pages();
            transaction.pages.keep_clear(clear);
            for layer in transaction.catalog.names() {
                transaction.change(&layer, rewrite)?;
            }
            transaction.commit()
        };
        let outcome =
            [front, 0].into_iter().try_for_each(rewrite_all).and_then(|()| self.shrink(scratch));
        outcome.map_err(|error| error.needing("to compact it", front))
    }

    /// Removes a layer as [`Transaction::drop_layer`](crate::Transaction::drop_layer) does, and gives
    /// its room back to the disk unless it is being read.
    pub fn drop_layer(&self, layer: &str, scratch: &Scratch) -> Result<(), Error> {
        let mut transaction = self.begin(scratch)?;
        let outcome = transaction.drop_layer(layer).and_then(|()| transaction.commit());
        outcome.map_err(|error| error.needing("to drop a layer", SMALL_CHANGE_PAGES))?;
        // The layer is gone even if another writer gets in first. Its pages are then reused.
        let _ = self.shrink(scratch);
        Ok(())
    }

    /// Cuts off the free pages at the end of the file, and leaves holes for the others.
    fn shrink(&self, scratch: &Scratch) -> Result<(), Error> {
        // The change is already committed, so this short last step is not cancelled.
        let scratch = &scratch.clone().with_cancel_token(CancelToken::default());
        // The catalog and the free list of each commit lie behind those that it replaces.
        (0..2).try_for_each(|_| {
            let transaction = self.begin(scratch)?;
            transaction.pages.discard_free_pages();
            transaction.commit()
        })
    }
}

fn rewrite(change: &mut Change) -> Outcome<()> {
    let (old, groups) = (change.layer.clone(), change.layer.read_groups(change.pages)?);
    change.layer.schema = copy(change, old.schema)?;
    change.pages.free_extent(old.schema)?;
    // What is freed stays readable until the commit.
    let indexes = change.clear()?;
    if old.segments <= 1 && old.live == old.end {
        for (first, mut group) in groups {
            group.data = copy(change, group.data)?;
            change.layer.groups.insert(change.pages, first, group)?;
        }
        let layer = &mut change.layer;
        (layer.end, layer.live, layer.segments) = (old.end, old.live, old.segments);
        layer.column_bytes = old.column_bytes;
        return change.build(&indexes);
    }
    let ((fields, crs), ranks) =
        (old.heading(change.pages)?, Ranks::new(change.pages, &old, &groups, change.scratch)?);
    let intake = Intake::new(Heading::new(&old.name, fields.clone(), crs), change.scratch);
    let attributes: Vec<_> = (0..fields.len()).collect();
    for group in &groups {
        let rows = GroupReader::new(change.pages, &old, group, Selection::All)?
            .rows(&fields, &attributes)?;
        let numbers = rows.ordinals.iter().map(|&ordinal| ranks.of(ordinal)).collect();
        intake.add(numbers, &rows.attributes, &rows.geometry)?;
    }
    change.append_and_build(intake, indexes).map(drop)
}

fn copy(change: &mut Change, extent: Extent) -> Outcome<Extent> {
    let bytes = change.pages.read_past_pool(extent, 0..extent.len())?;
    Ok(change.pages.write_extent(&bytes)?)
}
