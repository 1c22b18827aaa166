//! Plans and runs spatial joins, from source to writer.
//!
//! A [`Join`] says what is wanted. Its [`Plan`] picks an [`operator`] to find candidate pairs by
//! their boxes; the exact test, outer joins, ordering and output are the same for every operator.
//! The work runs on the current `rayon` pool.
//!
//! ```
//! use sj_exec::{How, Join, Predicate, Source};
//!
//! let folder = tempfile::tempdir()?;
//! let (shops, districts) = (folder.path().join("shops.csv"), folder.path().join("districts.csv"));
//! std::fs::write(&shops, "shop,x,y\nBakery,1,1\nKiosk,9,9\n")?;
//! std::fs::write(&districts, "district,wkt\nOld Town,\"POLYGON ((0 0, 4 0, 0 4, 0 0))\"\n")?;
//!
//! let plan = Join::new(Source::open(shops)?, Source::open(districts)?)
//!     .predicate(Predicate::Within)
//!     .how(How::Left)
//!     .select(["shop", "district"])
//!     .plan()?;
//! let (batches, report) = plan.collect()?;
//! assert_eq!((batches[0].num_rows(), report.left.unmatched), (2, Some(1)));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod columns;
mod error;
#[cfg(feature = "harness")]
pub mod harness;
mod join;
mod memory;
pub mod operator;
mod pipeline;
mod plan;
mod report;
mod rows;
mod run;
mod side;
mod sort;

pub use error::Error;
pub use join::{How, Join};
pub use plan::Plan;
pub use report::{Report, SourceReport};
pub use side::Side;
pub use sj_geom::Predicate;
pub use sj_io::{Source, Writer};
