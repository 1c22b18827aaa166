//! Where the bytes of a file of pages live.

mod file;
mod memory;
mod simulated;

use std::io;

pub use file::FileBackend;
pub use memory::MemoryBackend;
pub use simulated::SimulatedBackend;

/// Storage for one [`PageFile`](crate::PageFile).
///
/// The locks order it against other handles on the same storage. Their defaults do nothing, which
/// is right where there is only ever one handle.
pub trait Backend: Send + Sync + 'static {
    /// Fills `buffer`, or fails with `UnexpectedEof`.
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()>;

    /// Writes all of `bytes`, growing the storage if need be.
    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()>;

    /// Returns once all earlier writes would survive a power cut.
    fn sync(&self) -> io::Result<()>;

    /// The length in bytes.
    fn size(&self) -> io::Result<u64>;

    /// Cuts the storage down to `size` bytes.
    fn truncate(&self, size: u64) -> io::Result<()>;

    /// When it was last written, if other programs can write to it.
    fn written_at(&self) -> Option<std::time::SystemTime> {
        None
    }

    /// Says that these bytes are no longer needed, so that their room on the disk may be given back.
    fn discard(&self, _bytes: std::ops::Range<u64>) {}

    /// Takes the writer's lock, or returns false if another handle has it.
    fn try_lock_writer(&self) -> io::Result<bool> {
        Ok(true)
    }

    /// Gives the writer's lock up.
    fn unlock_writer(&self) {}

    /// Takes the lock that keeps other handles out, or returns false if one of them has it.
    fn try_lock_exclusively(&self) -> io::Result<bool> {
        Ok(true)
    }

    /// Gives that lock up.
    fn unlock_exclusively(&self) {}

    /// Whether another handle has that lock.
    fn is_locked_exclusively(&self) -> io::Result<bool> {
        Ok(false)
    }

    /// Shows other handles that this one is reading the commit numbered `generation`.
    fn lock_generation(&self, _generation: u64) -> io::Result<()> {
        Ok(())
    }

    /// Withdraws that.
    fn unlock_generation(&self, _generation: u64) {}

    /// Whether another handle is reading a commit before `generation`. This one may count too.
    fn is_read_before(&self, _generation: u64) -> io::Result<bool> {
        Ok(false)
    }
}
