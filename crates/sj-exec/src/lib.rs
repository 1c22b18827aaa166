//! Plans and runs spatial joins, from source to writer.
//!
//! A [`Join`] says what is wanted. Its [`Plan`] picks an [`operator`] to find candidate pairs by
//! their boxes; the exact test, outer joins, ordering and output are the same for every operator.
//! [`Resources`] has its memory budget, its threads and the token that cancels it.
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

// In the order of their imports: each uses only those above it.
mod system;

mod error;

mod pipeline;
mod report;
mod scalars;
mod side;

mod request;
mod resources;

mod source;

mod memory;

mod scan;

pub mod operator;
mod summary;

mod planner;

mod executor;

mod sink;

mod builder;
mod edit;

#[cfg(feature = "harness")]
pub mod harness;

pub use builder::{Join, MultiJoin, Query};
pub use edit::{Changed, Editor, RowFilter};
pub use error::Error;
pub use report::{Estimate, Explanation, PageCounts, Refusal, Report, SourceReport};
pub use request::{Aggregate, Cut, Distance, EqualColumns, How, Keep, Picture, Relation, Request};
pub use resources::Resources;
pub use side::Side;
#[doc(hidden)]
pub use sink::{Channel, Task};
pub use sink::{Plan, PlanReader};
pub use sj_buffer::Census;
pub use sj_core::{CancelToken, Envelope, Hint, Message, Role, Setting};
pub use sj_geom::Predicate;
pub use sj_io::{
    BadGeometry, ColumnType, Compression, Crs, Info, OutputFormat, PointColumns, ReadOptions,
    WriteOptions, Writer,
};
pub use sj_rows as rows;
pub use sj_store::{IndexSpec, Packing};
#[doc(hidden)]
pub use source::spool;
pub use source::{Address, Source};
#[doc(hidden)]
pub use system::MEMORY_LIMITS;
