//! A quadtree histogram of boxes, and a hash file with a bucket for each of its leaves.
//!
//! Both follow section 2.5 of Fornari, Comba and Iochpe's rules for the filter step, and both lie
//! on the grid of [`sj_core::Cell`], so the cells of any two sets line up.
//!
//! A [`HistQ`] is a small summary in memory that estimates what a join will find and cost. A
//! [`HashFile`] is an index on pages; [`Partitions`] reads two of them side by side for a join.
//! A [`Tiling`] cuts the plane by the histogram of a sample, to share a join among machines.
//!
//! ```
//! use sj_buffer::{MemoryBackend, PageFile, PoolOptions};
//! use sj_core::{Entry, Rect, RowId};
//! use sj_histq::{HashFile, HistQ, Partitions};
//!
//! let tile = |row: u32| {
//!     let (x, y) = ((row % 40) as f32, (row / 40) as f32);
//!     Entry { rect: Rect { min_x: x, min_y: y, max_x: x + 1.0, max_y: y + 1.0 }, row: RowId(row) }
//! };
//! let tiles: Vec<_> = (0..1600).map(tile).collect();
//! let mut histogram = HistQ::default();
//! histogram.add(&tiles);
//! assert_eq!(histogram.count(&Rect { min_x: 0.5, min_y: 0.5, max_x: 9.5, max_y: 4.5 }), 50.0);
//!
//! let file = PageFile::format(MemoryBackend::default(), PoolOptions::default())?;
//! let (mut transaction, mut index) = (file.begin()?, HashFile::default());
//! index.insert(&mut transaction, &tiles)?;
//! transaction.commit(&index.to_bytes())?;
//!
//! let (snapshot, mut pairs) = (file.snapshot()?, 0);
//! let directory = index.directory(&snapshot)?;
//! for partition in Partitions::new((&snapshot, &directory), (&snapshot, &directory), 2000) {
//!     let partition = partition?;
//!     for left in &partition.left {
//!         let meeting = partition.right.iter().filter(|right| left.rect.intersects(&right.rect));
//!         pairs += meeting.filter(|right| partition.region.owns(&left.rect, &right.rect)).count();
//!     }
//! }
//! assert_eq!(pairs, 118 * 118);
//! # Ok::<(), sj_buffer::Error>(())
//! ```

mod hash;
mod histogram;

pub use hash::{Directory, HashFile, Loader, Partition, Partitions, Region};
pub use histogram::{HistQ, Tiling};
