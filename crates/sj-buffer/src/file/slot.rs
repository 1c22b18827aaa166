//! The two root slots, pages 0 and 1, each of which holds the latest commit.

use std::io;

use bytemuck::{Pod, Zeroable};

use crate::page::Frame;
use crate::{Backend, Error, PAYLOAD_BYTES, PageId, Result};

/// The version of the format that this release writes, and the newest that it reads.
pub const FORMAT: u32 = 1;
/// The longest root record.
pub const MAX_ROOT_BYTES: usize = PAYLOAD_BYTES - size_of::<Header>();

/// The first page that is not a slot.
pub(crate) const FIRST_PAGE: u32 = 2;
const SLOTS: [PageId; 2] = [PageId(0), PageId(1)];
const MAGIC: [u8; 8] = *b"\x89sjdb\r\n\x1a";
/// A generation must leave room for its lock byte.
const MAX_GENERATION: u64 = 1 << 61;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Header {
    magic: [u8; 8],
    format: u32,
    pages: u32,
    generation: u64,
    free_list: PageId,
    root_bytes: u32,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Commit {
    /// Rises by one with each commit.
    pub(super) generation: u64,
    /// The length of the file, as far as this commit uses it.
    pub(super) pages: u32,
    /// Page 0 if there is none.
    pub(super) free_list: PageId,
    pub(super) root: Vec<u8>,
}

/// What the slots hold.
pub(super) struct Slots {
    pub(super) latest: Commit,
    /// A slot that does not hold it, and whether that one is damaged rather than older.
    pub(super) lagging: Option<(PageId, bool)>,
}

impl Commit {
    pub(super) fn first() -> Self {
        Self { generation: 0, pages: FIRST_PAGE, free_list: PageId(0), root: Vec::new() }
    }

    /// Writes one slot, and syncs.
    pub(super) fn write(&self, backend: &dyn Backend, slot: PageId) -> io::Result<()> {
        let Self { generation, pages, free_list, ref root } = *self;
        let header = Header {
            magic: MAGIC,
            format: FORMAT,
            pages,
            generation,
            free_list,
            root_bytes: root.len() as u32,
        };
        let (mut frame, bytes) = (Frame::zeroed(), [bytemuck::bytes_of(&header), root].concat());
        frame.payload_mut()[..bytes.len()].copy_from_slice(&bytes);
        frame.seal(slot);
        backend.write_at(bytemuck::bytes_of(&frame), slot.offset())?;
        backend.sync()
    }

    /// One slot after the other, so that a power cut can tear only one.
    pub(super) fn publish(&self, backend: &dyn Backend) -> io::Result<()> {
        SLOTS.into_iter().try_for_each(|slot| self.write(backend, slot))
    }

    fn decode(frame: &Frame, slot: PageId) -> Result<Self> {
        let (header, rest) = frame.payload().split_at(size_of::<Header>());
        let Header { magic, format, pages, generation, free_list, root_bytes } =
            *bytemuck::from_bytes(header);
        if magic != MAGIC {
            return Err(Error::NotADatabase);
        }
        frame.verify(slot)?;
        match rest.get(..root_bytes as usize) {
            _ if format > FORMAT => Err(Error::NewerFormat(format)),
            Some(root) if pages >= FIRST_PAGE && generation < MAX_GENERATION => {
                Ok(Self { generation, pages, free_list, root: root.to_vec() })
            }
            _ => Err(slot.damaged("its fields are out of range")),
        }
    }
}

impl Slots {
    pub(super) fn read(backend: &dyn Backend) -> Result<Self> {
        // A writer that commits meanwhile can tear the view of both slots, but not every time.
        let damaged = |slots: &Result<Self>| matches!(slots, Err(Error::Damaged { .. }));
        (0..3)
            .map(|_| Self::read_once(backend))
            .find(|slots| !damaged(slots))
            .unwrap_or_else(|| Self::read_once(backend))
    }

    fn read_once(backend: &dyn Backend) -> Result<Self> {
        let mut frames = [Frame::zeroed(); 2];
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut frames);
        let length = backend.size()?.min(bytes.len() as u64) as usize;
        backend.read_at(&mut bytes[..length], 0)?;
        match [0, 1].map(|slot| Commit::decode(&frames[slot], SLOTS[slot])) {
            [Err(newer @ Error::NewerFormat(_)), _] | [_, Err(newer @ Error::NewerFormat(_))] => {
                Err(newer)
            }
            [Ok(a), Ok(b)] if a == b => Ok(Self { latest: a, lagging: None }),
            [Ok(a), Ok(b)] if a.generation < b.generation => {
                Ok(Self { latest: b, lagging: Some((SLOTS[0], false)) })
            }
            [Ok(latest), other] => Ok(Self { latest, lagging: Some((SLOTS[1], other.is_err())) }),
            [Err(_), Ok(latest)] => Ok(Self { latest, lagging: Some((SLOTS[0], true)) }),
            [Err(Error::NotADatabase), Err(error)] | [Err(error), Err(_)] => Err(error),
        }
    }
}
