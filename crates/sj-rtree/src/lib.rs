//! R-trees of boxes and row ids. Sixteen boxes are tested at once, with the best SIMD instructions
//! that the processor has.
//!
//! A [`PackedTree`] is built once, in memory:
//!
//! ```
//! use sj_core::{Entry, Envelope, Rect, RowId};
//! use sj_rtree::PackedTree;
//!
//! let at = |x: f64| Rect::enclosing(&Envelope::point(x, 0.0));
//! let entries = (0..100).map(|i| Entry { rect: at(f64::from(i)), row: RowId(i) });
//! let tree = PackedTree::build(entries.collect());
//!
//! let mut found = Vec::new();
//! tree.search(&Rect::enclosing(&Envelope::new(9.5, -1.0, 11.0, 1.0)), |row| found.push(row));
//! found.sort();
//! assert_eq!(found, [RowId(10), RowId(11)]);
//! ```
//!
//! A [`PagedTree`] lies on the pages of a file, and changes in its transactions:
//!
//! ```
//! use sj_buffer::{MemoryBackend, PageFile, PoolOptions, Scratch};
//! use sj_core::{Entry, Envelope, Rect, RowId};
//! use sj_rtree::{Packing, PagedTree};
//!
//! let point = |x: u32| Rect::enclosing(&Envelope::point(x.into(), 0.0));
//! let at = |x| Entry { rect: point(x), row: RowId(x) };
//! let file = PageFile::format(MemoryBackend::default(), PoolOptions::default())?;
//! let mut transaction = file.begin()?;
//! let mut loader = PagedTree::default().loader(Packing::Str, &Scratch::default(), 1 << 20);
//! loader.push(&mut transaction, &Vec::from_iter((0..1000).map(at)))?;
//! let mut tree = loader.finish(&mut transaction)?;
//! tree.remove(&mut transaction, at(10))?;
//! transaction.commit(&tree.to_bytes())?;
//!
//! let (window, mut found) = (point(10).union(&point(11)), Vec::new());
//! tree.search(&file.snapshot()?, &window, |entry| found.push(entry.row))?;
//! assert_eq!(found, [RowId(11)]);
//! # Ok::<(), sj_buffer::Error>(())
//! ```

mod batch;
mod contenders;
mod in_order;
mod levels;
mod measure;
mod node;
mod occupancy;
mod order;
mod pack;
mod paged;
mod ranks;
mod select;
mod shortlist;
mod threads;
mod tree;

pub use batch::Hit;
pub use in_order::EntryOrder;
pub use occupancy::Occupancy;
pub use order::{Axis, Packing};
pub use paged::{Loader, NodeRef, PagedTree, SortedCursor};
pub use tree::PackedTree;
