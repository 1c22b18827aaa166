//! The commands that change a database.

use std::path::PathBuf;

use clap::builder::RangedU64ValueParser;
use clap::{ArgGroup, Args, value_parser};
use sj_core::Envelope;
use sj_io::Crs;
use sj_store::{IndexSpec, JOIN_BITMAP, Packing, PagedTree};

use super::dialect::{ReadArguments, Values};
use super::values::{named, window};

/// `None` for the one further choice that an option has.
pub(crate) type Kind = Option<IndexSpec>;

fn kinds(further: &'static str) -> impl Iterator<Item = (&'static str, Kind)> {
    IndexSpec::named().map(|(name, spec)| (name, Some(spec))).chain([(further, None)])
}

#[derive(Args)]
pub(crate) struct LoadArguments {
    /// A file, a layer, or - for standard input
    pub(crate) source: PathBuf,
    #[arg(value_name = "DB.sj:LAYER")]
    pub(crate) layer: PathBuf,
    /// The indexes to build
    #[arg(long, value_name = "KINDS", default_value = "rtree", value_delimiter = ',', ignore_case = true, value_parser = named(kinds("none")))]
    pub(crate) index: Vec<Kind>,
    /// Replaces a layer of that name, in the same transaction
    #[arg(long)]
    pub(crate) replace: bool,
    /// Reprojects the rows to this CRS, such as EPSG:4326
    #[arg(long, value_name = "CRS", value_parser = value_parser!(Crs))]
    pub(crate) to_crs: Option<Crs>,
    /// Takes only the rows that pass this SQL condition
    #[arg(long = "where", value_name = "EXPR", allow_hyphen_values = true)]
    pub(crate) filter: Vec<String>,
    #[arg(long, help = super::help::PLANAR)]
    pub(crate) planar: bool,
    #[command(flatten)]
    pub(crate) reading: ReadArguments,
}

#[derive(Args)]
pub(crate) struct InsertArguments {
    /// A file, a layer, or - for standard input
    pub(crate) source: PathBuf,
    #[arg(value_name = "DB.sj:LAYER")]
    pub(crate) layer: PathBuf,
    /// Replaces the rows that have a new row's values in these columns, in the same transaction
    #[arg(long, value_name = "COLUMNS")]
    pub(crate) key: Option<Vec<String>>,
    /// Takes only the rows that pass this SQL condition
    #[arg(long = "where", value_name = "EXPR", allow_hyphen_values = true)]
    pub(crate) filter: Vec<String>,
    #[arg(long, help = super::help::PLANAR)]
    pub(crate) planar: bool,
    #[command(flatten)]
    pub(crate) reading: ReadArguments,
}

#[derive(Args)]
#[command(group(ArgGroup::new("rows").required(true).multiple(true)))]
pub(crate) struct DeleteArguments {
    #[arg(value_name = "DB.sj:LAYER")]
    pub(crate) layer: PathBuf,
    /// COLUMN=VALUE; COLUMN=@SOURCE for any value that the column has there, with @@ for a plain @; or else an SQL condition
    #[arg(long = "where", group = "rows", value_name = "CONDITION", allow_hyphen_values = true)]
    pub(crate) conditions: Vec<String>,
    /// The geometry intersects this box, edges included
    #[arg(long, group = "rows", value_name = "X0,Y0,X1,Y1", allow_hyphen_values = true, value_parser = window)]
    pub(crate) window: Option<Envelope>,
    #[arg(long, help = super::help::PLANAR)]
    pub(crate) planar: bool,
    #[command(flatten)]
    pub(crate) reading: ReadArguments<Values>,
}

fn fanouts() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(PagedTree::MIN_FANOUT as u64..=PagedTree::MAX_FANOUT as u64)
}

#[derive(Args)]
pub(crate) struct IndexArguments {
    #[arg(value_name = "DB.sj:LAYER")]
    pub(crate) layer: PathBuf,
    /// An index of this kind replaces any that the layer has
    #[arg(ignore_case = true, value_parser = named(kinds(JOIN_BITMAP)))]
    pub(crate) kind: Kind,
    /// For sjb: the other layer of the join bitmap, in the same database
    #[arg(long, value_name = "OTHER_LAYER")]
    pub(crate) with: Option<String>,
    /// Removes the index
    #[arg(long, conflicts_with_all = ["packing", "fanout"])]
    pub(crate) drop: bool,
    /// How an R-tree is built [default: hilbert]
    #[arg(long, ignore_case = true, value_parser = named(Packing::NAMED.iter().copied()))]
    pub(crate) packing: Option<Packing>,
    /// The most entries in a node of an R-tree, from 4 to 192 [default: 192]
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = fanouts())]
    pub(crate) fanout: Option<usize>,
}
