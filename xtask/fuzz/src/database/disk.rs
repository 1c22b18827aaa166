//! A file in memory that notes which pages are read.

use std::collections::BTreeSet;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard};

use sj_buffer::{Backend, PAGE_BYTES};

const CAPACITY: usize = 64 << 20;

#[derive(Clone)]
pub(super) struct Disk(Arc<Mutex<State>>);

struct State {
    bytes: Vec<u8>,
    read: BTreeSet<usize>,
}

impl Disk {
    pub(super) fn new(bytes: Vec<u8>) -> Self {
        Self(Arc::new(Mutex::new(State { bytes, read: BTreeSet::new() })))
    }

    pub(super) fn pages_read(&self) -> Vec<usize> {
        self.state().read.iter().copied().collect()
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().expect("nothing panics while it has the disk")
    }
}

impl Backend for Disk {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let (mut state, start) = (self.state(), offset as usize);
        let end = start + buffer.len();
        buffer.copy_from_slice(state.bytes.get(start..end).ok_or(io::ErrorKind::UnexpectedEof)?);
        state.read.extend(start / PAGE_BYTES..end.div_ceil(PAGE_BYTES));
        Ok(())
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        let (file, end) = (&mut self.state().bytes, offset as usize + bytes.len());
        if end > CAPACITY {
            return Err(io::ErrorKind::StorageFull.into());
        }
        file.resize(file.len().max(end), 0);
        file[offset as usize..end].copy_from_slice(bytes);
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.state().bytes.len() as u64)
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        self.state().bytes.truncate(size as usize);
        Ok(())
    }
}
