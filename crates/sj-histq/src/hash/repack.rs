//! The one way in which pages change: some are taken apart, and their pieces put on new ones.

use std::collections::BTreeMap;

use sj_buffer::{PageClass, PageId, Pages, Result, Transaction};
use sj_core::Entry;

use super::bucket::Bucket;
use super::page::{self, Draft, Piece};
use super::{HashFile, paged};

/// Entries that are on no page and in no record.
pub(super) type Loose = BTreeMap<Bucket, Vec<Entry>>;

impl HashFile {
    /// Frees the pages of `pieces`, and returns all that was on them.
    pub(super) fn unpack(
        &mut self,
        transaction: &mut Transaction,
        pieces: &[Piece],
    ) -> Result<Loose> {
        let mut pages: Vec<_> = pieces.iter().map(|piece| piece.page).collect();
        pages.sort_unstable();
        pages.dedup();
        let mut loose = Loose::new();
        pages.into_iter().try_for_each(|page| self.unpack_page(transaction, page, &mut loose))?;
        Ok(loose)
    }

    fn unpack_page(
        &mut self,
        transaction: &mut Transaction,
        id: PageId,
        loose: &mut Loose,
    ) -> Result<()> {
        for (bucket, entries) in page::decode(&transaction.read(id, PageClass::Leaf)?, id)? {
            paged(self.pieces.remove(transaction, &page::key(bucket, id)))?
                .ok_or_else(|| id.damaged("it has a bucket that is not recorded"))?;
            loose.entry(bucket).or_default().extend_from_slice(entries);
            self.copies = self.copies.saturating_sub(entries.len() as u64);
        }
        self.pages = self.pages.saturating_sub(1);
        transaction.free(id)
    }

    /// Spreads `loose` evenly over as few pages as hold it. If that is under half a page, the
    /// next page in the order of the buckets is repacked with it.
    pub(super) fn pack(&mut self, transaction: &mut Transaction, mut loose: Loose) -> Result<()> {
        loose.retain(|_, entries| !entries.is_empty());
        let Some(&last) = loose.keys().next_back() else { return Ok(()) };
        let count = |loose: &Loose| loose.values().map(Vec::len).sum::<usize>();
        if 2 * count(&loose) < self.bucket_size {
            let next = self.pieces_from(transaction, last.cell)?.next().transpose()?;
            next.map_or(Ok(()), |next| self.unpack_page(transaction, next.page, &mut loose))?;
        }
        let total = count(&loose);
        // A piece's label takes less room than an entry.
        let pages = total.div_ceil(self.bucket_size);
        let pages = pages.max((total + loose.len() - 1).div_ceil(page::PAGE_ENTRIES));
        let mut draft = Draft::default();
        for (&bucket, entries) in &loose {
            let mut rest = entries.as_slice();
            while {
                draft.fill(bucket, &mut rest, total.div_ceil(pages));
                !rest.is_empty()
            } {
                self.record(transaction, &mut draft)?;
            }
        }
        self.copies += total as u64;
        self.record(transaction, &mut draft)
    }

    fn record(&mut self, transaction: &mut Transaction, draft: &mut Draft) -> Result<()> {
        self.pages += 1;
        let records = draft.write(transaction.allocate()?);
        records.into_iter().try_for_each(|(key, summary)| {
            paged(self.pieces.insert(transaction, key, summary)).map(drop)
        })
    }
}
