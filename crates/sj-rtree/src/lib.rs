//! A packed, in-memory R-tree of boxes and row ids. Each node's sixteen boxes are tested at once
//! with the best SIMD instructions that the processor has.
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

mod batch;
mod nearest;
mod pack;
mod tree;

pub use batch::Hit;
pub use tree::PackedTree;
