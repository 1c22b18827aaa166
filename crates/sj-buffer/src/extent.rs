//! Bytes of any length on consecutive pages.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::{PAYLOAD_BYTES, PageClass, PageId, Pages, Result};

/// How many pages are fetched in one transfer.
pub(crate) const READ_AHEAD: u32 = 64;
const PAYLOAD: u64 = PAYLOAD_BYTES as u64;

/// Where a run of bytes lies. It is plain data, to be stored in a page.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Extent {
    pub(crate) first: PageId,
    pub(crate) pages: u32,
    pub(crate) bytes: u64,
}

impl Extent {
    /// Its length in bytes.
    pub fn len(&self) -> u64 {
        self.bytes
    }

    /// Whether it has no bytes, and so no pages.
    pub fn is_empty(&self) -> bool {
        self.bytes == 0
    }

    /// Its pages.
    pub fn pages(&self) -> impl Iterator<Item = PageId> + use<> {
        (self.first.0..self.first.0.saturating_add(self.pages)).map(PageId)
    }

    /// The error for bytes that are not what they must be.
    pub fn damaged(&self, cause: &'static str) -> crate::Error {
        self.first.damaged(cause)
    }

    /// The pages that hold `range`.
    pub(crate) fn pages_of(self, range: &Range<u64>) -> Result<Range<u32>> {
        assert!(
            range.start <= range.end && range.end <= self.bytes,
            "the range goes past the extent"
        );
        if self.bytes.div_ceil(PAYLOAD) != self.pages.into()
            || self.first.0.checked_add(self.pages).is_none()
        {
            return Err(self.first.damaged("its extent's length and pages do not agree"));
        }
        let (start, end) = (range.start / PAYLOAD, range.end.div_ceil(PAYLOAD));
        Ok(self.first.0 + start as u32..self.first.0 + end as u32)
    }

    pub(crate) fn read(self, pages: &(impl Pages + ?Sized), range: Range<u64>) -> Result<Vec<u8>> {
        let end = self.pages_of(&range)?.end;
        let (mut bytes, mut at, mut fetched) = (Vec::new(), range.start, 0);
        while at < range.end {
            let (page, within) = (self.first.0 + (at / PAYLOAD) as u32, at % PAYLOAD);
            if page >= fetched {
                fetched = end.min(page.saturating_add(READ_AHEAD));
                pages.read_ahead(PageId(page), fetched - page);
            }
            let count = (PAYLOAD - within).min(range.end - at);
            bytes.extend_from_slice(
                &pages.read(PageId(page), PageClass::Leaf)?[within as usize..][..count as usize],
            );
            at += count;
        }
        Ok(bytes)
    }
}
