//! A copy-on-write B+-tree on the pages of [`sj_buffer`].
//!
//! A [`BTree`] is a small value that says where the root is. Changing the tree changes that value,
//! and the caller stores it, such as in the commit's root record. Earlier copies of it go on
//! describing the tree of their own commits.
//!
//! ```
//! use sj_btree::BTree;
//! use sj_buffer::{MemoryBackend, PageFile, PoolOptions};
//!
//! let file = PageFile::format(MemoryBackend::default(), PoolOptions::default())?;
//! let mut transaction = file.begin()?;
//! let mut squares = BTree::<u32, u64>::new();
//! for number in 0..1000 {
//!     squares.insert(&mut transaction, number, u64::from(number).pow(2))?;
//! }
//! transaction.commit(&squares.to_bytes())?;
//!
//! let snapshot = file.snapshot()?;
//! let squares = BTree::<u32, u64>::from_bytes(snapshot.root())?;
//! assert_eq!(squares.get(&snapshot, &12)?, Some(144));
//! let last: Vec<_> = squares.range(&snapshot, 998..)?.collect::<Result<_, _>>()?;
//! assert_eq!(last, [(998, 996_004), (999, 998_001)]);
//! # Ok::<(), sj_btree::Error>(())
//! ```

mod check;
mod cursor;
mod error;
mod insert;
mod load;
mod node;
mod remove;
mod tree;

pub use cursor::Cursor;
pub use error::{Error, Result};
pub use load::Loader;
pub use tree::BTree;
