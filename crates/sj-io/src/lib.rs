//! Files of geodata to Arrow batches and back: GeoParquet, Arrow IPC, CSV, GeoJSON, FlatGeobuf,
//! GeoPackage and Shapefile; for reading, also workbooks, KML, GPX, TopoJSON, Esri JSON and URLs.
//!
//! A [`Source`] is cut into [`Part`]s that any thread can read, in any order and any number of
//! times. A [`Writer`] encodes on any thread and appends in order. Neither holds a whole file.
//!
//! Each format has a Cargo feature that is on by default; the crate's README lists them. Without it,
//! opening or writing such a file fails.
//!
//! ```
//! use sj_io::Source;
//!
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("shops.csv");
//! std::fs::write(&path, "name,lon,lat\nBakery,7.25,50.75\n")?;
//!
//! let source = Source::open(&path)?;
//! assert_eq!(source.crs().and_then(|crs| crs.code()), Some("EPSG:4326"));
//! for batch in source.read(0, &[0])? {
//!     let batch = batch?;
//!     assert_eq!((batch.attributes.len(), batch.geometry.value(0).len()), (1, 21));
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// The formats share helpers, some of which are idle in a build without all of them.
#![cfg_attr(not(feature = "default"), allow(unused))]

mod column_type;
mod error;
mod feature;
#[cfg(feature = "flatgeobuf")]
mod flatgeobuf;
mod formula;
mod info;
mod options;
mod read;
mod shapes;
mod source;
mod sql;
#[cfg(feature = "geopackage")]
mod sqlite_file;
mod system;
mod url;
mod views;
mod write;

pub use column_type::{ColumnType, UnknownType};
pub use error::Error;
pub use info::Info;
pub use options::{BadGeometry, FetchProgress, PointColumns, ReadOptions};
pub use read::is_catching_panics;
#[cfg(feature = "gdal")]
#[doc(hidden)]
pub use read::set_gdal_stand_in;
#[doc(hidden)]
pub use read::{Doubt, is_same_file};
pub use sj_crs::{Crs, Edges};
pub use sj_rows::{crs_of, geometry_field, is_feature_key, is_geometry};
pub use source::{Batch, Batches, Part, ReadAhead, Source, Spelling};
#[doc(hidden)]
pub use system::{at_colons, is_same_name, quoted_for_shell};
#[doc(hidden)]
pub use url::{as_url, shown_name};
pub use write::{
    Compression, Encoded, OutputFormat, WriteOptions, Writer, WriterBytes, Written, output_file,
    writer_bytes,
};
