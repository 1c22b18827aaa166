//! A database of spatial layers in one crash-safe file.
//!
//! A layer is a table with a geometry column. Its rows are stored in Hilbert order, in compressed
//! chunks, and its indexes follow every insert and delete in the same [`Transaction`]. A reader
//! sees one [`Commit`], whatever any process writes meanwhile.
//!
//! ```
//! use arrow_array::BinaryViewArray;
//! use sj_core::{Envelope, Rect};
//! use sj_geom::Geometry;
//! use sj_store::{Database, Heading, IndexSpec, Intake, PoolOptions, Scratch};
//!
//! let folder = tempfile::tempdir()?;
//! let database = Database::open_or_create(folder.path().join("town.sj"), PoolOptions::default())?;
//! let scratch = Scratch::default();
//!
//! let intake = Intake::new(Heading::new("wells", Default::default(), None), &scratch);
//! let wells = [Geometry::from_wkt("POINT (1 1)")?, Geometry::from_wkt("POINT (9 9)")?];
//! intake.push(0.., &[], &BinaryViewArray::from_iter_values(wells.iter().map(Geometry::wkb)))?;
//! let mut transaction = database.begin(&scratch)?;
//! transaction.create_layer("wells", intake, &[IndexSpec::default()])?;
//! transaction.commit()?;
//!
//! let (layer, mut found) = (database.read()?.layer("wells")?, 0);
//! let window = Rect::enclosing(&Envelope::new(0.0, 0.0, 2.0, 2.0));
//! layer.rtree().unwrap().search(layer.index_pages(), &window, |_| found += 1)?;
//! assert_eq!((layer.rows(), found), (2, 1));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod catalog;
mod change;
mod check;
mod column;
mod compact;
mod conform;
mod database;
mod digest;
mod error;
mod group;
mod index;
mod intake;
mod layer;
mod ranks;
mod record;
mod transaction;
mod widen;

#[doc(hidden)]
pub use conform::first_misfit;
pub use database::{Commit, Database};
pub use error::{Cause, Error};
pub use group::{Rows, Selection};
pub use index::{IndexInfo, IndexSpec, JOIN_BITMAP};
pub use intake::{Heading, Intake};
pub use layer::{Layer, Part};
pub use ranks::Ranks;
pub use sj_buffer::{PoolOptions, Scratch};
pub use sj_rtree::{Packing, PagedTree};
pub use transaction::Transaction;
