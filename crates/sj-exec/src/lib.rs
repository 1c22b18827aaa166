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
//! assert_eq!((batches[0].num_rows(), report.sources[0].unmatched), (2, Some(1)));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod clock;
mod columns;
mod edit;
mod equality;
mod error;
mod frame;
#[cfg(feature = "harness")]
pub mod harness;
mod hints;
mod join;
mod limits;
mod multi;
pub mod operator;
mod output;
mod picture;
mod pipeline;
mod plan;
mod query;
mod report;
mod resources;
mod rows;
mod run;
mod scalars;
mod selection;
mod side;
mod source;
mod summary;

pub use edit::{Changed, Editor, RowFilter};
pub use error::Error;
pub use join::{How, Join, Keep};
pub use multi::MultiJoin;
pub use picture::Picture;
pub use plan::Plan;
pub use query::Query;
pub use report::{Estimate, Explanation, PageCounts, Refusal, Report, SourceReport};
pub use resources::Resources;
pub use side::Side;
pub use sj_buffer::Census;
pub use sj_core::Envelope;
pub use sj_geom::Predicate;
pub use sj_io::{
    BadGeometry, ColumnType, Compression, Crs, Info, OutputFormat, PointColumns, ReadOptions,
    WriteOptions, Writer,
};
pub use sj_store::{IndexSpec, Packing};
pub use source::{Address, Source};
pub use summary::Aggregate;
