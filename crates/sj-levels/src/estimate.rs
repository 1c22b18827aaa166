//! What the joins will cost, from the handles alone.
//!
//! The times are of one thread, fitted to generated and real joins on an AMD EPYC with AVX-512, with
//! all files in the page cache.

use crate::{JoinBitmap, LevelFiles};

const NS: f64 = 1e-9;
/// A page that is read, with its checksum.
const READ: f64 = 1100.0 * NS;
/// A page of the merge join, paired and tested; and one that a bitmap has chosen.
const MERGED: f64 = 3700.0 * NS;
const CHOSEN: f64 = 1000.0 * NS;
/// A set bit, decoded and followed.
const BIT: f64 = 60.0 * NS;
const CANDIDATE: f64 = 15.0 * NS;

/// The expected cost of a join.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The pages that it reads, of all kinds.
    pub pages: f64,
    /// Its time on one thread. All threads share nearly all of it.
    pub seconds: f64,
}

/// The pages of entries of both sides. Files that are joined with themselves count once.
pub(crate) fn leaves(files: [&LevelFiles; 2]) -> u64 {
    distinct(files).map(LevelFiles::leaf_count).sum()
}

fn distinct(files: [&LevelFiles; 2]) -> impl Iterator<Item = &LevelFiles> {
    files.into_iter().take(if files[0].to_bytes() == files[1].to_bytes() { 1 } else { 2 })
}

/// The cost of [`join`](crate::join). `shares` are the parts of each side's entries, from 0 to 1,
/// that lie in the window and near the other side, and `candidates` is the expected result.
pub fn estimate(files: [&LevelFiles; 2], shares: [f64; 2], candidates: f64) -> Estimate {
    if files.iter().any(|files| files.is_empty()) {
        return Estimate { pages: 0.0, seconds: 0.0 };
    }
    let read = |(files, share): (&LevelFiles, f64)| {
        // However small the share, each level has a path to a page.
        let (all, least) =
            (files.page_count() as f64, 2.0 * f64::from(files.levels().count_ones()));
        all.min(least + share.clamp(0.0, 1.0) * all)
    };
    let pages: f64 = distinct(files).zip(shares).map(read).sum();
    Estimate { pages, seconds: pages * (READ + MERGED) + candidates * CANDIDATE }
}

impl JoinBitmap {
    /// The cost of [`join`](Self::join). `share` is the part of the join, from 0 to 1, that lies in
    /// the window, and `candidates` is the expected result.
    ///
    /// A build counts the pages with a match. Bits that were set or cleared since are taken to be
    /// spread as those were.
    pub fn estimate(&self, files: [&LevelFiles; 2], share: f64, candidates: f64) -> Estimate {
        let (head, leaves, share) = (&self.head, leaves(files) as f64, share.clamp(0.0, 1.0));
        if head.bits == 0 || leaves == 0.0 {
            return Estimate { pages: 0.0, seconds: 0.0 };
        }
        // The pages that a bit would bring in if no other had: two, unless bits are known to gather.
        let (matches, built) = (head.built_matches as f64, head.built_pages as f64);
        let reach = match head.built_bits {
            0 => 2.0,
            bits => -built * (-(matches / (built + 1.0)).min(0.999)).ln_1p() / bits as f64,
        };
        let chosen = -leaves * (-reach * head.bits as f64 / leaves).exp_m1();
        let listing = distinct(files).map(LevelFiles::page_count).sum::<u64>() as f64 - leaves;
        let pages = share * (chosen + listing.min(2.0 * chosen) + self.page_count() as f64);
        let work = share * (chosen * CHOSEN + head.bits as f64 * BIT) + candidates * CANDIDATE;
        Estimate { pages, seconds: pages * READ + work }
    }
}
