//! Storage that lasts as long as its handle.

use std::io;

use parking_lot::RwLock;

use super::Backend;

/// Pages in memory.
#[derive(Debug, Default)]
pub struct MemoryBackend {
    bytes: RwLock<Vec<u8>>,
}

pub(super) fn read(image: &[u8], buffer: &mut [u8], offset: u64) -> io::Result<()> {
    let bytes = image.get(offset as usize..).and_then(|rest| rest.get(..buffer.len()));
    buffer.copy_from_slice(bytes.ok_or(io::ErrorKind::UnexpectedEof)?);
    Ok(())
}

pub(super) fn write(image: &mut Vec<u8>, bytes: &[u8], offset: u64) {
    let end = offset as usize + bytes.len();
    image.resize(image.len().max(end), 0);
    image[offset as usize..end].copy_from_slice(bytes);
}

impl Backend for MemoryBackend {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        read(&self.bytes.read(), buffer, offset)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        write(&mut self.bytes.write(), bytes, offset);
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.bytes.read().len() as u64)
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        self.bytes.write().truncate(size as usize);
        Ok(())
    }
}
