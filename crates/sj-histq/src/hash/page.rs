//! Pages of entries, and the records that lead to them.
//!
//! A *piece* is the entries of one bucket on one page. Small neighbouring buckets share a page,
//! and a bucket that overflows has pieces on several.

use bytemuck::{Pod, Zeroable};
use sj_buffer::{PAYLOAD_BYTES, PageId, Result};
use sj_core::{Entry, Rect};

use super::bucket::Bucket;

const TAG: [u8; 2] = *b"HQ";
const HEADER_BYTES: usize = 4;
/// A piece's bucket, in two words, and its number of entries.
type Label = [u32; 3];

/// The most entries on a page.
pub(super) const PAGE_ENTRIES: usize = room(0, 0);

/// How many entries one more piece may have, on a page that has these already.
pub(super) const fn room(pieces: usize, entries: usize) -> usize {
    let free = PAYLOAD_BYTES.saturating_sub(HEADER_BYTES + (pieces + 1) * size_of::<Label>());
    (free / size_of::<Entry>()).saturating_sub(entries)
}

/// The key of a piece in the B+-tree: the high and low words of its bucket, and its page.
pub(super) type Key = [u32; 3];

pub(super) fn key(bucket: Bucket, page: PageId) -> Key {
    [(bucket.to_bits() >> 32) as u32, bucket.to_bits() as u32, page.0]
}

fn bucket_of(words: [u32; 3], page: PageId) -> Result<Bucket> {
    Bucket::from_bits(u64::from(words[0]) << 32 | u64::from(words[1]))
        .ok_or_else(|| page.damaged("its bucket is no cell of the grid"))
}

/// The value of a piece in the B+-tree.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Summary {
    pub(super) count: u32,
    /// Of the whole boxes, not only their parts in the cell.
    pub(super) bounds: Rect,
}

impl Summary {
    /// There is at least one entry.
    pub(super) fn of(entries: &[Entry]) -> Self {
        let bounds = entries.iter().fold(entries[0].rect, |all, entry| all.union(&entry.rect));
        Self { count: entries.len() as u32, bounds }
    }
}

/// What the B+-tree says of a piece.
#[derive(Clone, Copy, Debug)]
pub(super) struct Piece {
    pub(super) bucket: Bucket,
    pub(super) page: PageId,
    pub(super) summary: Summary,
}

impl Piece {
    pub(super) fn new((key, summary): (Key, Summary)) -> Result<Self> {
        let page = PageId(key[2]);
        if !(1..=PAGE_ENTRIES).contains(&(summary.count as usize)) {
            return Err(page.damaged("its record has an impossible count"));
        }
        Ok(Self { bucket: bucket_of(key, page)?, page, summary })
    }

    pub(super) fn len(&self) -> usize {
        self.summary.count as usize
    }

    /// Its entries, given its page's payload.
    pub(super) fn entries<'a>(&self, payload: &'a [u8]) -> Result<&'a [Entry]> {
        let is_it =
            |piece: &(Bucket, &[Entry])| (piece.0, piece.1.len()) == (self.bucket, self.len());
        let found = decode(payload, self.page)?.into_iter().find(is_it);
        found.map(|piece| piece.1).ok_or_else(|| self.page.damaged("it lacks a recorded bucket"))
    }
}

/// The pieces of a page, in order.
pub(super) fn decode(payload: &[u8], page: PageId) -> Result<Vec<(Bucket, &[Entry])>> {
    let damaged = || page.damaged("it is not a page of buckets");
    let count = usize::from(u16::from_le_bytes([payload[2], payload[3]]));
    let (labels, mut rest) = payload[HEADER_BYTES..]
        .split_at_checked(count * size_of::<Label>())
        .filter(|_| payload[..2] == TAG)
        .ok_or_else(damaged)?;
    let piece = |&label: &Label| {
        let bytes = rest.split_off(..label[2] as usize * size_of::<Entry>());
        let bytes = bytes.filter(|bytes| !bytes.is_empty()).ok_or_else(damaged)?;
        Ok((bucket_of(label, page)?, bytemuck::cast_slice(bytes)))
    };
    bytemuck::cast_slice(labels).iter().map(piece).collect()
}

/// The contents of a page that is being filled.
#[derive(Default)]
pub(super) struct Draft {
    /// Each piece's bucket and number of entries.
    pieces: Vec<(Bucket, usize)>,
    entries: Vec<Entry>,
}

impl Draft {
    pub(super) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Moves entries from the front of `entries` until the page is full or has `most`.
    pub(super) fn fill(&mut self, bucket: Bucket, entries: &mut &[Entry], most: usize) {
        let before = self.pieces.pop_if(|last| last.0 == bucket).map_or(0, |last| last.1);
        let room = room(self.pieces.len(), self.entries.len()).min(most - self.entries.len());
        let (taken, rest) = entries.split_at(room.min(entries.len()));
        self.entries.extend_from_slice(taken);
        self.pieces.extend(Some((bucket, before + taken.len())).filter(|piece| piece.1 > 0));
        *entries = rest;
    }

    /// Empties the draft onto a page, and returns the records of its pieces.
    pub(super) fn write(&mut self, (page, payload): (PageId, &mut [u8])) -> Vec<(Key, Summary)> {
        let (labels, entries) =
            payload[HEADER_BYTES..].split_at_mut(self.pieces.len() * size_of::<Label>());
        let bytes = bytemuck::cast_slice(&self.entries);
        entries[..bytes.len()].copy_from_slice(bytes);
        let (mut records, mut start) = (Vec::new(), 0);
        for (label, (bucket, count)) in
            bytemuck::cast_slice_mut::<_, Label>(labels).iter_mut().zip(self.pieces.drain(..))
        {
            let key = key(bucket, page);
            *label = [key[0], key[1], count as u32];
            records.push((key, Summary::of(&self.entries[start..start + count])));
            start += count;
        }
        payload[..2].copy_from_slice(&TAG);
        payload[2..HEADER_BYTES].copy_from_slice(&(records.len() as u16).to_le_bytes());
        self.entries.clear();
        records
    }
}
