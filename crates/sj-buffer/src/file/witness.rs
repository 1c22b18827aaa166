//! Notices that a file was overwritten under a reader, as by `cp`, which takes no lock.
//!
//! A transaction also moves the file's time stamp, but never touches a page that a reader can
//! reach. So after any write, the pages that were read must still have the checksums that they had.

use std::io::ErrorKind;
use std::time::SystemTime;

use parking_lot::Mutex;

use crate::page::Frame;
use crate::{Backend, Error, PAYLOAD_BYTES, PageId, Result};

/// What the readers of one commit have seen of the file.
pub(crate) struct Witness(Mutex<Seen>);

struct Seen {
    /// When the file was last written, as of the last check.
    written_at: Option<SystemTime>,
    /// A bit for each page that has been read.
    pages: Vec<u64>,
    /// The sum of those pages' checksums, as they were first read.
    checksums: u64,
}

impl Witness {
    pub(super) fn new(backend: &dyn Backend, pages: u32) -> Self {
        let pages = vec![0; pages.div_ceil(64) as usize];
        Self(Mutex::new(Seen { written_at: backend.written_at(), pages, checksums: 0 }))
    }

    /// Notes consecutive pages, which must be among the commit's.
    pub(super) fn note(&self, first: PageId, frames: &[Frame]) {
        let seen = &mut *self.0.lock();
        for (frame, page) in frames.iter().zip(first.0 as usize..) {
            let (word, bit) = (&mut seen.pages[page / 64], 1 << (page % 64));
            if *word & bit == 0 {
                *word |= bit;
                seen.checksums = seen.checksums.wrapping_add(frame.stored_checksum());
            }
        }
    }

    pub(super) fn check(&self, backend: &dyn Backend) -> Result<()> {
        let (seen, written_at) = (&mut *self.0.lock(), backend.written_at());
        if written_at == seen.written_at {
            return Ok(());
        }
        let (mut checksums, mut checksum) = (0u64, [0; 8]);
        for (at, &word) in seen.pages.iter().enumerate().filter(|(_, word)| **word != 0) {
            for page in (0..64).filter(|bit| word >> bit & 1 == 1).map(|bit| at as u32 * 64 + bit) {
                match backend.read_at(&mut checksum, PageId(page).offset() + PAYLOAD_BYTES as u64) {
                    Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                        return Err(Error::Overwritten);
                    }
                    outcome => outcome?,
                }
                checksums = checksums.wrapping_add(u64::from_ne_bytes(checksum));
            }
        }
        if checksums != seen.checksums {
            return Err(Error::Overwritten);
        }
        seen.written_at = written_at;
        Ok(())
    }
}
