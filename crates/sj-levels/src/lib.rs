//! Level files of boxes, their merge join, and spatial join bitmaps.
//!
//! [`LevelFiles`] are the Filter tree of Sevcik and Koudas, on the grid of [`sj_core::Cell`], so any
//! two line up and [`join`] reads each page at most once. A [`JoinBitmap`] remembers in which cells
//! two of them meet, follows their changes, and lets the next join skip all other pages.
//!
//! ```
//! use std::sync::Mutex;
//!
//! use sj_buffer::{Error, MemoryBackend, PageFile, PoolOptions, Scratch};
//! use sj_core::{Candidate, Entry, Rect, RowId};
//! use sj_levels::{JoinBitmap, LevelFiles, Settings};
//!
//! let square = |row: u32, x: f32| {
//!     Entry { rect: Rect { min_x: x, min_y: 0.0, max_x: x + 1.0, max_y: 1.0 }, row: RowId(row) }
//! };
//! let file = PageFile::format(MemoryBackend::default(), PoolOptions::default())?;
//! let (mut transaction, scratch) = (file.begin()?, Scratch::default());
//! let (mut fields, mut wells) = (LevelFiles::default(), LevelFiles::default());
//! fields.insert(&mut transaction, &[square(0, 0.0), square(1, 10.0)])?;
//! let mut bitmap = JoinBitmap::build(&mut transaction, [&fields, &wells], &scratch, 1 << 20)?;
//!
//! // The level files change first, and the bitmap follows.
//! let added = [square(7, 10.5)];
//! wells.insert(&mut transaction, &added)?;
//! bitmap.inserted(&mut transaction, [&fields, &wells], &added, &scratch)?;
//! transaction.commit(&[])?;
//!
//! let (pages, pairs) = (file.snapshot()?, Mutex::new(Vec::new()));
//! let sink = |batch: &[Candidate]| Ok::<_, Error>(pairs.lock().unwrap().extend_from_slice(batch));
//! bitmap.join(&pages, (&pages, &fields), (&pages, &wells), &Settings::new(&scratch, 1 << 20), &sink)?;
//! assert_eq!(*pairs.lock().unwrap(), [Candidate::new(RowId(1), RowId(7))]);
//! # Ok::<(), Error>(())
//! ```

mod bitmap;
mod check;
mod directory;
mod estimate;
mod files;
mod join;
mod key;
mod leaf;
mod load;
mod search;
mod update;

pub use bitmap::JoinBitmap;
pub use estimate::{Estimate, estimate};
pub use files::LevelFiles;
pub use join::{Settings, Sink, join};
pub use load::Loader;
