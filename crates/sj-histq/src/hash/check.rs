//! The check of every invariant of a hash file.

use std::cell::RefCell;
use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use sj_buffer::{Audit, Page, PageClass, PageId, Pages, Result};
use sj_core::{Cell, Entry, Rect};

use super::bucket::{Bucket, is_original, least_side, stays};
use super::page::{self, Piece, Summary};
use super::{HashFile, paged};

impl HashFile {
    /// Claims every page, verifies the counts and that each box is in exactly the buckets that it
    /// should be, and calls `visit` once for each entry.
    pub fn check(&self, audit: &mut Audit, mut visit: impl FnMut(Entry)) -> Result<()> {
        let pieces = self.claim_records(audit)?;
        for [before, piece] in pieces.array_windows() {
            let (bucket, next) = (before.bucket, piece.bucket);
            if !bucket.is_inner && bucket != next && bucket.cell.contains(next.cell) {
                return Err(piece.page.damaged("its bucket lies within a leaf"));
            }
        }
        let mut by_page: Vec<_> = pieces.iter().collect();
        by_page.sort_by_key(|piece| piece.page);
        // At each bucket's first piece: the hashes of the copies that are due, less those found.
        let mut owed = vec![0u64; pieces.len()];
        let (mut len, mut copies, mut pages) = (0, 0, 0);
        for recorded in by_page.chunk_by(|a, b| a.page == b.page) {
            let id = recorded[0].page;
            let payload = audit.claim(id)?;
            if page::decode(&payload, id)?.len() != recorded.len() {
                return Err(id.damaged("its buckets are not those recorded"));
            }
            for piece in recorded {
                let (entries, area) = (piece.entries(&payload)?, piece.bucket.cell.rect());
                let belongs = |entry: &Entry| may_hold(piece.bucket, &area, &entry.rect);
                if Summary::of(entries) != piece.summary || !entries.iter().all(belongs) {
                    return Err(id.damaged("it has a box that does not belong there"));
                }
                let home = pieces.partition_point(|other| other.bucket < piece.bucket);
                for entry in entries {
                    if !is_original(&entry.rect, &area) {
                        owed[home] = owed[home].wrapping_sub(hash(entry));
                        continue;
                    }
                    for other in other_buckets(&pieces, home, &area, &entry.rect) {
                        let other = other.ok_or_else(|| id.damaged(MISCOPIED))?;
                        owed[other] = owed[other].wrapping_add(hash(entry));
                    }
                    len += 1;
                    visit(*entry);
                }
                copies += entries.len() as u64;
            }
            pages += 1;
        }
        if let Some(at) = owed.iter().position(|&sum| sum != 0) {
            return Err(pieces[at].page.damaged(MISCOPIED));
        }
        if (len, copies, pages) != (self.len, self.copies, self.pages)
            || pieces.len() as u64 != self.pieces.len()
        {
            let first = pieces.first().map_or(PageId(0), |piece| piece.page);
            return Err(first.damaged("its hash file has other totals than are recorded"));
        }
        Ok(())
    }

    /// Scans the B+-tree, and verifies that its keys ascend and that a search finds each.
    fn claim_records(&self, audit: &mut Audit) -> Result<Vec<Piece>> {
        let pages = Claiming { audit: RefCell::new(audit), path: RefCell::default() };
        let (mut pieces, mut last) = (Vec::new(), None);
        for record in paged(self.pieces.range(&pages, ..))? {
            let (key, summary) = paged(record)?;
            if last.replace(key) >= Some(key) || paged(self.pieces.get(&pages, &key))?.is_none() {
                return Err(PageId(key[2]).damaged("its record is out of order"));
            }
            pieces.push(Piece::new((key, summary))?);
        }
        Ok(pieces)
    }
}

/// Reads a B+-tree's pages by claiming them. It holds the inner nodes and the last leaf, which may
/// be read again.
struct Claiming<'a, 'b> {
    audit: RefCell<&'a mut Audit<'b>>,
    path: RefCell<HashMap<Option<PageId>, (PageId, Page)>>,
}

impl Pages for Claiming<'_, '_> {
    fn read(&self, id: PageId, class: PageClass) -> Result<Page> {
        let (mut path, slot) = (self.path.borrow_mut(), (class == PageClass::Inner).then_some(id));
        if let Some((_, page)) = path.get(&slot).filter(|held| held.0 == id) {
            return Ok(page.clone());
        }
        let page = self.audit.borrow_mut().claim(id)?;
        path.insert(slot, (id, page.clone()));
        Ok(page)
    }

    fn read_ahead(&self, _: PageId, _: u32) {}
}

const MISCOPIED: &str = "a box is not in exactly the buckets that it meets";

fn hash(entry: &Entry) -> u64 {
    let mut hasher = DefaultHasher::new();
    bytemuck::bytes_of(entry).hash(&mut hasher);
    hasher.finish()
}

fn may_hold(bucket: Bucket, area: &Rect, rect: &Rect) -> bool {
    rect.intersects(area)
        && (bucket.cell == Cell::PLANE || least_side(rect) <= bucket.cell.side())
        && (!bucket.is_inner || stays(rect, bucket.cell))
}

/// The first piece of each bucket but `own` that should have the box; `None` for a missing one.
fn other_buckets(pieces: &[Piece], home: usize, area: &Rect, rect: &Rect) -> Vec<Option<usize>> {
    if rect.max_x <= area.max_x && rect.max_y <= area.max_y {
        return Vec::new();
    }
    let corners = [(rect.max_x, rect.min_y), (rect.min_x, rect.max_y), (rect.max_x, rect.max_y)];
    let mut found = Vec::from(corners.map(|(x, y)| {
        // The bucket is that of the deepest cell that the box may enter, or a leaf above it.
        let deepest = Cell::at(x, y).with_side(least_side(rect));
        let end = pieces.partition_point(|piece| piece.bucket.cell <= deepest);
        let bucket = pieces[..end].last()?.bucket;
        let holds = bucket.cell == deepest || !bucket.is_inner && bucket.cell.contains(deepest);
        holds.then(|| pieces.partition_point(|piece| piece.bucket < bucket))
    }));
    found.sort_unstable();
    found.dedup();
    found.retain(|&bucket| bucket != Some(home));
    found
}
