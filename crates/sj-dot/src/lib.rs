//! The DOT index of boxes, after Back, Won, Yoon, Park and Kim, "Efficient processing of spatial
//! joins with DOT-based indexing".
//!
//! DOT transforms a box twice: its four bounds on a grid make a point in four dimensions, and that
//! point's place along the [`TriPeano`] curve is a number. A [`DotIndex`] keeps entries in the
//! order of those numbers under a B+-tree, so it is built by one sort and changed by one descent.
//!
//! ```
//! use std::sync::Mutex;
//!
//! use sj_buffer::{Error, MemoryBackend, PageFile, PoolOptions, Scratch};
//! use sj_core::{Candidate, Entry, Rect, RowId};
//! use sj_dot::{DotIndex, Settings, join};
//!
//! let square = |row, at: f32| Entry {
//!     rect: Rect { min_x: at, min_y: at, max_x: at + 1.0, max_y: at + 1.0 },
//!     row: RowId(row),
//! };
//! let file = PageFile::format(MemoryBackend::default(), PoolOptions::default())?;
//! let (mut pages, scratch) = (file.begin()?, Scratch::default());
//! let (mut left, mut right) = (DotIndex::default(), DotIndex::default());
//! left.insert(&mut pages, &[square(0, 0.0), square(1, 5.0)])?;
//! right.insert(&mut pages, &[square(0, 6.0)])?;
//!
//! let found = Mutex::new(Vec::new());
//! let sink = |batch: &[Candidate]| Ok::<_, Error>(found.lock().unwrap().extend_from_slice(batch));
//! join((&pages, &left), (&pages, &right), &Settings::new(&scratch, 1 << 20), &sink)?;
//! assert_eq!(*found.lock().unwrap(), [Candidate::new(RowId(1), RowId(0))]);
//! # Ok::<(), Error>(())
//! ```

mod check;
mod cost;
mod curve;
mod grid;
mod index;
mod join;
mod leaf;
mod lens;
mod load;
mod order;
mod pack;
mod probe;
mod scan;
mod search;
mod update;

pub use cost::{CostModel, Estimate};
pub use curve::{Division, TriPeano};
pub use index::DotIndex;
pub use join::{Counters, Settings, join};
pub use load::Loader;
