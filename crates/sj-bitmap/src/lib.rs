//! A store of compressed bitmaps, and a spatial hierarchy of them for many windows at once.
//!
//! A [`BitmapStore`] keeps `roaring` bitmaps in blocks, on the pages of [`sj_buffer`]. A
//! [`BitmapIndex`] is the cSHB of Nagarkar, Candan and Bhat (Compressed Spatial Hierarchical Bitmap
//! Indexes for Efficiently Processing Spatial Range Query Workloads) on such blocks: a quadtree of
//! points, each node with the bitmap of the rows under it. A [`Workload`] plans and answers a batch
//! of windows together.
//!
//! ```
//! use sj_bitmap::{BitmapIndex, Error};
//! use sj_buffer::{MemoryBackend, PageFile, PoolOptions};
//! use sj_core::{Entry, Envelope, Rect, RowId};
//!
//! let points = [(0.1, 0.1), (0.3, 0.2), (0.7, 0.9)].map(|(x, y)| Envelope::point(x, y));
//! let entry = |row: u32| Entry { rect: Rect::enclosing(&points[row as usize]), row: RowId(row) };
//! let file = PageFile::format(MemoryBackend::default(), PoolOptions::default())?;
//! let (mut transaction, mut index) = (file.begin()?, BitmapIndex::default());
//! index.insert(&mut transaction, &[0, 1, 2].map(entry))?;
//! transaction.commit(&index.to_bytes())?;
//!
//! let windows = [Envelope::new(0.0, 0.0, 0.3, 0.5), Envelope::new(0.5, 0.5, 1.0, 1.0)];
//! let found = index.workload(&file.snapshot()?, &windows).search(|doubts| {
//!     // Only rows within an `f32` step of an edge come here.
//!     doubts.retain(|doubt| windows[doubt.window].covers(&points[doubt.row.index()]));
//!     Ok::<(), Error>(())
//! })?;
//! assert_eq!(found, [[0, 1].into(), [2].into()]);
//! # Ok::<(), Error>(())
//! ```

mod block;
mod error;
mod index;
mod query;
mod rows;
mod store;

pub use error::{Error, Result};
pub use index::{BitmapIndex, Loader};
pub use query::{Answer, Doubt, Explanation, Plans, Strategy, Workload};
pub use roaring::RoaringBitmap;
pub use store::BitmapStore;
