//! Sequences of records that stay in memory while there is room, and are spilled past that.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytemuck::Pod;
use sj_buffer::{Result, Scratch, Span, SpillFile};

/// The memory and the files that some `SpillVec`s share.
pub(crate) struct Store {
    /// Writers of one file queue for its lock in the kernel, so each thread has its own.
    files: Vec<SpillFile>,
    room: AtomicU64,
    scratch: Scratch,
}

impl Store {
    /// A store that keeps the first `room` bytes of full blocks in memory.
    pub(crate) fn new(scratch: &Scratch, room: u64) -> Arc<Self> {
        let files = (0..rayon::current_num_threads().min(8)).map(|_| scratch.file()).collect();
        Arc::new(Self { files, room: AtomicU64::new(room), scratch: scratch.clone() })
    }

    /// The memory that its `SpillVec`s have left unused.
    pub(crate) fn unused(&self) -> u64 {
        self.room.load(Relaxed)
    }
}

enum Block<T> {
    Held(Box<[T]>),
    /// In the file with this number.
    Spilled(u8, Span),
}

/// Records in blocks. Only those before the last [`seal`](Self::seal) can be read.
pub(crate) struct SpillVec<T> {
    open: Vec<T>,
    block_len: usize,
    blocks: Vec<Block<T>>,
    len: u64,
    store: Arc<Store>,
}

impl<T: Pod> SpillVec<T> {
    /// A `SpillVec` whose blocks have about `block_bytes`. One is in memory while it is written.
    pub(crate) fn new(store: &Arc<Store>, block_bytes: u64) -> Self {
        let block_len = (block_bytes.min(256 << 10) as usize / size_of::<T>()).max(8);
        // A multiple of 1024 records fills whole pages, which are the cheapest to write.
        let block_len = if block_len > 1024 { block_len / 1024 * 1024 } else { block_len };
        Self { open: Vec::new(), block_len, blocks: Vec::new(), len: 0, store: store.clone() }
    }

    pub(crate) fn len(&self) -> u64 {
        self.len
    }

    pub(crate) fn blocks(&self) -> usize {
        self.blocks.len()
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, record: T) -> Result<()> {
        if self.open.len() == self.open.capacity() {
            self.make_room()?;
        }
        self.open.push(record);
        Ok(())
    }

    #[inline(never)]
    fn make_room(&mut self) -> Result<()> {
        self.close_block()?;
        self.open.reserve_exact(self.block_len);
        Ok(())
    }

    fn close_block(&mut self) -> Result<()> {
        if self.open.is_empty() {
            return Ok(());
        }
        self.len += self.open.len() as u64;
        if self.blocks.len() == self.blocks.capacity() {
            self.blocks.reserve_exact(self.blocks.len() / 8 + 1);
        }
        let bytes = (size_of_val(&*self.open) + 2 * size_of::<Block<T>>()) as u64;
        if self.store.room.fetch_update(Relaxed, Relaxed, |room| room.checked_sub(bytes)).is_ok() {
            self.blocks.push(Block::Held(std::mem::take(&mut self.open).into()));
        } else {
            let file = rayon::current_thread_index().unwrap_or(0) % self.store.files.len();
            self.blocks
                .push(Block::Spilled(file as u8, self.store.files[file].append(&self.open)?));
            self.open.clear();
        }
        Ok(())
    }

    /// Ends the writing, and frees its buffer.
    pub(crate) fn seal(&mut self) -> Result<()> {
        self.close_block()?;
        self.open = Vec::new();
        Ok(())
    }

    /// Moves the sealed records of a `SpillVec` of the same store to the end of this one.
    pub(crate) fn append(&mut self, other: &mut Self) {
        self.blocks.reserve_exact(other.blocks.len());
        self.blocks.extend(std::mem::take(&mut other.blocks));
        self.len += std::mem::take(&mut other.len);
    }

    /// The number of records in a block.
    pub(crate) fn block_len(&self, block: usize) -> usize {
        match &self.blocks[block] {
            Block::Held(records) => records.len(),
            Block::Spilled(_, span) => span.bytes() / size_of::<T>(),
        }
    }

    /// Adds a block's records to `out`.
    pub(crate) fn read(&self, block: usize, out: &mut Vec<T>) -> Result<()> {
        self.store.scratch.check_cancelled()?;
        match &self.blocks[block] {
            Block::Held(records) => out.extend_from_slice(records),
            &Block::Spilled(file, span) => self.store.files[usize::from(file)].read(span, out)?,
        }
        Ok(())
    }

    /// A block's records.
    pub(crate) fn block(&self, block: usize) -> Result<Vec<T>> {
        let mut records = Vec::new();
        self.read(block, &mut records).map(|()| records)
    }

    /// All records in order, a block at a time.
    pub(crate) fn into_batches(self) -> impl Iterator<Item = Result<Vec<T>>> {
        let Self { blocks, store, .. } = self;
        blocks.into_iter().map(move |block| match block {
            Block::Held(records) => Ok(records.into()),
            Block::Spilled(file, span) => {
                let mut records = Vec::new();
                store.files[usize::from(file)].read(span, &mut records).map(|()| records)
            }
        })
    }
}
