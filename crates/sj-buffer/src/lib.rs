//! A crash-safe file of pages, with snapshots for readers and a buffer pool.
//!
//! A [`Transaction`] never overwrites a page that a commit can reach: it writes a copy, and its
//! commit switches the file's *root record* over in one step. A [`Snapshot`] therefore reads one
//! commit for as long as it lives, whatever any process writes meanwhile. What the pages and the
//! root record hold is up to the caller.
//!
//! For work that outgrows memory there are [`SpillFile`]s and an external [`Sorter`].
//!
//! ```
//! use sj_buffer::{MemoryBackend, PageClass, PageFile, Pages, PoolOptions};
//!
//! let file = PageFile::format(MemoryBackend::default(), PoolOptions::default())?;
//! let mut transaction = file.begin()?;
//! let (page, bytes) = transaction.allocate()?;
//! bytes[..5].copy_from_slice(b"first");
//! transaction.commit(&page.0.to_le_bytes())?;
//!
//! let before = file.snapshot()?;
//! let mut transaction = file.begin()?;
//! let (copy, bytes) = transaction.modify(page, PageClass::Leaf)?;
//! bytes[..5].copy_from_slice(b"later");
//! transaction.commit(&copy.0.to_le_bytes())?;
//!
//! assert_eq!(&before.read(page, PageClass::Leaf)?[..5], b"first");
//! assert_eq!(&file.snapshot()?.read(copy, PageClass::Leaf)?[..5], b"later");
//! # Ok::<(), sj_buffer::Error>(())
//! ```

#[cfg(target_endian = "big")]
compile_error!("pages are little-endian, and are read in place");

mod audit;
mod backend;
mod counters;
mod error;
mod extent;
mod file;
mod page;
mod pending_file;
mod pool;
mod ranges;
mod scratch;
#[doc(hidden)]
pub mod sort;
#[doc(hidden)]
pub mod system;
mod temporary;

pub use audit::{Audit, Census};
pub use backend::FileBackend;
#[doc(hidden)]
pub use backend::SimulatedBackend;
pub use backend::{Backend, MemoryBackend};
pub use counters::Counts;
pub use error::{Error, Result};
pub use extent::Extent;
pub use file::{ExclusiveLock, FORMAT, MAX_ROOT_BYTES, PageFile, PageRun, Snapshot, Transaction};
pub use page::{PAGE_BYTES, PAYLOAD_BYTES, Page, PageClass, PageId, Pages};
pub use pending_file::PendingFile;
pub use pool::{Policy, PoolOptions};
pub use scratch::{Scratch, Span, SpillFile};
pub use sort::records::{Sorted, Sorter};
#[doc(hidden)]
pub use temporary::Temporary;
